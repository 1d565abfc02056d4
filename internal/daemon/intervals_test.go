package daemon_test

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/valued-project/valued/internal/config"
	"github.com/valued-project/valued/internal/sim"
	"github.com/valued-project/valued/internal/testkit"
	"github.com/valued-project/valued/online"
)

// A user's sessions lie in many partitions, and so with both members.
func TestMembersAllowForUnitsAsOneDaemonDoes(t *testing.T) {
	var records []*kgo.Record
	for _, e := range sim.Trial(rand.New(rand.NewPCG(1, 1)), 600, 0) {
		records = append(records, kgo.KeyStringRecord(e.Episode, fmt.Sprintf(`{"user":%s,"state":%q,"reward":%v,"done":%v}`, e.Unit, e.State, e.Reward, e.Done)))
	}
	errorOf := func(d *testkit.Client, assumes string) float64 {
		var reply struct {
			StdErr  float64
			Assumes string
		}
		testkit.Must(t, json.Unmarshal([]byte(d.Get(t, "/v1/models/m/compare?state=A&state=B&fresh=true").Body), &reply))
		wantText(t, reply.Assumes, assumes)
		return reply.StdErr
	}
	g := newGroup(t, 4, "shape: events, gamma: 1, fields: {unit: user, done: done}")
	first, second := g.join(), g.join()
	g.divided(first, second)
	g.Produce(records)
	plain := g.loneConfig()
	plain.Models[0].Fields.Unit = nil
	bySession := testkit.Start(t, plain)
	bySession.Counted(t, "m", len(records))
	want := errorOf(g.alone(len(records)).Client, "units")
	if got := errorOf(second.Client, "units"); !testkit.Near(&got, want, 1e-8) {
		t.Errorf("a member's error is %v, and one daemon's %v", got, want)
	}
	if narrow := errorOf(bySession.Client, "fields.unit"); want < 1.4*narrow {
		t.Errorf("the error is %v by user, and %v by session", want, narrow)
	}
}

func TestQuietPartitionsAndLostPurchasesInBothModes(t *testing.T) {
	log := sim.Store(sim.Exponential, sim.Fixed(50)).Log(rand.New(rand.NewPCG(1, 1)), 1500, 90*time.Minute, nil)
	one, err := online.New(online.Config{Gamma: 1, Events: true, IdleTimeout: 30 * time.Minute, EndIdle: true})
	testkit.Must(t, err)
	one.Apply(log...)
	testkit.Must(t, one.Solve(t.Context()))
	want, _ := one.Value("landing")
	inBothModes(t, 100, "shape: events, gamma: 1, idle_timeout: 30m", func(t *testing.T, g *group, configure func() *config.Config) {
		var records []*kgo.Record
		for _, e := range log {
			records = append(records, visit(e.Episode, e.State, e.Reward, e.Time))
		}
		g.Produce(records)
		d := testkit.Start(t, configure())
		d.Counted(t, "m", len(records))
		if got := d.Values(t, "m")["landing"].Value; !testkit.Near(got, want.Estimates[0].Value, 0.01) {
			t.Errorf("100 partitions give %v, and one %v", *got, want.Estimates[0].Value)
		}
		for i := range 60 {
			g.Produce([]*kgo.Record{kgo.KeyStringRecord(fmt.Sprint(i), `{"state":"order","reward":"50 EUR"}`)})
		}
		wantText(t, d.Warned(t, "m", "biased_rejects"), "were rejected")
	})
}
