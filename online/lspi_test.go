package online_test

import (
	"math"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/valued-project/valued/internal/sim"
	"github.com/valued-project/valued/internal/testkit"
	"github.com/valued-project/valued/online"
)

func iterated(t *testing.T, gamma float64, records []online.Record) *online.Model {
	t.Helper()
	return withErrors(t, learn(t, newModel(t, online.Config{Gamma: gamma, Estimators: []string{"lspi"}, Actions: true}), records...))
}

func predictActions(t *testing.T, m *online.Model, features []float64) []online.ActionValue {
	t.Helper()
	values, err := m.PredictActions(features)
	testkit.Must(t, err)
	return values
}

func TestLSPIWalksTheChainsOfLagoudakisAndParr(t *testing.T) {
	t.Parallel()
	for want, d := range map[string]*sim.Decisions{"rrll": sim.ChainWalk(4, 2, 2, 3), "llllllllllrrrrrrrrrr": sim.ChainWalk(20, 4, 1, 20)} {
		for seed := range runs(1, 10) {
			m, got := iterated(t, 0.9, d.Play(seeded(seed), sim.AsLogged, 2000, 25)), ""
			for _, state := range d.States {
				if q := predictActions(t, m, state.Features); q[0].Q.Value > q[1].Q.Value {
					got += q[0].Action[:1]
				} else {
					got += q[1].Action[:1]
				}
			}
			if stats := m.Stats(); got != want || len(stats.Caveats)+len(stats.Singular) > 0 {
				t.Errorf("seed %d: got %s, want %s; %v, %v", seed, got, want, stats.Caveats, stats.Singular)
			}
		}
	}
}

func TestLSPIWithAFeatureForEachStateFindsTheOptimalValues(t *testing.T) {
	t.Parallel()
	d := sim.Funnel(5, 6, 2, 0.8)
	for i := range d.States {
		d.States[i].Features = make([]float64, len(d.States))
		d.States[i].Features[i] = 1
	}
	records := d.Play(seeded(1), sim.AsLogged, 30_000, math.MaxInt)
	for i := range records {
		records[i].Offset, records[i].Episode = int64(i+1), strconv.Itoa(i)
		records[i].Truncated = !records[i].Done
	}
	m, best := iterated(t, 0.9, records), d.Values(0.9, d.Best(0.9))
	for _, state := range d.States {
		for i, got := range predictActions(t, m, state.Features) {
			if want := d.Q(0.9, state.Options[i], best); !near(got.Q.Value, want, 0.08) {
				t.Errorf("%s: got %+v, want %v", state.Name, got, want)
			}
		}
	}

	// The log is larger than the sample, which is the same in any order and across a restart.
	half := len(records) / 2
	slices.Reverse(records)
	other := iterated(t, 0.9, records[:half])
	other = withErrors(t, learn(t, reload(t, other, disk{}, "lspi"), records[half:]...))
	if got, want := other.Weights()["lspi:a1"], m.Weights()["lspi:a1"]; len(want) != 6 || !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
	if before := m.Stats().Memory; learn(t, m, records[:half]...).Stats().Memory != before {
		t.Errorf("its memory grew from %+v to %+v", before, m.Stats().Memory)
	}
}

func TestLSPIValuesAnActionOnlyWhereItWasTaken(t *testing.T) {
	// The toll has no choice and costs 5. Weights that never saw it would make it free.
	fork, toll := []float64{1, 0}, []float64{0, 1}
	m := iterated(t, 1, slices.Repeat([]online.Record{
		{Features: fork, Action: "bridge", NextFeatures: toll}, {Features: toll, Reward: -5, Done: true},
		{Features: fork, Action: "ferry", Reward: -2, Done: true},
	}, 10))
	if q := predictActions(t, m, fork); len(q) != 2 || !near(q[0].Q.Value, -5, 1e-9) || !near(q[1].Q.Value, -2, 1e-9) {
		t.Errorf("at the fork: %+v", q)
	}
	if value, _ := m.Predict(toll); !near(value[0].Value, -5, 1e-9) || !strings.Contains(predictActions(t, m, toll)[0].Q.Reason, "not been taken") {
		t.Errorf("at the toll: %+v, %+v", value, predictActions(t, m, toll))
	}
}

func TestLSPIRefusesTooManyActions(t *testing.T) {
	var records []online.Record
	for i := range 1001 {
		records = append(records, online.Record{Features: []float64{1, 2}, Action: strconv.Itoa(i), Done: true})
	}
	if got, _ := iterated(t, 0.9, records).Predict([]float64{1, 2}); !strings.Contains(got[0].Reason, "too many actions") {
		t.Errorf("got %+v", got)
	}
}
