package main

import (
	"net/http"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kfake"

	"github.com/valued-project/valued/api"
	"github.com/valued-project/valued/internal/testkit"
)

// A topic's clock runs on while it is silent, so no two daemons' are quite the same.
const clockSlack = 10 * time.Minute

func ticketArgs(t *testing.T, broker *testkit.Broker, flags ...string) []string {
	config := testkit.WriteFile(t, "config.yaml", "models: [{name: m, topic: records, fields: {context: tier}, "+testkit.TicketSettings+"}]")
	return serveArgs(t, append(flags, "--config", config, "--brokers", broker.Address(), "--checkpoint-interval=20ms")...)
}

func TestKillsChangeNoForecast(t *testing.T) {
	t.Parallel()
	log, broker := testkit.Tickets(1, 1200), testkit.NewBroker(t, 1)
	args, produced := ticketArgs(t, broker), 0
	for part := range slices.Chunk(log.Records(), len(log)/5+1) {
		// It is killed with some of a part saved, and the rest on its way.
		broker.Produce(part[:len(part)/2])
		d := connect(t, launch(t, args...))
		d.Counted(t, "m", produced+len(part)/2)
		d.Until(t, "m", func(s api.Status) bool { return s.Checkpoint.Bytes > 0 })
		broker.Produce(part[len(part)/2:])
		d.Signal(os.Kill)
		produced += len(part)
	}
	var lists [2][]testkit.Forecast
	for i, args := range [][]string{args, ticketArgs(t, broker)} {
		d := connect(t, launch(t, args...))
		d.Counted(t, "m", len(log))
		lists[i] = d.Episodes(t, "m", "fresh=true").Episodes
	}
	testkit.SameForecasts(t, lists[0], lists[1], clockSlack)
}

func TestAKilledMembersEpisodesAreMissedAndThenTakenOver(t *testing.T) {
	t.Parallel()
	log, broker := testkit.Tickets(2, 600), testkit.NewBroker(t, 4, kfake.GroupMinSessionTimeout(time.Second))
	join := func() *testkit.Daemon {
		return connect(t, launch(t, ticketArgs(t, broker, "--mode=shared", "--session-timeout=5s")...))
	}
	a, b := join(), join()
	for _, d := range []*testkit.Daemon{a, b} {
		d.Until(t, "m", func(s api.Status) bool { return *s.Members == 2 && len(s.Partitions) == 2 })
	}
	broker.Produce(log.Records())
	before := a.Episodes(t, "m", "fresh=true")

	b.Signal(os.Kill)
	if page := a.Episodes(t, "m", ""); page.Count >= before.Count || len(page.Missing) != 2 || len(page.Unanswered) != 1 || page.Unanswered[0].Member != b.URL {
		t.Errorf("with a member down, got %+v", page)
	}
	testkit.Eventually(t, "the takeover", func() bool {
		code := a.Get(t, "/v1/models/m/episode?id=none").Code
		if code != http.StatusNotFound && code != http.StatusServiceUnavailable {
			t.Fatal("got", code)
		}
		return code == http.StatusNotFound
	})
	testkit.SameForecasts(t, a.Episodes(t, "m", "fresh=true").Episodes, before.Episodes, clockSlack)
}
