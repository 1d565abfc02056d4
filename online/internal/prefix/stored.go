package prefix

import (
	"github.com/valued-project/valued/online/internal/paged"
	"github.com/valued-project/valued/online/internal/transition"
)

// Code saves or loads a summary. Its context is in the given layout.
func (s *Summary) Code(c *paged.Codec, layout Layout) {
	paged.Int(c, &s.Start)
	paged.Int(c, &s.Last)
	c.Float(&s.Earned)
	c.Name(transition.States, &s.State)
	c.Name(transition.States, &s.Previous)
	paged.Int(c, &s.Events)
	paged.Int(c, &s.Run)
	for _, narrow := range [...]*float32{&s.Gap, &s.Reward, &s.FastRewards, &s.SlowRewards, &s.SlowEvents} {
		wide := float64(*narrow)
		c.Float(&wide)
		if c.Reads() {
			*narrow = float32(wide)
		}
	}
	visits := s.Visits[:]
	c.Bytes(&visits)
	c.Require(len(visits) == len(s.Visits))
	layout.CodeFields(c, layout.Code(c), s.Context[:])
}
