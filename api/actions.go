package api

import (
	"cmp"
	"net/http"

	"github.com/valued-project/valued/internal/render"
	"github.com/valued-project/valued/online"
)

const (
	// quickAdvice is the size up to which advice is renewed in a few hundredths of a second.
	quickAdvice = 20_000
	// What a policy and a proposal hold while they are worked out, for each unit of size.
	adviceBytes  = 64
	policyCursor = "policy"
)

func (s *server) actionRoutes() []route {
	return []route{
		{get, model + "/actions", s.withEstimates(false, actions), reading, costly},
		{get, model + "/policy", s.withEstimates(false, policy), reading, costly},
		{post, model + "/evaluate", s.withEstimates(false, evaluate), reading, costly},
	}
}

// advice waits for the CPU. Unless the request says otherwise, it
// brings the advice up to date only where that is quick, or wanted.
func (q query) advice(wantFresh bool) (*online.Advice, error) {
	latest, size := q.estimates.LatestAdvice(), 0
	if latest != nil {
		size = latest.Size()
	}
	fresh, err := q.params.flag("fresh", wantFresh || size <= quickAdvice)
	if err != nil {
		return nil, err
	}
	var memory int64
	if wantFresh {
		memory = adviceBytes * int64(size)
	}
	if err := work(q.Request, memory); err != nil || latest != nil && !fresh {
		return latest, err
	}
	return q.estimates.Advise(q.Context())
}

func actions(w http.ResponseWriter, q query) error {
	state, err := q.params.state()
	if err != nil {
		return err
	}
	if _, known := q.estimates.Value(state); !known && q.estimates.Config().Advises() {
		return errUnknownState(q, state)
	}
	advice, err := q.advice(false)
	if err != nil {
		return err
	}
	safe, err := advice.Policy(q.Context(), online.Safe)
	if err != nil {
		return err
	}
	return q.answer(w, render.Actions(state, safe.Action(state), advice.Actions(state)))
}

func policy(w http.ResponseWriter, q query) error {
	rule := online.Rule(cmp.Or(q.params.Get("rule"), string(online.Safe)))
	if err := rule.Validate(); err != nil {
		return badRequest(err.Error())
	}
	limit, err := q.params.count("limit", defaultLimit, 1, maxLimit)
	if err != nil {
		return err
	}
	var after string
	if text := q.params.Get("cursor"); text != "" {
		cursor, err := decodeCursor(policyCursor, text)
		if err != nil {
			return badRequest("cursor must be the next_cursor of a reply from /policy")
		}
		after = cursor.State
	}
	advice, err := q.advice(after == "")
	if err != nil {
		return err
	}
	p, err := advice.Policy(q.Context(), rule)
	if err != nil {
		return err
	}
	return q.answer(w, render.Policy(p, after, limit, func(last string) string { return encodeCursor(policyCursor, online.Cursor{State: last}) }))
}

func evaluate(w http.ResponseWriter, q query) error {
	data, err := readBody(w, q.Request, maxProposalSize, "the most for a policy")
	if err != nil {
		return err
	}
	proposal, err := parseProposal(data)
	if err != nil {
		return err
	}
	advice, err := q.advice(true)
	if err != nil {
		return err
	}
	evaluation, err := advice.Evaluate(q.Context(), proposal)
	if err != nil {
		return err
	}
	return q.answer(w, render.Evaluation(evaluation))
}
