package scatter_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"testing"

	"github.com/valued-project/valued/internal/scatter"
	"github.com/valued-project/valued/online"
)

// holding has an episode in each partition, named after it and worth its number.
func holding(incarnation string, partitions ...int32) scatter.Share {
	s := scatter.Share{Partitions: partitions, Incarnation: incarnation}
	for _, p := range partitions {
		s.Count, s.Total = s.Count+1, s.Total+float64(p)
		s.Episodes = append(s.Episodes, online.Forecast{Episode: fmt.Sprint(p), Value: float64(p)})
	}
	return s
}

func answering(s scatter.Share, err error) scatter.Member {
	return scatter.Member{Name: "b", Ask: func(context.Context, scatter.Query) (scatter.Share, error) { return s, err }}
}

var silent = scatter.Member{Name: "silent", Ask: func(ctx context.Context, _ scatter.Query) (scatter.Share, error) {
	<-ctx.Done()
	return scatter.Share{}, ctx.Err()
}}

func TestEachPartitionCountsOnceOrIsMissed(t *testing.T) {
	rest, down := answering(holding("x", 2, 3), nil), answering(scatter.Share{}, errors.New("down"))
	for _, tt := range []struct {
		others []scatter.Member
		want   string
	}{
		{[]scatter.Member{rest}, "3 worth 6: [3 2] true, missing [] []"},
		{[]scatter.Member{silent, down, rest, rest}, "3 worth 6: [3 2] true, missing [] []"},
		{[]scatter.Member{down, answering(holding("x", 3), nil)}, "2 worth 4: [3 1] false, missing [2] [{b down}]"},
		{[]scatter.Member{answering(holding("x", 1, 2, 3), nil)}, "1 worth 1: [1] false, missing [2 3] []"},
		{[]scatter.Member{answering(scatter.Share{}, nil)}, "1 worth 1: [1] false, missing [2 3] []"},
		{[]scatter.Member{answering(holding("y", 2, 3), nil)}, "1 worth 1: [1] false, missing [2 3] [{b it answered for another model of that name}]"},
	} {
		g := scatter.Group{Incarnation: "x", Partitions: []int32{1, 2, 3}, Others: tt.others}
		q := scatter.Query{ForecastQuery: online.ForecastQuery{Sort: "value", Descending: true, Limit: 2}}
		l, err := g.Gather(t.Context(), q, func() (scatter.Share, error) { return holding("x", 1), nil })
		var names []string
		for _, f := range l.Episodes {
			names = append(names, f.Episode)
		}
		if got := fmt.Sprintf("%d worth %v: %v %t, missing %v %v", l.Count, l.Total, names, l.More, l.Missing, l.Unanswered); got != tt.want || err != nil {
			t.Errorf("got  %s, %v\nwant %s", got, err, tt.want)
		}
	}
}

func TestAnEpisodeThatIsFoundWaitsForNobodyElse(t *testing.T) {
	g := scatter.Group{Incarnation: "x", Partitions: []int32{1, 2, 3}, Others: []scatter.Member{silent, answering(holding("x", 2), nil)}}
	for want, own := range map[string]scatter.Share{"1": holding("x", 1), "2": {Partitions: []int32{1}}} {
		l, err := g.Gather(t.Context(), scatter.Query{Episode: want}, func() (scatter.Share, error) { return own, nil })
		if err != nil || len(l.Episodes) != 1 || l.Episodes[0].Episode != want || len(l.Missing) > 0 {
			t.Errorf("got %+v, %v", l, err)
		}
	}
}

func FuzzCursor(f *testing.F) {
	f.Add("a b", "c +%d", 1e-300)
	f.Add("\x00", "", math.NaN())
	f.Add("YWdlIDEgZQ", "\xff", math.Inf(-1))
	f.Fuzz(func(t *testing.T, episode, state string, x float64) {
		last := online.Forecast{Episode: episode, State: state, Age: x, Waited: x + 1, Earned: x + 2, Value: x + 3, P10: x + 4, P50: x + 5, P90: x + 6, Late: x + 7}
		for _, column := range online.ForecastColumns() {
			q := scatter.Query{ForecastQuery: online.ForecastQuery{Sort: column}}
			_ = q.Seek(episode) // any text may be sent as a cursor
			cursor := q.Cursor(&last)
			if err := q.Seek(cursor); err != nil || q.Compare(*q.After, last) != 0 {
				t.Errorf("by %s, %+v came back as %+v, %v", column, last, q.After, err)
			}
			q.Descending = true
			if q.Seek(cursor) == nil {
				t.Error("a cursor served another order")
			}
		}
	})
}
