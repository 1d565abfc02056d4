package sim

import (
	"math/rand/v2"
	"strconv"
	"time"

	"github.com/valued-project/valued/online"
)

// Stream plays interleaved episodes of a chain, as transitions.
type Stream struct {
	// Chain may be swapped for another of the same size between records.
	Chain *Chain
	// Cut is the chance that observation of an episode stops after a record.
	Cut float64
	// Now is the latest record's time, and Tick the time between records.
	Now  time.Time
	Tick time.Duration

	random  *rand.Rand
	playing []player
	started int
	offset  int64
}

type player struct {
	episode string
	state   int
}

// Play returns a stream with the given number of episodes in progress at any time.
func (c *Chain) Play(seed uint64, interleaved int) *Stream {
	return &Stream{
		Chain:   c,
		Now:     time.Date(2024, 1, 1, 0, 0, 0, 0, time.UTC),
		Tick:    time.Second,
		random:  rand.New(rand.NewPCG(seed, 2)),
		playing: make([]player, interleaved),
	}
}

// Next returns the next transition.
func (s *Stream) Next() online.Record {
	p := &s.playing[s.random.IntN(len(s.playing))]
	if p.episode == "" {
		s.started++
		p.episode, p.state = "e"+strconv.Itoa(s.started), s.random.IntN(len(s.Chain.States))
		if starts := s.Chain.Starts; len(starts) > 0 {
			p.state = starts[s.random.IntN(len(starts))]
		}
	}
	from := &s.Chain.States[p.state]
	action := from.act(s.random)
	s.Now = s.Now.Add(s.Tick)
	r := online.Record{
		Episode:  p.episode,
		State:    from.Name,
		Features: from.Features,
		Action:   action.Name,
		Reward:   action.Reward + from.Spread*(2*s.random.Float64()-1),
		Time:     s.Now,
		Offset:   s.offset,
	}
	s.offset++

	x := s.random.Float64()
	for _, e := range action.Next {
		p.state = e.To
		x -= e.Probability
		if x < 0 {
			break
		}
	}
	r.Done = p.state == End
	if !r.Done {
		r.Next, r.NextFeatures = s.Chain.States[p.state].Name, s.Chain.States[p.state].Features
		r.Truncated = s.random.Float64() < s.Cut
	}
	if r.Done || r.Truncated {
		p.episode = ""
	}
	return r
}

// Take returns the next n transitions.
func (s *Stream) Take(n int) []online.Record {
	records := make([]online.Record, n)
	for i := range records {
		records[i] = s.Next()
	}
	return records
}

// AppendJSON appends a simulated record in the default JSON form. Its names
// need no escaping.
func AppendJSON(b []byte, r online.Record) []byte {
	b = append(append(b, `{"episode":"`...), r.Episode...)
	b = append(append(b, `","state":"`...), r.State...)
	if r.Action != "" {
		b = append(append(b, `","action":"`...), r.Action...)
	}
	b = strconv.AppendFloat(append(b, `","reward":`...), r.Reward, 'g', -1, 64)
	b = appendFeatures(b, "features", r.Features)
	if r.Done {
		return append(b, `,"done":true}`...)
	}
	b = appendFeatures(b, "next_features", r.NextFeatures)
	if r.Truncated {
		b = append(b, `,"truncated":true`...)
	}
	return append(append(append(b, `,"next_state":"`...), r.Next...), `"}`...)
}

func appendFeatures(b []byte, field string, features []float64) []byte {
	if len(features) == 0 {
		return b
	}
	b = append(b, `,"`+field+`":[`...)
	for _, x := range features {
		b = append(strconv.AppendFloat(b, x, 'g', -1, 64), ',')
	}
	b[len(b)-1] = ']'
	return b
}
