package online_test

import (
	"cmp"
	"errors"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/valued-project/valued/internal/sim"
	"github.com/valued-project/valued/internal/testkit"
	"github.com/valued-project/valued/online"
)

func did(episode, state, action string, reward float64, after time.Duration) online.Record {
	r := event(episode, state, after)
	r.Action, r.Reward = action, reward
	return r
}

func wantQ(t *testing.T, advice *online.Advice, state, action string, visits uint64, q float64) {
	t.Helper()
	if got := valueOf(t, advice, state, action); got.Visits != visits || !near(got.Q.Value, q, 1e-9) {
		t.Errorf("%s in %s: got %+v, want %d visits and %v", action, state, got, visits, q)
	}
}

func TestAnEventKeepsItsActionUntilItsOutcome(t *testing.T) {
	// The first episode's events come out of order, and its second one repeats a state.
	records := []online.Record{
		did("1", "paid", "", 10, 3*time.Second), did("1", "cart", "", 1, time.Second), did("1", "cart", "coupon", -3, 2*time.Second),
		did("2", "cart", "none", 0, 4*time.Second), did("2", "cart", "coupon", 0, 5*time.Second),
	}
	config := deciding(1)
	config.Events, config.EndIdle, config.IdleTimeout, config.MaxDelay, config.MergeRepeats = true, true, time.Hour, time.Minute, true
	m, saved := newModel(t, config), disk{}
	for _, r := range records {
		m = reload(t, learn(t, m, r), saved, "ml")
	}
	m.Flush(0)
	advice := advise(t, reload(t, m, saved, "ml"))
	wantQ(t, advice, "cart", "coupon", 1, 8)
	wantQ(t, advice, "cart", "none", 1, 0) // a visit has the first action that it names
	if got := advice.Actions("paid"); got != nil || policyOf(t, advice, online.Safe).Baseline != 4 {
		t.Errorf("got %+v and %+v", got, policyOf(t, advice, online.Safe))
	}
}

// offers is a live shop. Two in three come in by the cart, and the rest by an
// advert, from which one in five goes on to it. There a coupon, given to three in ten,
// costs 2 and has 60% order, slowly. Without it 30% do, quickly. An order pays 20.
func offers(seed uint64, visitors int, period time.Duration) []online.Record {
	random := seeded(seed)
	var records []online.Record
	for i := range visitors {
		name, at := strconv.Itoa(i), time.Duration(random.Int64N(int64(period)))
		wait := func(mean time.Duration) { at += time.Duration(min(random.ExpFloat64(), 7) * float64(mean)) }
		if random.IntN(3) == 0 {
			if records = append(records, did(name, "advert", "", 0, at)); random.IntN(5) > 0 {
				continue
			}
			wait(time.Minute)
		}
		action, cost, chance, delay := "none", 0.0, 0.3, 30*time.Second
		if random.Float64() < 0.3 {
			action, cost, chance, delay = "coupon", -2, 0.6, 4*time.Minute
		}
		if records = append(records, did(name, "cart", action, cost, at)); random.Float64() < chance {
			wait(delay)
			records = append(records, did(name, "order", "", 20, at))
		}
	}
	return until(records, period)
}

func until(records []online.Record, period time.Duration) []online.Record {
	slices.SortStableFunc(records, func(a, b online.Record) int { return a.Time.Compare(b.Time) })
	return slices.DeleteFunc(records, func(r online.Record) bool { return r.Time.Sub(noon) > period })
}

func TestAdviceAllowsForVisitorsWhoseLeavingIsSeenLate(t *testing.T) {
	t.Parallel()
	const coupon, none, reach = 0.6*20 - 2, 0.3 * 20, 2.0/3 + 1.0/3/5
	const cart = 0.3*coupon + 0.7*none
	for name, tt := range map[string]struct {
		period time.Duration
		vary   func(*online.Config)
	}{
		"young":     {40 * time.Minute, func(*online.Config) {}},
		"half-life": {3 * time.Hour, func(c *online.Config) { c.HalfLife = 30 * time.Minute }},
		"evicted":   {2 * time.Hour, func(c *online.Config) { c.Limits.OpenEpisodes = 1500 }},
		"weighted":  {40 * time.Minute, func(c *online.Config) { c.Weighted = true }},
	} {
		config := deciding(1)
		config.Events, config.EndIdle, config.IdleTimeout = true, true, 30*time.Minute
		tt.vary(&config)
		var got [4]float64
		var squares float64 // of the errors, in standard errors
		const n = 12
		for seed := range uint64(n) {
			records := offers(seed, 8000, tt.period)
			for i := range records {
				records[i].Weight = 3
			}
			advice := advise(t, newModel(t, config), records...)
			safe, q := policyOf(t, advice, online.Safe), valueOf(t, advice, "cart", "coupon").Q
			if safe.Action("cart") != "coupon" {
				t.Errorf("%s: safe takes %q", name, safe.Action("cart"))
			}
			z := (q.Value - coupon) / q.StdErr
			squares += z * z / n
			for i, x := range []float64{q.Value, valueOf(t, advice, "cart", "none").Q.Value, safe.Baseline, safe.Gain.Value} {
				got[i] += x / n
			}
		}
		t.Logf("%s: Q of coupon and none, baseline and gain are %.3f", name, got)
		for i, want := range []float64{coupon, none, reach * cart, reach * (coupon - cart)} {
			if math.Abs(got[i]-want) > 0.2 {
				t.Errorf("%s: figure %d is %v, want %v", name, i, got[i], want)
			}
		}
		// These errors may be on the wide side. Three copies of one visitor do not tell as much as three.
		if size := math.Sqrt(squares); !config.Weighted && !(size > 0.3 && size < 1.3) {
			t.Errorf("%s: Q is typically off by %v standard errors", name, size)
		}
	}
}

func TestAnActionHasWaitsOfItsOwn(t *testing.T) {
	// By post, 100 claims took a day and 100 ten; 200 more have waited three days, so
	// they will take ten too. By phone all took four, as will the 200 that have waited three.
	for _, cutShort := range []bool{false, true} {
		config := claims()
		config.Actions, config.Estimators = true, []string{"ml"}
		m := newModel(t, config)
		m.Cover(0, noon.Add(20*day))
		for i := range 800 {
			name, action := strconv.Itoa(i), []string{"post", "phone"}[i/400]
			took := map[string][]time.Duration{"post": {day, 10 * day}, "phone": {4 * day, 4 * day}}[action]
			if i%4 < 2 {
				m.Apply(did(name, "filed", action, 0, 0), event(name, "settled", took[i%4]))
			} else {
				m.Apply(did(name, "filed", action, 0, 17*day))
			}
		}
		if cutShort {
			m.Flush(0)
		}
		advice := advise(t, m)
		wantQ(t, advice, "filed", "phone", 200, 4*day.Seconds())
		wantQ(t, advice, "filed", "post", 200, 7.75*day.Seconds())
	}
}

func TestNoPolicyKeepsThoseWhoLeftBeforeAnActionWasRecorded(t *testing.T) {
	t.Parallel()
	// Transitions tell of an action only if the visitor goes on. Half fall silent in
	// the cart; the others pay 10 or 4. Always taking the first gains half of 3.
	random := seeded(1)
	var records []online.Record
	for i := range 20_000 {
		first := step(strconv.Itoa(i), "home", 0, "cart")
		first.Time = noon.Add(time.Duration(random.Int64N(int64(time.Hour))))
		if records = append(records, first); random.IntN(2) == 0 {
			second, k := step(first.Episode, "cart", 0, "thanks"), random.IntN(2)
			second.Action, second.Reward = []string{"upsell", "none"}[k], []float64{10, 4}[k]
			second.Time = first.Time.Add(time.Duration(random.ExpFloat64() * float64(time.Minute)))
			records = append(records, second)
		}
	}
	config := deciding(1)
	config.EndIdle, config.IdleTimeout = true, 30*time.Minute
	safe := policyOf(t, advise(t, newModel(t, config), until(records, time.Hour)...), online.Safe)
	if safe.Action("cart") != "upsell" || !near(safe.Baseline, 3.5, 0.03) || !near(safe.Gain.Value, 1.5, 0.03) {
		t.Errorf("got %+v", safe)
	}
}

func TestAdviceForgets(t *testing.T) {
	config := deciding(1)
	config.HalfLife = time.Minute
	m, random, now := newModel(t, config), seeded(1), noon
	play := func(means map[string]float64) *online.Advice {
		for range 6000 { // 50 half-lives, which is more than an era
			for _, action := range slices.Sorted(maps.Keys(means)) {
				r := acts(1, "s", action, means[action]+random.NormFloat64(), "")[0]
				r.Time = now
				m.Apply(r)
			}
			now = now.Add(time.Second / 2)
		}
		return advise(t, m)
	}
	if got := policyOf(t, play(map[string]float64{"a": 1, "b": 0, "retired": 5}), online.Safe).Action("s"); got != "retired" {
		t.Errorf("at first safe takes %q", got)
	}
	advice := play(map[string]float64{"a": 1, "b": 3})
	if safe := policyOf(t, advice, online.Safe); safe.Action("s") != "b" || !near(safe.Baseline, 2, 0.1) || !near(safe.Gain.Value, 1, 0.2) {
		t.Errorf("then it takes %q, for %+v", safe.Action("s"), safe)
	}
	if old := valueOf(t, advice, "s", "retired"); old.Visits != 6000 || old.Q.StdErr < 10 {
		t.Errorf("an action that is long forgotten has %+v", old)
	}
}

func TestSavingAndLoadingChangesNoAdvice(t *testing.T) {
	t.Parallel()
	chain := sim.Random(8, 9, 3, 0.05).Noisy(1)
	records, d := eventful(chain), new(sim.Decisions)
	for i := range records {
		records[i].Action = []string{"a", "b", "c", ""}[i*i%7%4]
	}
	for _, s := range chain.States {
		d.States = append(d.States, sim.Junction{Name: s.Name})
	}
	for n, vary := range []func(*online.Config){
		func(*online.Config) {},
		func(c *online.Config) { c.HalfLife, c.IdleTimeout, c.EndIdle = time.Minute, 3*time.Minute, true },
		func(c *online.Config) { c.MaxDelay, c.Limits.Edges = 20*time.Second, 100 },
		func(c *online.Config) {
			c.Events, c.EndIdle, c.IdleTimeout, c.HalfLife, c.MaxDelay, c.MergeRepeats = true, true, 3*time.Minute, 10*time.Minute, time.Minute, true
		},
		func(c *online.Config) { c.Events, c.Limits.OpenEpisodes = true, 70 },
	} {
		config := deciding(0.8)
		vary(&config)
		m, saved := newModel(t, config), disk{}
		for part := range slices.Chunk(records, 150) {
			m.Apply(part...)
			m = reload(t, m, saved, "ml")
		}
		want := said(t, advise(t, newModel(t, config), records...), d)
		if got := said(t, advise(t, m), d); got != want || strings.Count(want, "\n") != 9*3+3 {
			t.Errorf("variant %d: got\n%s\nwant\n%s", n, got, want)
		}
	}
}

func TestASavedModelGainsAndLosesActions(t *testing.T) {
	plain, saved := deciding(1), disk{}
	plain.Actions = false
	m := learn(t, newModel(t, plain), acts(3, "s", "a", 1, "")...)
	if _, err := m.Advise(t.Context()); !errors.Is(err, online.ErrNoEstimator) || m.LatestAdvice() != nil {
		t.Errorf("got %v", err)
	}
	size := m.Stats().Memory
	for _, config := range []online.Config{deciding(1), plain, plain, deciding(1)} {
		saved.save(m)
		var err error
		m, err = online.Load(config, saved.pages())
		if testkit.Must(t, err); config.Actions {
			wantQ(t, advise(t, m, acts(2, "s", "a", 6, "")...), "s", "a", 2, 6)
		} else if m.Stats().Memory.Edges != size.Edges {
			t.Errorf("without actions it takes %+v, not %+v", m.Stats().Memory, size)
		}
	}
	wantValue(t, m, "s", "ml", (3+4*6)/7.0)
}

func TestCountsByActionKeepToTheLimits(t *testing.T) {
	var records []online.Record
	for i := range 2000 {
		records = append(records, acts(1, "s"+strconv.Itoa(i%20), "a"+strconv.Itoa(i/20), 1, "")...)
	}
	edges, memory := deciding(1), deciding(1)
	edges.Limits.Edges, memory.Limits.Memory = 100, 200_000
	for _, config := range []online.Config{edges, memory} {
		m := newModel(t, config)
		m.Apply(records...)
		advice := advise(t, m)
		if q := valueOf(t, advice, "s0", "a0").Q; advice.Size() > 250 || !strings.Contains(q.Caveat, "limits.edges") || m.Stats().Memory.Total() > cmp.Or(config.Limits.Memory, 200_000) {
			t.Errorf("%d ways in %+v give %+v", advice.Size(), m.Stats().Memory, q)
		}
	}
}

func TestAdviceRunsBesideChanges(t *testing.T) {
	t.Parallel()
	config := deciding(1)
	config.Events, config.EndIdle, config.IdleTimeout, config.HalfLife = true, true, 30*time.Minute, time.Hour
	records, m := offers(1, 10_000, time.Hour), newModel(t, config)
	var group sync.WaitGroup
	for _, rule := range allRules {
		group.Go(func() {
			for range 20 {
				advice, err := m.Advise(t.Context())
				if err == nil {
					_, err = advice.Policy(t.Context(), rule)
				}
				if err != nil {
					t.Error(err)
				}
			}
		})
	}
	for part := range slices.Chunk(records, 100) {
		m.Apply(part...)
		m.Changes()
	}
	group.Wait()
	d := &sim.Decisions{States: []sim.Junction{{Name: "cart"}}}
	if got, want := said(t, advise(t, m), d), said(t, advise(t, newModel(t, config), records...), d); got != want {
		t.Errorf("got\n%s\nwant\n%s", got, want)
	}
}

// discounts has a coupon bring more orders, of a sum that is less by so much, two steps later.
func discounts(seed uint64, visitors int, discount float64) (records []online.Record) {
	random := seeded(seed)
	for i := range visitors {
		name, action, chance, sum := strconv.Itoa(i), "none", 0.5, 50.0
		if random.IntN(4) == 0 {
			action, chance, sum = "coupon", 0.6, 50-discount
		}
		if records = append(records, did(name, "cart", action, 0, 0)); random.Float64() < chance {
			records = append(records, did(name, "checkout", "", 0, time.Second), did(name, "order", "", logNormal(random, sum, 0.8), time.Minute))
		}
		records[len(records)-1].Done = true
	}
	return records
}

func TestAdviceDoubtsAStateThatHidesWhatAnActionChanged(t *testing.T) {
	t.Parallel()
	config := online.Config{Gamma: 1, Events: true, Actions: true}
	advice := advise(t, newModel(t, config), discounts(1, 5000, 20)...)
	for _, e := range []online.Estimate{policyOf(t, advice, online.Safe).Gain, valueOf(t, advice, "cart", "coupon").Q} {
		if !strings.Contains(e.Caveat, `"order"`) || !math.IsNaN(e.StdErr) {
			t.Errorf("the coupon loses, by what it takes off the order, and the advice is %+v", e)
		}
	}
	for seed := range uint64(200) {
		if gain := policyOf(t, advise(t, newModel(t, config), discounts(seed, 1000, 0)...), online.Safe).Gain; gain.Caveat != "" {
			t.Errorf("seed %d: a false alarm: %s", seed, gain.Caveat)
		}
	}
}

func TestANewActionsQuickOutcomesRaiseNoDoubt(t *testing.T) {
	t.Parallel()
	random := seeded(1)
	var records []online.Record
	for i := range 12_000 {
		name, at, action := strconv.Itoa(i), time.Duration(i)*time.Second, "none"
		if at > 3*time.Hour && i%2 == 0 { // so none of its leavers has timed out
			action = "coupon"
		}
		if records = append(records, did(name, "cart", action, 0, at), did(name, "checkout", "", 0, at+time.Second)); random.IntN(2) == 0 {
			records = append(records, did(name, "order", "", 20, at+time.Minute))
		}
	}
	m := newModel(t, online.Config{Gamma: 1, Events: true, Actions: true, IdleTimeout: 30 * time.Minute, EndIdle: true})
	if q := valueOf(t, advise(t, m, until(records, 12_000*time.Second)...), "cart", "coupon").Q; q.Caveat != "" {
		t.Error(q.Caveat)
	}
}
