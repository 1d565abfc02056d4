package output

import (
	"math"
	"testing"

	"github.com/valued-project/valued/ingest/kafka"
	"github.com/valued-project/valued/internal/render"
	"github.com/valued-project/valued/online"
)

func offsetsOf(t testing.TB, pairs ...string) (*offsets, error) {
	t.Helper()
	var e entries
	for i := 0; i < len(pairs); i += 2 {
		e.add(pairs[i], []byte(pairs[i+1]))
	}
	return offsets{source: "in"}.with(&e)
}

func TestWhatTheOffsetsSayOfAMessage(t *testing.T) {
	o, err := offsetsOf(t,
		"other/start/x", `{"offsets":{"0":1000}}`, "in/start/b", `{"topic_id":"T","offsets":{"0":10}}`, "in/start/a", `{"offsets":{"0":500}}`,
		"in/0", `{"frontiers":[{"next":1}]}`, "in/0", `{"frontiers":[{"topic_id":"T","next":100,"epoch":3,"held":[{"offset":90,"part":1,"due":50}]}],"clock":70}`)
	if err != nil {
		t.Fatal(err)
	}
	update := func(cause online.Cause, offset int64, part int32, due int64) online.Update {
		return online.Update{Cause: cause, Stamp: online.Stamp{Offset: offset, Part: part, Due: due}}
	}
	const event, silence = online.CauseEvent, online.CauseSilence
	usual := origin{topicID: "T", term: kafka.Term{Epoch: 3}, next: 101}
	for name, tt := range map[string]struct {
		update online.Update
		from   origin
		want   verdict
	}{
		"before the start":         {update(silence, 9, 0, 999), usual, done},
		"published":                {update(event, 99, 0, 49), usual, done},
		"the next":                 {update(event, 100, 0, 0), usual, unpublished},
		"held":                     {update(event, 95, 0, 50), usual, unpublished},
		"let go before one came":   {update(event, 90, 0, 60), usual, done},
		"of a recreated topic":     {update(event, 5, 0, 0), origin{topicID: "U", next: 6}, unpublished},
		"over a log that was cut":  {update(event, 80, 0, 0), origin{topicID: "T", term: kafka.Term{Epoch: 4, Start: 80}, next: 81}, unpublished},
		"before a later leader's":  {update(event, 79, 0, 0), origin{topicID: "T", term: kafka.Term{Epoch: 4, Start: 100}, next: 101}, done},
		"a silence that was past":  {update(silence, 50, 0, 999), origin{topicID: "T", next: 100}, done},
		"one by the wall clock":    {update(silence, 50, 0, 70), origin{topicID: "T", next: 100, quiet: true}, probablyPublished},
		"one that is later":        {update(silence, 50, 0, 71), usual, probablyUnpublished},
		"one after our own record": {update(silence, 100, 0, 0), usual, unpublished},
	} {
		if got := o.judge(&tt.update, &tt.from); got != tt.want {
			t.Errorf("%s: got %d, want %d", name, got, tt.want)
		}
	}
}

func TestAFrontierStaysUntilItIsLeftBehind(t *testing.T) {
	inherited := published{Frontiers: []frontier{{Next: 100}}}
	for _, tt := range []struct {
		own  frontier
		want []int64
	}{
		{frontier{Next: 50}, []int64{100}},
		{frontier{Next: 120, Held: []stamp{{Offset: 99}}}, []int64{100, 120}},
		{frontier{Next: 120, Held: []stamp{{Offset: 100}}}, []int64{120}},
	} {
		got := inherited.with(tt.own, &origin{next: tt.own.Next}, 0).Frontiers
		if len(got) != len(tt.want) || got[0].Next != tt.want[0] || got[len(got)-1].Next != tt.want[len(got)-1] {
			t.Errorf("%+v gives %+v", tt.own, got)
		}
	}
}

func TestAnUpdateFollowsTheLastMessageThatWasPublished(t *testing.T) {
	update := func(cause online.Cause, offset int64, waited, value float64) *online.Update {
		return &online.Update{Forecast: online.Forecast{Episode: "e", Age: 9, Waited: waited, Earned: 1, Value: value}, Cause: cause, Added: -1, Stamp: online.Stamp{Offset: offset}}
	}
	l := make(latest)
	for _, u := range []*online.Update{update(online.CauseEvent, 7, 0, 20), update(online.CauseSilence, 7, 60, 10), update(online.CauseSilence, 7, 120, math.NaN())} {
		l.read("m", render.AppendMessage(nil, "m", u, false))
	}
	l.read("m", render.AppendMessage(nil, "other", update(online.CauseIdle, 7, 999, 0), false))
	for _, stale := range []*online.Update{update(online.CauseSilence, 7, 120, 5), update(online.CauseSilence, 6, 300, 5)} {
		if l.admit(stale, probablyUnpublished) {
			t.Errorf("%+v was admitted", stale)
		}
	}
	if u := update(online.CauseSilence, 7, 300, 4); !l.admit(u, probablyPublished) || u.Added != -6 {
		t.Errorf("got %+v", u)
	}
	if u := update(online.CauseEvent, 8, 0, 30); !l.admit(u, unpublished) || u.Added != 26 {
		t.Errorf("got %+v", u)
	}
}

func FuzzWhatIsReadBack(f *testing.F) {
	f.Add("in/0", `{"frontiers":[{"next":1,"held":[{"offset":1}]}]}`)
	f.Add("in/start/a", `null`)
	f.Add("writer", `{"model":"m","episode":"e","cause":"idle","value":1}`)
	f.Fuzz(func(t *testing.T, key, value string) {
		l, u := make(latest), online.Update{Forecast: online.Forecast{Episode: "e"}, Cause: online.CauseEvent, Stamp: online.Stamp{Offset: math.MaxInt64}}
		l.read("m", []byte(value))
		if o, err := offsetsOf(t, key, value, "in/start/z", "{}"); err == nil && !l.admit(&u, o.judge(&u, new(origin))) {
			t.Error("a record beyond any offset counts as published")
		}
	})
}
