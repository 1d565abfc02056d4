package main

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/valued-project/valued/internal/sim"
	"github.com/valued-project/valued/internal/testkit"
	"github.com/valued-project/valued/online"
)

func asTable(events []online.Record) string {
	var table strings.Builder
	table.WriteString("episode,state,time,reward\n")
	for _, e := range events {
		fmt.Fprintf(&table, "%s,%s,%d,%v\n", e.Episode, e.State, e.Time.UnixMilli(), e.Reward)
	}
	return table.String()
}

var shopSessions = sim.Store(sim.Exponential, sim.Fixed(50))

func TestTiedTimesAreReadInTheOrderOfTheExport(t *testing.T) {
	events := shopSessions.Episodes(rand.New(rand.NewPCG(1, 1)), 500, time.Hour, nil)
	flags := []string{"-", "--shape=events", "--gamma=1"}
	want := estimated(t, asTable(events), flags...)
	for i := range events {
		events[i].Time = events[i].Time.Truncate(time.Minute)
	}
	reversed, stable := slices.Clone(events), slices.Clone(events)
	slices.Reverse(reversed)
	slices.SortStableFunc(stable, func(a, b online.Record) int { return b.Time.Compare(a.Time) })
	for note, rows := range map[string][]online.Record{"": events, "from the bottom up": reversed, "in the order they happened": stable} {
		testkit.SameValues(t, estimated(t, asTable(rows), flags...), want, 1e-9, "ml", "mc")
		if r := call(t, asTable(rows), append([]string{"estimate"}, flags...)...); !strings.Contains(r.stderr, note) || (note == "") != (r.stderr == "") {
			t.Errorf("want the note %q, got %q", note, r.stderr)
		}
	}
}

func TestAnExportCutOffInTrafficAgreesWithTheDaemon(t *testing.T) {
	t.Parallel()
	// The daemon's clock runs on, and closes more sessions than the export shows. So time
	// is slowed, until the test's own seconds decide nothing.
	const slowness = 10_000
	slowly := func(events []online.Record) string {
		for i, e := range events {
			events[i].Time = sim.Opening.AddDate(-10, 0, 0).Add(slowness * e.Time.Sub(sim.Opening))
		}
		return asTable(events)
	}
	const timeout = slowness * 30 * time.Minute
	flags := []string{"--shape=events", "--gamma=1", fmt.Sprint("--idle-timeout=", timeout)}
	events := shopSessions.Log(rand.New(rand.NewPCG(1, 1)), 4000, time.Hour, nil)
	log, open := slowly(events), make(map[string]bool)
	for _, e := range events {
		if events[len(events)-1].Time.Sub(e.Time) <= timeout {
			open[e.Episode] = true
		}
	}
	d := connect(t, launch(t, serveArgs(t, flags...)...))
	d.Post(t, "default", log)
	exported, served := estimated(t, log, append(flags, "-")...), d.Values(t, "default")

	// The daemon closes a session up to a timeout late if its clock doubted the session's last
	// event, as it does one here. That visit is not yet in the count, but is in the values.
	late := d.Status(t, "default").OpenEpisodes - len(open)
	var finished, missing int
	for state, v := range served {
		finished, missing = finished+exported[state].Visits, missing+max(0, exported[state].Visits-v.Visits)
		v.Visits = max(v.Visits, exported[state].Visits)
		served[state] = v
	}
	if len(open) > 3000 || finished != len(events)-len(open) || missing != late || late > 1 {
		t.Errorf("%d sessions are open, and %d more in the daemon; the export has %d visits of %d, and the daemon %d fewer", len(open), late, finished, len(events), missing)
	}
	testkit.SameValues(t, exported, served, 1e-9, "ml", "mc")

	// One that has run to completion is read as it is without a timeout.
	whole := slowly(shopSessions.Episodes(rand.New(rand.NewPCG(1, 1)), 4000, time.Hour, nil))
	testkit.SameValues(t, estimated(t, whole, append(flags, "-")...), estimated(t, whole, "-", flags[0], flags[1]), 0, "ml", "mc")
}

func TestTheTableOfWeightedRowsNeedsNoChoiceOfEstimators(t *testing.T) {
	r := call(t, "state,reward,done,n\na,1,true,3\na,5,true,1\n", "estimate", "-", "--weight=n")
	// Four visits, worth (3×1 + 5) / 4.
	if got := strings.Join(strings.Fields(r.stdout), " "); got != "state visits ml a 4 2.000" {
		t.Errorf("got %q, and %q", got, r.stderr)
	}
}
