package render

import (
	"iter"

	"github.com/valued-project/valued/online"
)

// ValuePage is a list of values. NextCursor is known once Values has run.
type ValuePage struct {
	Values     iter.Seq[online.Value]
	NextCursor string
	Unknown    []string
	Weights    map[string][]float64
}

// AllValues lists every state of a model.
func AllValues(m *online.Model) *ValuePage {
	return &ValuePage{Weights: m.Weights(), Values: func(yield func(online.Value) bool) {
		for v := range m.Values(online.Query{}) {
			if !yield(v) {
				return
			}
		}
	}}
}

// JSON is the body of /values.
func (p *ValuePage) JSON() Answer {
	return Answer{func(e *encoder) {
		e.list("values", func() {
			p.Values(func(v online.Value) bool { return e.item(func() { e.value(v) }) })
		})
		e.nullable("next_cursor", p.NextCursor)
		if len(p.Unknown) > 0 {
			e.b = appendJSON(e.key("unknown"), p.Unknown)
		}
		if len(p.Weights) > 0 {
			e.b = appendJSON(e.key("weights"), p.Weights)
		}
	}}
}

// Value is the body of /value.
func Value(v online.Value) Answer { return Answer{func(e *encoder) { e.value(v) }} }

// Prediction is the body of /predict. actions is nil for a model that values none.
func Prediction(estimates []online.Estimate, actions *[]online.ActionValue) Answer {
	return Answer{func(e *encoder) {
		e.estimates(estimates)
		if actions != nil {
			each(e, "actions", *actions, func(a online.ActionValue) {
				e.text("action", a.Action)
				e.estimate("q", &a.Q)
			})
		}
	}}
}

// Cases is the body of /predict for many, each a [Prediction].
func Cases(cases []Answer) Answer {
	return Answer{func(e *encoder) { each(e, "cases", cases, func(a Answer) { a.members(e) }) }}
}

func (e *encoder) value(v online.Value) {
	e.text("state", v.State)
	e.number("value", v.Estimates[0].Value)
	e.trust(&v.Estimates[0])
	e.count("visits", v.Visits)
	e.estimates(v.Estimates)
}

func (e *encoder) estimates(all []online.Estimate) {
	e.object("estimates", func() {
		for i := range all {
			e.object(all[i].Estimator, func() { e.estimate("value", &all[i]) })
		}
	})
}

// estimate writes a value under some name, and what is known of its error.
func (e *encoder) estimate(name string, x *online.Estimate) {
	e.number(name, x.Value)
	e.number("stderr", x.StdErr)
	e.trust(x)
}

// trust writes the members that say how far a value can be believed.
func (e *encoder) trust(x *online.Estimate) {
	e.optional("reason", x.Reason)
	e.number("low", x.Low)
	e.number("high", x.High)
	e.optional("caveat", x.Caveat)
}
