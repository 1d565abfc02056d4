package member

import (
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/valued-project/valued/internal/cluster"
	"github.com/valued-project/valued/internal/scatter"
	"github.com/valued-project/valued/internal/schedule"
	"github.com/valued-project/valued/online"
)

// holding is a part, while it has the open episodes of just these partitions.
type holding struct {
	part       *online.Part
	partitions []int32
}

// Share selects from the episodes of the member's own partitions. While it is changing
// those, it answers for none.
func (mb *Member) Share(ctx context.Context, q scatter.Query) (scatter.Share, error) {
	v := mb.look()
	if v.held == nil {
		return scatter.Share{}, nil
	}
	list, err := q.Select(ctx, v.held.part)
	if mb.look().held != v.held {
		return scatter.Share{}, err
	}
	return scatter.Share{ForecastList: list, Partitions: v.held.partitions, Incarnation: v.note.Incarnation}, err
}

// Waiting is of the member's own partitions, and nil while it is changing those.
func (mb *Member) Waiting(states ...string) []online.Waiting {
	if held := mb.look().held; held != nil {
		return held.part.Waiting(states...)
	}
	return nil
}

// handoverPatience is how long a query waits for partitions that are between members.
const handoverPatience = 3 * time.Second

// Gather adds the other members' shares to its own.
func (mb *Member) Gather(ctx context.Context, q scatter.Query, own func() (scatter.Share, error)) (scatter.Listing, error) {
	for start := time.Now(); ; schedule.Sleep(ctx, retryPause/2) {
		listing, err := mb.group().Gather(ctx, q, own)
		if err != nil || len(listing.Missing) == 0 || len(listing.Unanswered) > 0 || time.Since(start) > handoverPatience {
			return listing, err
		}
	}
}

var errNoAddress = errors.New("it advertises no address, as an older valued does not")

func (mb *Member) group() *scatter.Group {
	v := mb.look()
	g := &scatter.Group{Incarnation: v.note.Incarnation, Partitions: slices.Sorted(maps.Keys(v.offsets()))}
	for _, other := range v.others {
		g.Others = append(g.Others, mb.reach(other))
	}
	return g
}

func (mb *Member) reach(other cluster.Member) scatter.Member {
	if other.Address == "" {
		return scatter.Member{Name: other.Host, Ask: func(context.Context, scatter.Query) (scatter.Share, error) { return scatter.Share{}, errNoAddress }}
	}
	return scatter.Member{Name: other.Address, Ask: func(ctx context.Context, q scatter.Query) (scatter.Share, error) {
		return mb.Env.Peers.Ask(ctx, other.Address, mb.Settings.Name, q)
	}}
}
