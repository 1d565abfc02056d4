package api

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"time"

	"github.com/valued-project/valued/ingest"
	"github.com/valued-project/valued/internal/printable"
	"github.com/valued-project/valued/online"
)

// answerPatience bounds a question whose solves converge slowly.
const answerPatience = 45 * time.Second

// answer lists the replies to questions about values.
type answer interface {
	flowReply | attributionReply | comparisonReply
}

func writeAnswer[A answer](w io.Writer, a A) error {
	encoded, err := json.Marshal(a)
	if err == nil {
		_, err = w.Write(append(printable.Append(nil, encoded), '\n'))
	}
	return err
}

// solving is for a route that solves on the whole model.
func solving[A answer](ask func(context.Context, query) (A, error)) func(http.ResponseWriter, query) error {
	return func(w http.ResponseWriter, q query) error {
		ctx, cancel := context.WithTimeout(q.Context(), answerPatience)
		defer cancel()
		a, err := ask(ctx, q)
		if errors.Is(err, context.DeadlineExceeded) {
			return &Problem{http.StatusServiceUnavailable, "there was no answer within " + answerPatience.String() + "; the model is too large for this question, or others were ahead of it"}
		} else if err != nil {
			return err
		}
		w.Header()["Content-Type"] = contentJSON
		return writeAnswer(w, a)
	}
}

// solveMemory is about what a solve on the model holds.
func solveMemory(q query) int64 {
	const perState, perEdge = 200, 32
	stats := q.estimates.Stats()
	return perState*int64(stats.States) + perEdge*int64(stats.Edges)
}

type flowReply struct {
	States     []flowState `json:"states"`
	Edges      []flowEdge  `json:"edges"`
	CatchingUp bool        `json:"catching_up,omitempty"`
}

type flowState struct {
	State  string   `json:"state"`
	Visits uint64   `json:"visits"`
	Value  *float64 `json:"value"`
	Starts float64  `json:"starts"`
	Ends   float64  `json:"ends"`
}

type flowEdge struct {
	From        string  `json:"from"`
	To          string  `json:"to"`
	Probability float64 `json:"probability"`
	Traffic     float64 `json:"traffic"`
}

func flow(_ context.Context, q query) (flowReply, error) {
	const perState, perEdge = 8, 512
	reply := flowReply{States: []flowState{}, Edges: []flowEdge{}, CatchingUp: q.catchingUp}
	limit, err := q.params.count("limit", 20, 1, 100)
	if err != nil {
		return reply, err
	}
	if err := work(q.Request, int64(perState*q.estimates.Stats().States+perEdge*limit*limit)); err != nil {
		return reply, err
	}
	found, err := q.estimates.Flow(limit)
	for _, s := range found.States {
		reply.States = append(reply.States, flowState{s.State, s.Visits, orNull(s.Estimates[0].Value), s.Starts, s.Ends})
	}
	for _, e := range found.Edges {
		reply.Edges = append(reply.Edges, flowEdge(e))
	}
	return reply, err
}

type attributionReply struct {
	Total      *float64 `json:"total"`
	Episodes   float64  `json:"episodes"`
	PerEpisode *float64 `json:"per_episode"`
	Reason     string   `json:"reason,omitempty"`
	States     []credit `json:"states"`
	Omitted    *omitted `json:"omitted,omitempty"`
	CatchingUp bool     `json:"catching_up,omitempty"`
}

type credit struct {
	State         string   `json:"state"`
	RemovalEffect float64  `json:"removal_effect"`
	Credit        *float64 `json:"credit"`
}

type omitted struct {
	States int      `json:"states"`
	Credit *float64 `json:"credit"`
}

func attributionReplyOf(a online.Attribution) attributionReply {
	reply := attributionReply{Total: orNull(a.Total), Episodes: a.Episodes, PerEpisode: orNull(a.PerEpisode), Reason: a.Reason, States: []credit{}}
	for _, c := range a.States {
		reply.States = append(reply.States, credit{c.State, c.RemovalEffect, orNull(c.Credit)})
	}
	if a.Omitted > 0 {
		reply.Omitted = &omitted{a.Omitted, orNull(a.OmittedCredit)}
	}
	return reply
}

// WriteAttribution writes the body of /attribution.
func WriteAttribution(w io.Writer, a online.Attribution) error {
	return writeAnswer(w, attributionReplyOf(a))
}

func attribution(ctx context.Context, q query) (attributionReply, error) {
	if err := work(q.Request, solveMemory(q)); err != nil {
		return attributionReply{}, err
	}
	a, err := q.estimates.Attribute(ctx)
	reply := attributionReplyOf(a)
	reply.CatchingUp = q.catchingUp
	return reply, err
}

type comparisonReply struct {
	Difference *float64 `json:"difference"`
	StdErr     *float64 `json:"stderr"`
	Low        *float64 `json:"low"`
	High       *float64 `json:"high"`
	Reason     string   `json:"reason,omitempty"`
	Caveat     string   `json:"caveat,omitempty"`
	CatchingUp bool     `json:"catching_up,omitempty"`
}

func compare(ctx context.Context, q query) (comparisonReply, error) {
	states := q.params.Values["state"]
	if len(states) != 2 || states[0] == "" || states[1] == "" || ingest.Name(states[0]) == ingest.Name(states[1]) {
		return comparisonReply{}, badRequest("name two different states, as in ?state=A&state=B")
	}
	if err := work(q.Request, solveMemory(q)); err != nil {
		return comparisonReply{}, err
	}
	d, err := q.estimates.Compare(ctx, ingest.Name(states[0]), ingest.Name(states[1]))
	return comparisonReply{orNull(d.Value), orNull(d.StdErr), orNull(d.Low), orNull(d.High), d.Reason, d.Caveat, q.catchingUp}, err
}
