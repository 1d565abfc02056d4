package render

import "github.com/valued-project/valued/online"

// Actions is the body of /actions.
func Actions(state, recommended string, actions []online.ActionValue) Answer {
	return Answer{func(e *encoder) {
		e.text("state", state)
		e.nullable("recommended", recommended)
		each(e, "actions", actions, func(a online.ActionValue) {
			e.text("action", a.Action)
			e.count("visits", a.Visits)
			e.estimate("q", &a.Q)
		})
	}}
}

// Policy is the body of /policy, for the states after the given one. A limit of 0 lists
// them all. Any other needs cursor, which spells where the next page starts.
func Policy(p *online.Policy, after string, limit int, cursor func(last string) string) Answer {
	return Answer{func(e *encoder) {
		e.text("rule", string(p.Rule))
		e.number("baseline", p.Baseline)
		e.object("gain", func() { e.estimate("value", &p.Gain) })
		var listed int
		var last, next string
		e.list("policy", func() {
			for state, action := range p.Choices(after) {
				if listed == limit && limit > 0 {
					next = cursor(last)
					return
				} else if !e.item(func() { e.choice(state, action) }) {
					return
				}
				listed, last = listed+1, state
			}
		})
		e.nullable("next_cursor", next)
	}}
}

// Evaluation is the body of /evaluate.
func Evaluation(v online.Evaluation) Answer {
	return Answer{func(e *encoder) {
		e.object("gain", func() { e.estimate("value", &v.Gain) })
		each(e, "unsupported", v.Unsupported, func(u online.Unsupported) {
			e.choice(u.State, u.Action)
			e.text("reason", u.Reason)
		})
	}}
}

func (e *encoder) choice(state, action string) {
	e.text("state", state)
	e.text("action", action)
}
