package totals

import (
	"math"

	"github.com/valued-project/valued/online/internal/paged"
	"github.com/valued-project/valued/online/internal/survival"
	"github.com/valued-project/valued/online/internal/transition"
)

// Cell sums over the waits on one life table that had one outcome in one band of time.
type Cell struct {
	CellKey
	Landmark transition.Landmark
	survival.Mass
	// Sum weighs the rewards that came with the outcome, or the waits that were cut short.
	Sum float64
}

// CellKey is the key of a [Cell].
type CellKey struct {
	// Curve is the state whose life table it is, or [SharedCurve].
	Curve   stateID
	Outcome stateID
	Band    uint8
}

// The outcome of a wait is the end, a state that is told apart, or one of these.
const (
	WentElsewhere stateID = math.MaxUint32 - iota
	TimedOut
	CutShort
)

// IsTarget reports whether an outcome is a state that is told apart.
func IsTarget(outcome stateID) bool { return outcome != end && outcome < CutShort }

func (k CellKey) pack() uint64 { return paged.Mix(Ends{k.Curve, k.Outcome}.pack()) + uint64(k.Band) }

func (k *Cell) key() CellKey      { return k.CellKey }
func (k *Cell) reset(key CellKey) { *k = Cell{CellKey: key} }
func (k *Cell) empty() bool       { return k.W == 0 }

func (k *Cell) fits(shape Shape) bool {
	return int(k.Curve) <= shape.sources && k.Band < survival.Bands && (!IsTarget(k.Outcome) || int(k.Outcome) <= shape.States)
}

// Merge adds another row.
func (k *Cell) Merge(other Cell) {
	scale, fade := other.Landmark.Against(&k.Landmark)
	k.W, k.WW, k.Sum = fade*k.W+scale*other.W, fade*fade*k.WW+scale*scale*other.WW, fade*k.Sum+scale*other.Sum
}

// Code saves or loads the row.
func (k *Cell) Code(c *paged.Codec) {
	c.Name(transition.Sources, &k.Curve)
	// The outcomes that are no state have the highest numbers, and come out lowest.
	special := min(^k.Outcome, ^CutShort+1)
	paged.Int(c, &special)
	if special > ^CutShort {
		c.Name(transition.States, &k.Outcome)
	} else if c.Reads() {
		k.Outcome = ^special
	}
	paged.Int(c, &k.Band)
	paged.Int(c, &k.Landmark)
	c.Float(&k.W)
	c.Float(&k.WW)
	c.Float(&k.Sum)
}

// Censored sums over visits whose outcome is not known.
type Censored struct {
	Landmark transition.Landmark
	// Upfront describes what they are known to earn.
	Upfront Moments
	Waited  float64 // weighted
}

func censoredOf(v *transition.Visit) Censored {
	w := v.Count * v.Began.Scale
	return Censored{v.Began.Landmark, Moments{W: w, WW: w * v.Began.Scale, Mean: v.Upfront}, w * float64(v.Wait)}
}

// Wait is their mean.
func (s *Censored) Wait() int64 { return int64(math.Round(s.Waited / s.Upfront.W)) }

// Merge adds another row.
func (s *Censored) Merge(other Censored) {
	scale, fade := other.Landmark.Against(&s.Landmark)
	s.Upfront.Fade(fade)
	other.Upfront.Fade(scale)
	s.Upfront.Merge(other.Upfront)
	s.Waited = fade*s.Waited + scale*other.Waited
}

// Code saves or loads the row.
func (s *Censored) Code(c *paged.Codec) {
	paged.Int(c, &s.Landmark)
	s.Upfront.Code(c)
	c.Float(&s.Waited)
}
