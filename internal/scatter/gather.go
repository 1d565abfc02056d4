package scatter

import (
	"cmp"
	"context"
	"slices"

	"github.com/valued-project/valued/online"
)

// Share is one daemon's answer, for the episodes that it holds.
type Share struct {
	online.ForecastList
	// Partitions are those that it holds, of the shared model of that Incarnation.
	Partitions  []int32
	Incarnation string
}

// Listing is the answer for a whole model.
type Listing struct {
	online.ForecastList
	// Missing has the partitions whose episodes are left out. Unanswered has the members
	// that are to blame, and is empty if the partitions are only changing hands.
	Missing    []int32
	Unanswered []Unanswered
}

// Unanswered is a member that gave no answer that could be used.
type Unanswered struct{ Member, Reason string }

// Member is a daemon that may hold episodes.
type Member struct {
	Name string
	Ask  func(context.Context, Query) (Share, error)
}

// Group is a shared model, as one of its members knows it.
type Group struct {
	Incarnation string
	Partitions  []int32
	Others      []Member
}

// Gather adds the others' shares to a member's own, and returns as soon as the answer is
// whole. It goes by the partitions that each says it holds, so that nothing is left out
// unnoticed or counted twice, however stale the list of members.
func (g *Group) Gather(ctx context.Context, q Query, own func() (Share, error)) (Listing, error) {
	type reply struct {
		member string
		share  Share
		err    error
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	replies := make(chan reply, len(g.Others))
	askOthers := func() {
		for _, m := range g.Others {
			go func() {
				share, err := m.Ask(ctx, q)
				replies <- reply{m.Name, share, err}
			}()
		}
	}
	// A list needs them all, and one episode may be at hand.
	if q.Episode == "" {
		askOthers()
	}
	share, err := own()
	if err != nil {
		return Listing{}, err
	}
	s := sum{query: q, Listing: Listing{Missing: slices.Clone(g.Partitions)}}
	s.add(share)
	if q.Episode != "" && len(s.Missing) > 0 {
		askOthers()
	}
	for left := len(g.Others); left > 0 && len(s.Missing) > 0; left-- {
		switch r := <-replies; {
		case r.err != nil:
			s.Unanswered = append(s.Unanswered, Unanswered{r.member, r.err.Error()})
		case r.share.Incarnation != g.Incarnation && len(r.share.Partitions) > 0:
			s.Unanswered = append(s.Unanswered, Unanswered{r.member, "it answered for another model of that name"})
		default:
			s.add(r.share)
		}
	}
	if len(s.Missing) == 0 {
		s.Unanswered = nil
	}
	slices.SortFunc(s.Unanswered, func(a, b Unanswered) int { return cmp.Compare(a.Member, b.Member) })
	return s.Listing, ctx.Err()
}

// sum is a listing in the making.
type sum struct {
	Listing
	query   Query
	covered []int32
}

// add leaves out a share that holds nothing, or that overlaps an earlier one.
func (s *sum) add(share Share) {
	holds := func(partition int32) bool { return slices.Contains(share.Partitions, partition) }
	if len(share.Partitions) == 0 || slices.ContainsFunc(s.covered, holds) {
		return
	}
	s.covered, s.Missing = append(s.covered, share.Partitions...), slices.DeleteFunc(s.Missing, holds)
	s.Count, s.Total, s.More = s.Count+share.Count, s.Total+share.Total, s.More || share.More
	s.Episodes = append(s.Episodes, share.Episodes...)
	slices.SortFunc(s.Episodes, s.query.Compare)
	if limit := s.query.Limit; limit > 0 && len(s.Episodes) > limit {
		s.Episodes, s.More = s.Episodes[:limit], true
	}
	if s.query.Episode != "" && s.Count > 0 {
		s.Missing = nil
	}
}
