package engine

import (
	"math"

	"github.com/valued-project/valued/ingest"
)

// share is a number of records, and how many of them filled a field.
type share struct {
	Filled uint64 `json:"filled"`
	Of     uint64 `json:"of"`
}

func (s share) plus(t share) share { return share{s.Filled + t.Filled, s.Of + t.Of} }

func (s share) ratio() float64 { return float64(s.Filled) / float64(s.Of) }

// lapse is a run of records in which a field was rarer than usual.
type lapse struct {
	Usual share `json:"usual"`
	Run   share `json:"run,omitzero"`
}

// fieldWatch notices when a field becomes rarer than it was. No window of fixed
// length would suit both a field of every record and one of every thousandth, so
// this is a CUSUM test: it adds up the evidence for a drop, and starts over
// whenever the sum falls to 0.
type fieldWatch struct {
	lapse
	// Evidence is the log of the likelihood ratio, over Run.
	Evidence float64 `json:"evidence,omitempty"`
	// Lapsed is set when Evidence reaches proof, and stays until it is back at 0.
	Lapsed bool `json:"lapsed,omitempty"`
	// Pending records are too few to be weighed yet.
	Pending share `json:"pending,omitzero"`

	longest lapse // since the model was opened
}

func (p *progress) watchFields(presence *ingest.Presence) {
	for field, stretches := range presence.Fields() {
		for filled, of := range stretches {
			p.watch(field, share{uint64(filled), uint64(of)})
		}
	}
}

func (p *progress) watch(field string, s share) {
	w := p.Watches[field]
	if w.observe(s); p.Watches == nil {
		p.Watches = make(map[string]fieldWatch)
	}
	p.Watches[field] = w
}

// proof is the evidence that chance gives about once in three million tries.
const proof = 15

func (w *fieldWatch) observe(s share) {
	const (
		weighed = 32
		// A field that is rarer but not gone may be meant to be. That is taken for usual
		// once it has lasted so many times as long as all that came before.
		habit = 10
	)
	if w.Pending = w.Pending.plus(s); w.Pending.Of < weighed {
		return
	}
	s, w.Pending = w.Pending, share{}
	if w.Run = w.Run.plus(s); w.Evidence > 0 || s.Filled < s.Of && w.Usual.Filled > 0 {
		d := dropFrom(w.Usual)
		w.Evidence = d.weigh(w.Evidence, s)
		w.Lapsed = w.Lapsed || w.Evidence >= proof && w.Run.Of-w.Run.Filled >= d.patience
	}
	if w.Lapsed && w.Run.Of > w.longest.Run.Of {
		w.longest = w.lapse
	}
	switch {
	case w.Evidence == 0 && w.Lapsed: // it is back, and the lapse says nothing of what is usual
	case w.Evidence == 0, w.Run.Of > habit*w.Usual.Of && w.Run.Filled > w.Usual.Filled:
		w.Usual = w.Usual.plus(w.Run)
	default:
		return
	}
	w.Run, w.Evidence, w.Lapsed = share{}, 0, false
}

// drop is the change that is tested for, in the share of records with the field.
type drop struct {
	from, to float64
	// patience is the fewest records without the field that can prove it, since
	// records come in bursts of one kind.
	patience uint64
	// ceiling bounds the evidence, and so the time that a lapse takes to clear.
	ceiling float64
}

func dropFrom(usual share) drop {
	const nearlyAll, enough = 0.99, 64
	if usual.Of >= enough && usual.ratio() >= nearlyAll {
		return drop{from: nearlyAll, to: 0.8, patience: 50, ceiling: 400}
	}
	// A lucky start must not set the standard, so it is three standard errors lower.
	root := max(0, math.Sqrt(float64(usual.Filled))-1.5)
	least := root * root / float64(usual.Of)
	return drop{from: least, to: 0.4 * least, patience: 1000, ceiling: 25}
}

// weigh returns the evidence after some more records.
func (d drop) weigh(evidence float64, s share) float64 {
	if d.from == 0 {
		return 0
	}
	gain := float64(s.Filled)*math.Log(d.to/d.from) + float64(s.Of-s.Filled)*math.Log((1-d.to)/(1-d.from))
	return min(max(0, evidence+gain), d.ceiling)
}
