package online_test

import (
	"fmt"
	"hash/fnv"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/valued-project/valued/internal/sim"
	"github.com/valued-project/valued/online"
)

const sharedPartitions = 6

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func (d disk) keep(pages []online.Page) {
	for _, p := range pages {
		d[[2]uint32{uint32(p.Table), p.Index}] = p.Data
	}
}

func (d disk) list() (pages []online.Page) {
	for p, err := range d.pages() {
		if err != nil {
			panic(err)
		}
		pages = append(pages, p)
	}
	return pages
}

// partitioned gives each record the partition of its episode, and an offset there.
func partitioned(records []online.Record) []online.Record {
	records = slices.Clone(records)
	var next [sharedPartitions]int64
	for i := range records {
		hash := fnv.New32()
		_, _ = hash.Write([]byte(records[i].Episode))
		p := hash.Sum32() % sharedPartitions
		next[p]++
		records[i].Partition, records[i].Offset = int32(p), next[p]
	}
	return records
}

// team is some parts, a merger and a copy of the whole, with maps for their topics.
type team struct {
	t       testing.TB
	config  online.Config
	whole   *online.Model
	merger  *online.Merger
	totals  disk
	deltas  [][]byte
	shelves [sharedPartitions]disk
	parts   []*online.Part
	owners  [sharedPartitions]int
}

func newTeam(t testing.TB, from *online.Model, parts int) *team {
	tm := &team{t: t, config: from.Config(), whole: newModel(t, from.Config()), totals: disk{}}
	var gains online.Gains
	tm.merger, gains = from.Divide()
	tm.shelve(gains)
	tm.publish()
	for range parts {
		tm.parts = append(tm.parts, tm.whole.NewPart())
	}
	for p := range tm.owners {
		tm.give(p, p%parts)
	}
	return tm
}

func (tm *team) shelve(gains online.Gains) {
	tm.deltas = append(tm.deltas, gains.Delta)
	for p, s := range gains.Shipments {
		if s.Whole {
			tm.shelves[p] = disk{}
		}
		tm.shelves[p].keep(s.Pages)
	}
}

func (tm *team) give(partition, to int) {
	tm.owners[partition] = to
	must(tm.t, tm.parts[to].Take(int32(partition), tm.shelves[partition].list()))
}

func (tm *team) drain() {
	for _, part := range tm.parts {
		gains := part.Drain(true)
		tm.shelve(gains)
		must(tm.t, tm.merger.Merge(gains.Delta))
	}
}

func (tm *team) publish() {
	pages := tm.merger.Changes()
	tm.totals.keep(pages)
	must(tm.t, tm.whole.Update(pages))
}

func (tm *team) apply(records []online.Record) {
	for _, r := range records {
		part := tm.parts[tm.owners[r.Partition]]
		for !part.Ready([]online.Record{r}) {
			tm.drain()
			tm.publish()
		}
		if rejected := part.Apply(r); len(rejected) > 0 {
			tm.t.Fatal(rejected[0].Err)
		}
	}
}

// disturb moves a partition, or replaces a part or the merger by what was kept of it.
func (tm *team) disturb(random *rand.Rand) {
	switch p, to := random.IntN(sharedPartitions), random.IntN(len(tm.parts)); random.IntN(3) {
	case 0:
		tm.parts[tm.owners[p]].Release(int32(p))
		tm.give(p, to)
	case 1:
		tm.parts[to] = tm.whole.NewPart()
		for p, owner := range tm.owners {
			if owner == to {
				tm.give(p, to)
			}
		}
	case 2:
		tm.publish()
		var err error
		tm.merger, err = online.NewMerger(tm.config, tm.totals.list())
		must(tm.t, err)
		for _, delta := range tm.deltas {
			must(tm.t, tm.merger.Recall(delta))
		}
	}
}

// learn applies the records in so many rounds, and settles.
func (tm *team) learn(records []online.Record, rounds int, random *rand.Rand) {
	for round := range slices.Chunk(records, len(records)/rounds+1) {
		tm.apply(round)
		if tm.drain(); random.IntN(3) > 0 { // the whole may lag
			tm.publish()
		}
		tm.disturb(random)
	}
	for range 2 { // the second time with what the solution expects of the open episodes
		tm.drain()
		tm.publish()
		withErrors(tm.t, learn(tm.t, tm.whole))
	}
}

func sameModel(t *testing.T, got, want *online.Model) {
	t.Helper()
	g, w := got.Stats(), want.Stats()
	if g.Counts != w.Counts || g.States != w.States || g.Edges != w.Edges || g.OpenEpisodes != w.OpenEpisodes || g.Held != w.Held || fmt.Sprint(g.Caveats) != fmt.Sprint(w.Caveats) {
		t.Fatalf("stats are\n%+v, want\n%+v", g, w)
	}
	same := func(a, b, tolerance float64) bool { return near(a, b, tolerance) || math.IsNaN(a) && math.IsNaN(b) }
	for v := range want.Values(online.Query{}) {
		mine, _ := got.Value(v.State)
		if mine.Visits != v.Visits {
			t.Errorf("%s has %d visits, want %d", v.State, mine.Visits, v.Visits)
		}
		for i, e := range v.Estimates {
			if m := mine.Estimates[i]; e.Estimator != "td" && (!same(m.Value, e.Value, 1e-9) || w.States < 30 && !same(m.StdErr, e.StdErr, 1e-6)) {
				t.Errorf("%s of %s is %v ± %v, want %v ± %v", e.Estimator, v.State, m.Value, m.StdErr, e.Value, e.StdErr)
			}
		}
	}
	sameReplies(t, got, want)
	for name, weights := range want.Weights() {
		if mine := got.Weights()[name]; !slices.EqualFunc(mine, weights, func(a, b float64) bool { return near(a, b, 1e-9) }) {
			t.Errorf("%s has the weights %v, want %v", name, mine, weights)
		}
	}
}

// sameReplies compares what is asked of a small model besides its values.
func sameReplies(t *testing.T, got, want *online.Model) {
	t.Helper()
	answers := func(m *online.Model) (numbers []float64) {
		attribution, err := m.Attribute(t.Context())
		must(t, err)
		numbers = append(numbers, attribution.Total)
		for _, c := range attribution.States {
			numbers = append(numbers, c.RemovalEffect)
		}
		for v := range m.Values(online.Query{}) {
			if m.Config().ElapsedReward {
				left, err := m.TimeLeft(t.Context(), v.State, time.Hour)
				must(t, err)
				numbers = append(numbers, left.P50, left.P90)
			} else if m.Config().Advises() {
				advice, err := m.Advise(t.Context())
				must(t, err)
				policy, err := advice.Policy(t.Context(), online.Bold)
				must(t, err)
				numbers = append(numbers, policy.Baseline, policy.Gain.Value, float64(len(policy.Action(v.State))))
				for _, a := range advice.Actions(v.State) {
					numbers = append(numbers, float64(a.Visits), a.Q.Value, a.Q.StdErr)
				}
			}
		}
		return numbers
	}
	if want.Stats().States > 100 {
		return
	}
	if g, w := answers(got), answers(want); !slices.EqualFunc(g, w, func(a, b float64) bool { return near(a, b, 1e-6) || math.IsNaN(a) && math.IsNaN(b) }) {
		t.Errorf("the answers are\n%v, want\n%v", g, w)
	}
}

// acting returns the records, each with an action that changes its reward.
func acting(records []online.Record) []online.Record {
	records = slices.Clone(records)
	for i := range records {
		records[i].Action = []string{"", "stay", "offer", "discount"}[(i*i/7+i)%4]
		records[i].Reward += float64(len(records[i].Action) * (len(records[i].State) % 3))
	}
	return records
}

type sharedCase struct {
	config  online.Config
	records []online.Record
}

func sharedCases() map[string]sharedCase {
	random := rand.New(rand.NewPCG(1, 2))
	chain := sim.Random(3, 12, 3, 0.1).Noisy(0.5).OneHot().Play(4, 40)
	chain.Tick = time.Second
	steps := partitioned(chain.Take(8000))
	clicks := partitioned(sim.Store(sim.Exponential, sim.LogNormal(50, 1)).Log(random, 3000, 3*time.Hour, nil))
	claims := partitioned(sim.Claims(sim.Exponential).Log(random, 2000, 60*24*time.Hour, nil))
	shop := online.Config{Gamma: 0.9, Lambda: 0.9, Events: true, IdleTimeout: 30 * time.Minute, EndIdle: true}
	fading, delayed, choosing, recalling := shop, shop, shop, shop
	choosing.Actions, choosing.HalfLife, recalling.History, recalling.MaxDelay = true, time.Hour, 2, time.Minute
	fading.HalfLife, delayed.MaxDelay, delayed.MergeRepeats = 2*time.Minute, 5*time.Minute, true
	everything, cut := choosing, online.Config{Gamma: 0.9, Events: true, IdleTimeout: 3 * time.Minute, Units: true}
	everything.History, everything.MaxDelay, everything.MergeRepeats, everything.Units = 2, time.Minute, true, true
	everything.EndIdle, everything.IdleTimeout = false, 4*time.Minute
	users := slices.Clone(clicks)
	for i := range users {
		users[i].Unit = users[i].Episode[:min(2, len(users[i].Episode))]
	}
	return map[string]sharedCase{
		"units, cut short":        {cut, users},
		"everything at once":      {everything, identified(acting(users))},
		"transitions":             {online.Config{Gamma: 0.9, Lambda: 0.5, Estimators: allEstimators}, steps},
		"transitions that fade":   {online.Config{Gamma: 0.9, Lambda: 0.5, Estimators: allEstimators, HalfLife: 100 * time.Second}, steps},
		"many states":             {online.Config{Gamma: 0.9}, partitioned(sim.Random(5, 2000, 4, 0.1).Play(6, 200).Take(20_000))},
		"actions":                 {online.Config{Gamma: 0.9, Actions: true, Estimators: []string{"ml", "lspi"}}, acting(steps)},
		"actions in open visits":  {choosing, acting(clicks)},
		"history":                 {recalling, clicks},
		"open visits":             {shop, clicks},
		"open visits that fade":   {fading, clicks},
		"held records, with ids":  {delayed, identified(clicks)},
		"elapsed time, with open": {online.Config{Gamma: 1, Events: true, ElapsedReward: true}, claims},
	}
}

func TestPartsAddUpToTheModelThatLearnedAlone(t *testing.T) {
	for name, c := range sharedCases() {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			alone := withErrors(t, learn(t, newModel(t, c.config), c.records...))
			if alone.Stats().OpenEpisodes == 0 {
				t.Fatal("no episode is open")
			}
			tm := newTeam(t, newModel(t, c.config), 3)
			tm.learn(c.records, 40, rand.New(rand.NewPCG(7, 8)))
			sameModel(t, tm.whole, alone)

			var open int
			for _, part := range tm.parts {
				open += part.Stats().OpenEpisodes
			}
			if open != alone.Stats().OpenEpisodes {
				t.Errorf("the parts hold %d episodes, and the model has %d", open, alone.Stats().OpenEpisodes)
			}
		})
	}
}

func TestAModelIsDividedAndUnitedInMidStream(t *testing.T) {
	for name, c := range sharedCases() {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			third := len(c.records) / 3
			tm := newTeam(t, learn(t, newModel(t, c.config), c.records[:third]...), 2)
			sameModel(t, learn(t, tm.whole), learn(t, newModel(t, c.config), c.records[:third]...))
			tm.learn(c.records[third:2*third], 10, rand.New(rand.NewPCG(9, 10)))

			partitions := make(map[int32][]online.Page)
			for p, shelf := range tm.shelves {
				partitions[int32(p)] = shelf.list()
			}
			united, err := online.Unite(c.config, tm.totals.list(), partitions)
			must(t, err)
			saved := disk{}
			saved.save(united)
			loaded, err := online.Load(c.config, saved.pages())
			must(t, err)
			sameModel(t, withErrors(t, learn(t, loaded, c.records[2*third:]...)), withErrors(t, learn(t, newModel(t, c.config), c.records...)))
		})
	}
}

// Which of many states get a curve of waits to themselves depends on the order in which
// the partitions are read, in a single model too.
func TestWithManyStatesOpenVisitsDifferFarLessThanTheError(t *testing.T) {
	t.Parallel()
	random := rand.New(rand.NewPCG(3, 4))
	records := sim.Store(sim.Exponential, sim.LogNormal(50, 1)).Log(random, 15_000, 3*time.Hour, nil)
	for i := range records {
		records[i].State += fmt.Sprint(int(math.Pow(200, random.Float64())))
	}
	records = partitioned(records)
	config := online.Config{Gamma: 1, Events: true, IdleTimeout: 30 * time.Minute, EndIdle: true, Estimators: []string{"ml", "mc"}}
	alone := withErrors(t, learn(t, newModel(t, config), records...))
	tm := newTeam(t, newModel(t, config), 3)
	tm.learn(records, 40, random)
	var squares, states float64
	for v := range alone.Values(online.Query{}) {
		for _, e := range v.Estimates {
			if v.Visits >= 100 {
				gap := (estimate(t, tm.whole, v.State, e.Estimator).Value - e.Value) / e.StdErr
				squares, states = squares+gap*gap, states+1
			}
		}
	}
	rms := math.Sqrt(squares / states)
	if t.Logf("%d states differ by %.3f standard errors", alone.Stats().States, rms); !(rms < 0.1) || alone.Stats().States < 500 {
		t.Fail()
	}
}

func TestSharedTDIsAboutAsAccurateAsOneAlone(t *testing.T) {
	for _, c := range []struct {
		alpha         float64
		parts, rounds int
	}{{0, 3, 1}, {0, 3, 5}, {0, 6, 2}, {0, 6, 100}, {0.02, 6, 20}} {
		t.Run(fmt.Sprintf("%+v", c), func(t *testing.T) {
			t.Parallel()
			config := online.Config{Gamma: 0.9, Lambda: 0.9, Alpha: c.alpha, Estimators: []string{"td"}}
			var shared, alone float64
			for seed := range uint64(10) {
				chain := sim.Random(seed, 30, 4, 0.05).Noisy(0.5)
				records := partitioned(chain.Play(seed, 60).Take(30_000))
				tm := newTeam(t, newModel(t, config), c.parts)
				tm.learn(records, c.rounds, rand.New(rand.NewPCG(seed, 1)))
				shared += sim.RelativeError(tm.whole, 0, chain.Values(config.Gamma))
				alone += sim.RelativeError(learn(t, newModel(t, config), records...), 0, chain.Values(config.Gamma))
			}
			if t.Logf("error %.4f shared, %.4f alone", shared/10, alone/10); shared > 1.2*alone {
				t.Error("that is more than a fifth worse")
			}
		})
	}
}

func TestAPartKeepsToTheLimitsOfTheWhole(t *testing.T) {
	tm := newTeam(t, newModel(t, online.Config{Gamma: 0.9, Limits: online.Limits{States: 2}}), 2)
	tm.apply([]online.Record{step("e", "a", 1, "b")})
	tm.drain()
	tm.publish()
	tm.drain()
	other := func(r online.Record) []online.Rejection {
		r.Partition = 1
		return tm.parts[1].Apply(r)
	}
	if known, fresh := other(step("f", "a", 1, "b")), other(step("g", "c", 1, "")); len(known) != 0 || len(fresh) != 1 {
		t.Errorf("known states got %v, and a new one %v", known, fresh)
	}
}

// FuzzDelta checks that no bytes make a merger, or a part that takes a partition, panic.
func FuzzDelta(f *testing.F) {
	c := sharedCases()["held records, with ids"]
	tm := newTeam(f, newModel(f, c.config), 1)
	tm.apply(c.records[:300])
	tm.drain()
	f.Add(tm.deltas[1], tm.shelves[0].list()[1].Data)
	f.Fuzz(func(t *testing.T, delta, shipment []byte) {
		merger, err := online.NewMerger(c.config, nil)
		must(t, err)
		if merger.Merge(delta) == nil {
			if whole := newModel(t, c.config); whole.Update(merger.Changes()) == nil {
				whole.Stats()
			}
		}
		if part := newModel(t, c.config).NewPart(); part.Take(0, []online.Page{{Table: 1, Data: shipment}}) == nil {
			part.Drain(true)
		}
	})
}

func TestAnEpisodeRemembersItsLatestActionWhenItMoves(t *testing.T) {
	t.Parallel()
	// By time, so that every episode is open from its action until the last rounds.
	records := partitioned(until(discounts(1, 5000, 20), time.Hour))
	tm := newTeam(t, newModel(t, online.Config{Gamma: 1, Events: true, Actions: true}), 3)
	tm.learn(records, 60, rand.New(rand.NewPCG(7, 8)))
	if q := valueOf(t, advise(t, tm.whole), "cart", "coupon").Q; !strings.Contains(q.Caveat, `"order"`) {
		t.Errorf("got %+v", q)
	}
}
