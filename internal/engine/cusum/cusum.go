// Package cusum notices when a field becomes rarer among the records than it was.
//
// No window of fixed length would suit both a field of every record and one of every
// thousandth. So this is Page's CUSUM test for a Bernoulli rate: it adds up the log
// likelihood ratio for a drop, and starts over whenever the sum falls to 0.
//
// E. S. Page, "Continuous inspection schemes", Biometrika 41 (1954), 100-115.
package cusum

import "math"

// Sample is a number of records, and how many of them filled a field.
type Sample struct {
	Filled uint64 `json:"filled"`
	Of     uint64 `json:"of"`
}

func (s Sample) plus(t Sample) Sample { return Sample{s.Filled + t.Filled, s.Of + t.Of} }

// Rate is the share of the records that filled the field.
func (s Sample) Rate() float64 { return float64(s.Filled) / float64(s.Of) }

// Shift is a run of records in which a field was rarer than usual.
type Shift struct {
	Usual Sample `json:"usual"`
	Run   Sample `json:"run,omitzero"`
}

// Detector is the test for one field. It is stored as JSON, and its zero value is ready.
type Detector struct {
	Shift
	// Evidence is the log of the likelihood ratio, over Run.
	Evidence float64 `json:"evidence,omitempty"`
	// Alarm is set when Evidence reaches threshold, and stays until it is back at 0.
	Alarm bool `json:"lapsed,omitempty"`
	// Pending records are too few to be weighed yet.
	Pending Sample `json:"pending,omitzero"`

	longest Shift
}

// Longest returns the longest run with an alarm since the detector was made or loaded.
func (d *Detector) Longest() Shift { return d.longest }

// Seen counts the records that the detector has not set aside as an alarm's.
func (d *Detector) Seen() Sample { return d.Usual.plus(d.Run).plus(d.Pending) }

// threshold is the evidence that chance gives about once in three million tries.
const threshold = 15

// Observe takes the next records.
func (d *Detector) Observe(s Sample) {
	const (
		weighed = 32
		// A field that is rarer but not gone may be meant to be. That is taken for usual
		// once it has lasted so many times as long as all that came before.
		habit = 10
	)
	d.Pending = d.Pending.plus(s)
	if d.Pending.Of < weighed {
		return
	}
	s, d.Pending = d.Pending, Sample{}
	d.Run = d.Run.plus(s)
	if d.Evidence > 0 || s.Filled < s.Of && d.Usual.Filled > 0 {
		h := dropFrom(d.Usual)
		d.Evidence = h.weigh(d.Evidence, s)
		d.Alarm = d.Alarm || d.Evidence >= threshold && d.Run.Of-d.Run.Filled >= h.patience
	}
	if d.Alarm && d.Run.Of > d.longest.Run.Of {
		d.longest = d.Shift
	}
	switch {
	case d.Evidence == 0 && d.Alarm: // it is back, and the run says nothing of what is usual
	case d.Evidence == 0, d.Run.Of > habit*d.Usual.Of && d.Run.Filled > d.Usual.Filled:
		d.Usual = d.Usual.plus(d.Run)
	default:
		return
	}
	d.Run, d.Evidence, d.Alarm = Sample{}, 0, false
}

// drop is the change that is tested for, in the share of records with the field.
type drop struct {
	from, to float64
	// patience is the fewest records without the field that can prove it, since
	// records come in bursts of one kind.
	patience uint64
	// ceiling bounds the evidence, and so the time that an alarm takes to clear.
	ceiling float64
}

func dropFrom(usual Sample) drop {
	const nearlyAll, enough = 0.99, 64
	if usual.Of >= enough && usual.Rate() >= nearlyAll {
		return drop{from: nearlyAll, to: 0.8, patience: 50, ceiling: 400}
	}
	// A lucky start must not set the standard, so it is three standard errors lower.
	root := max(0, math.Sqrt(float64(usual.Filled))-1.5)
	least := root * root / float64(usual.Of)
	return drop{from: least, to: 0.4 * least, patience: 1000, ceiling: 25}
}

// weigh returns the evidence after some more records.
func (d drop) weigh(evidence float64, s Sample) float64 {
	if d.from == 0 {
		return 0
	}
	gain := float64(s.Filled)*math.Log(d.to/d.from) + float64(s.Of-s.Filled)*math.Log((1-d.to)/(1-d.from))
	return min(max(0, evidence+gain), d.ceiling)
}
