package api

import (
	"bufio"
	"cmp"
	"io"
	"net/http"
	"strconv"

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

// advice takes the request's turn at the CPU. Unless the request says otherwise, it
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
	b := appendString([]byte(`{"state":`), state)
	b = appendOptional(append(b, `,"recommended":`...), safe.Action(state))
	b = append(b, `,"actions":[`...)
	for i, a := range advice.Actions(state) {
		b = appendString(append(appendComma(b, i), `{"action":`...), a.Action)
		b = strconv.AppendUint(append(b, `,"visits":`...), a.Visits, 10)
		b = closeEstimate(append(b, `,"q":`...), &a.Q)
	}
	w.Header()["Content-Type"] = contentJSON
	_, err = w.Write(endReply(append(b, ']'), q.catchingUp))
	return err
}

func policy(w http.ResponseWriter, q query) error {
	rule := online.Rule(cmp.Or(q.params.Get("rule"), string(online.Safe)))
	if err := rule.Validate(); err != nil {
		return badRequest(err.Error())
	}
	page := policyPage{catchingUp: q.catchingUp}
	var err error
	if page.limit, err = q.params.count("limit", defaultLimit, 1, maxLimit); err != nil {
		return err
	}
	if text := q.params.Get("cursor"); text != "" {
		cursor, err := decodeCursor(policyCursor, text)
		if err != nil {
			return badRequest("cursor must be the next_cursor of a reply from /policy")
		}
		page.after = cursor.State
	}
	advice, err := q.advice(page.after == "")
	if err != nil {
		return err
	}
	if page.Policy, err = advice.Policy(q.Context(), rule); err != nil {
		return err
	}
	w.Header()["Content-Type"] = contentJSON
	return page.writeJSON(w)
}

// WritePolicy writes the body of /policy with every state in it.
func WritePolicy(w io.Writer, p *online.Policy) error { return policyPage{Policy: p}.writeJSON(w) }

// WritePolicyCSV writes a row for each state in which the policy names an action.
func WritePolicyCSV(w io.Writer, p *online.Policy) error {
	out := bufio.NewWriter(w)
	_, _ = out.WriteString("state,action\n") // Flush has the errors
	for state, action := range p.Choices("") {
		_, _ = out.Write(append(appendCell(append(appendCell(out.AvailableBuffer(), state), ','), action), '\n'))
	}
	return out.Flush()
}

// policyPage is the body of /policy.
type policyPage struct {
	*online.Policy
	after      string
	limit      int // 0 for none
	catchingUp bool
}

func (p policyPage) writeJSON(w io.Writer) error {
	out := bufio.NewWriter(w)
	b := appendString([]byte(`{"rule":`), string(p.Rule))
	b = appendNumber(append(b, `,"baseline":`...), p.Baseline, "null")
	b = append(closeEstimate(append(b, `,"gain":{"value":`...), &p.Gain), `,"policy":[`...)
	var listed int
	var last, next string
	for state, action := range p.Choices(p.after) {
		if listed == p.limit && p.limit > 0 {
			next = encodeCursor(policyCursor, online.Cursor{State: last})
			break
		}
		if _, err := out.Write(append(openChoice(appendComma(b, listed), state, action), '}')); err != nil {
			return err
		}
		b, listed, last = out.AvailableBuffer(), listed+1, state
	}
	_, _ = out.Write(endReply(appendOptional(append(b, `],"next_cursor":`...), next), p.catchingUp)) // Flush has its error
	return out.Flush()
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
	b := append(closeEstimate([]byte(`{"gain":{"value":`), &evaluation.Gain), `,"unsupported":[`...)
	for i, u := range evaluation.Unsupported {
		b = append(appendString(append(openChoice(appendComma(b, i), u.State, u.Action), `,"reason":`...), u.Reason), '}')
	}
	w.Header()["Content-Type"] = contentJSON
	_, err = w.Write(endReply(append(b, ']'), q.catchingUp))
	return err
}

// closeEstimate appends a value, what is known of its error, and the closing brace.
func closeEstimate(b []byte, e *online.Estimate) []byte {
	b = appendNumber(append(appendNumber(b, e.Value, "null"), `,"stderr":`...), e.StdErr, "null")
	return append(appendTrust(b, e), '}')
}

func openChoice(b []byte, state, action string) []byte {
	return appendString(append(appendString(append(b, `{"state":`...), state), `,"action":`...), action)
}

// appendComma comes before the i-th item of a list.
func appendComma(b []byte, i int) []byte {
	if i > 0 {
		return append(b, ',')
	}
	return b
}

// appendOptional writes null for an empty text.
func appendOptional(b []byte, s string) []byte {
	if s == "" {
		return append(b, "null"...)
	}
	return appendString(b, s)
}
