package online_test

import (
	"compress/gzip"
	"encoding/csv"
	"errors"
	"flag"
	"fmt"
	"io"
	"maps"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/valued-project/valued/internal/sim"
	"github.com/valued-project/valued/internal/testkit"
	"github.com/valued-project/valued/online"
)

var fullSize = flag.Bool("policies", false, "try the rules on as many processes as the manual reports")

var allRules = []online.Rule{online.Safe, online.Bold, online.Greedy}

func deciding(gamma float64) online.Config {
	return online.Config{Gamma: gamma, Estimators: []string{"ml"}, Actions: true}
}

func seeded(seed uint64) *rand.Rand { return rand.New(rand.NewPCG(seed, 11)) }

func advise(t testing.TB, m *online.Model, records ...online.Record) *online.Advice {
	t.Helper()
	advice, err := learn(t, m, records...).Advise(t.Context())
	testkit.Must(t, err)
	return advice
}

func policyOf(t testing.TB, advice *online.Advice, rule online.Rule) *online.Policy {
	t.Helper()
	policy, err := advice.Policy(t.Context(), rule)
	testkit.Must(t, err)
	return policy
}

func evaluation(t testing.TB, advice *online.Advice, proposal online.Proposal) online.Evaluation {
	t.Helper()
	e, err := advice.Evaluate(t.Context(), proposal)
	testkit.Must(t, err)
	return e
}

func valueOf(t testing.TB, advice *online.Advice, state, action string) online.ActionValue {
	t.Helper()
	values := advice.Actions(state)
	i := slices.IndexFunc(values, func(v online.ActionValue) bool { return v.Action == action })
	if i < 0 {
		t.Fatalf("%s has no action %s, only %+v", state, action, values)
	}
	return values[i]
}

// acts is n episodes of one transition each.
func acts(n int, state, action string, reward float64, next string) []online.Record {
	r := step("", state, reward, next)
	r.Action, r.Truncated = action, next != ""
	return slices.Repeat([]online.Record{r}, n)
}

// realRows returns a real table's rows, less its header.
func realRows(t *testing.T, name string) [][]string {
	file, err := os.Open(testkit.RealData(t, name))
	testkit.Must(t, err)
	defer file.Close()
	var text io.Reader = file
	if strings.HasSuffix(name, ".gz") {
		text, err = gzip.NewReader(file)
		testkit.Must(t, err)
	}
	rows, err := csv.NewReader(text).ReadAll()
	testkit.Must(t, err)
	return rows[1:]
}

func parsed(t *testing.T, cell string) float64 {
	x, err := strconv.ParseFloat(cell, 64)
	testkit.Must(t, err)
	return x
}

func TestQOfBaseball(t *testing.T) {
	t.Parallel()
	var records []online.Record
	for _, row := range realRows(t, "baseball-2016-actions.csv.gz") {
		records = append(records, online.Record{Episode: row[0], State: row[1], Action: row[2], Reward: parsed(t, row[3]), Next: row[4], Done: row[5] == "true"})
	}
	advice := advise(t, newModel(t, deciding(1)), records...)
	var worst float64
	for _, row := range realRows(t, "baseball-2016-actions.expected.csv") {
		got, want := valueOf(t, advice, row[0], row[1]), parsed(t, row[3])
		if worst = max(worst, math.Abs(got.Q.Value-want)); fmt.Sprint(got.Visits) != row[2] || !near(got.Q.Value, want, 1e-6) {
			t.Errorf("got %+v, want %v", got, row)
		}
	}
	t.Logf("the largest difference is %.1e", worst)
}

func icuSepsis(t *testing.T) *sim.Decisions {
	d := new(sim.Decisions)
	for i, row := range realRows(t, "icu-sepsis.expected.csv") {
		d.States, d.Starts = append(d.States, sim.Junction{Name: row[0]}), append(d.Starts, sim.Edge{To: i, Probability: parsed(t, row[1])})
	}
	option := func(row []string) *sim.Option {
		options := &d.States[int(parsed(t, row[0]))].Options
		i := slices.IndexFunc(*options, func(o sim.Option) bool { return o.Action == row[1] })
		if i < 0 {
			i, *options = len(*options), append(*options, sim.Option{Action: row[1]})
		}
		return &(*options)[i]
	}
	for _, row := range realRows(t, "icu-sepsis.model.csv.gz") {
		to := sim.End
		if row[5] == "0" {
			to = int(parsed(t, row[2]))
		}
		o := option(row)
		o.Outcomes = append(o.Outcomes, sim.Outcome{Edge: sim.Edge{To: to, Probability: parsed(t, row[3])}, Reward: parsed(t, row[4])})
	}
	// An action that a state does not list acts as the mean of those that it does.
	means := make(map[string][]sim.Outcome)
	for _, state := range d.States {
		for _, listed := range state.Options {
			for _, o := range listed.Outcomes {
				o.Probability /= float64(len(state.Options))
				means[state.Name] = append(means[state.Name], o)
			}
		}
	}
	for _, row := range realRows(t, "icu-sepsis.clinicians.csv.gz") {
		o := option(row)
		if o.Logged = parsed(t, row[2]); o.Outcomes == nil {
			o.Outcomes = means[row[0]]
		}
	}
	return d
}

func runs(quick, full int) uint64 {
	if *fullSize {
		return uint64(full)
	}
	return uint64(quick)
}

func TestSafeImprovesOnTheCliniciansOfICUSepsis(t *testing.T) {
	t.Parallel()
	d := icuSepsis(t)
	now := d.Worth(1, sim.AsLogged)
	if math.Abs(now-0.782) > 0.0005 {
		t.Fatalf("the clinicians are worth %v", now)
	}
	for seed := range runs(1, 20) {
		safe := policyOf(t, advise(t, newModel(t, deciding(1)), d.Play(seeded(seed), sim.AsLogged, 20_000, math.MaxInt)...), online.Safe)
		worth := d.Worth(1, safe.Action)
		t.Logf("worth %.4f, a gain of %.4f; reported %.4f ± %.4f, at most %.4f, on %.4f", worth, worth-now, safe.Gain.Value, safe.Gain.StdErr, safe.Gain.High, safe.Baseline)
		if worth < 0.812 || !(safe.Gain.Value > 0 && safe.Gain.Value <= worth-now+safe.Gain.StdErr) || !near(safe.Baseline, now, 0.015) {
			t.Error("that falls short")
		}
	}
}

func TestRulesOnRandomProcesses(t *testing.T) {
	t.Parallel()
	const n = 200
	for _, episodes := range []int{300, 3000, 30_000}[:runs(1, 3)] { // the smallest is the hardest
		type tally struct{ gained, claimed, lost, covered, spanned float64 }
		tallies := make([]tally, len(allRules))
		for seed := range uint64(n) {
			d, idle := sim.Funnel(seed, 30, 3, 0.2), sim.Funnel(seed, 30, 3, 0)
			advice := advise(t, newModel(t, deciding(1)), d.Play(seeded(seed), sim.AsLogged, episodes, math.MaxInt)...)
			noise := advise(t, newModel(t, deciding(1)), idle.Play(seeded(seed), sim.AsLogged, episodes, math.MaxInt)...)
			for i, rule := range allRules {
				policy, now, sum := policyOf(t, advice, rule), d.Worth(1, sim.AsLogged), &tallies[i]
				gain := d.Worth(1, policy.Action)/now - 1
				if sum.gained, sum.claimed = sum.gained+gain, sum.claimed+policy.Gain.Value/now; gain < -0.01 {
					sum.lost++
				}
				if policy.Gain.Low <= gain*now+1e-9 && gain*now-1e-9 <= policy.Gain.High {
					sum.spanned++
				}
				if claim := policyOf(t, noise, rule).Gain; claim.Low <= 0 && claim.High >= 0 {
					sum.covered++
				}
			}
		}
		percent := 100.0 / n
		for i, sum := range tallies {
			t.Logf("%6d episodes, %-6s gains %+.1f%%, reports %+.1f%%, loses over 1%% in %.1f%%, covers the gain in %.1f%%; where no action matters, covers 0 in %.1f%%",
				episodes, allRules[i], sum.gained*percent, sum.claimed*percent, sum.lost*percent, sum.spanned*percent, sum.covered*percent)
			// A 95% interval covers less than 90% of 200 runs about once in 1,000.
			if sum.spanned*percent < 90 || sum.covered*percent < 90 {
				t.Errorf("the intervals of %s cover too little", allRules[i])
			}
			if allRules[i] == online.Safe && (sum.lost*percent > 5 || sum.gained <= 0) {
				t.Error("safe loses too often, or gains nothing")
			}
		}
	}
}

// wantCalibrated takes errors in units of their standard errors.
func wantCalibrated(t *testing.T, what string, zs []float64, slack float64) {
	t.Helper()
	var sum, squares float64
	for _, z := range zs {
		sum, squares = sum+z, squares+z*z
	}
	mean, size := sum/float64(len(zs)), math.Sqrt(squares/float64(len(zs)))
	if t.Logf("%s is off by %+.2f standard errors on the whole, and by %.2f typically", what, mean, size); !(math.Abs(mean) < 2*slack && math.Abs(size-1) < slack) {
		t.Fail()
	}
}

func TestErrorsOfQAndOfAProposalAreTheRightSize(t *testing.T) {
	t.Parallel()
	const gamma = 0.95
	d := sim.Funnel(1, 8, 2, 0.3)
	values, chosen := d.Values(gamma, sim.AsLogged), map[string]string{"s0": "a1", "s2": "a1", "s5": "a0"}
	truth := d.Worth(gamma, func(state string) string { return chosen[state] }) - d.Worth(gamma, sim.AsLogged)
	var qs, gains []float64
	for seed := range uint64(150) {
		advice := advise(t, newModel(t, deciding(gamma)), d.Play(seeded(seed), sim.AsLogged, 1000, math.MaxInt)...)
		for _, state := range d.States[:3] {
			q := valueOf(t, advice, state.Name, "a0").Q
			qs = append(qs, (q.Value-d.Q(gamma, state.Options[0], values))/q.StdErr)
		}
		gain := evaluation(t, advice, online.Proposal{"s0": {"a1": 1}, "s2": {"a1": 1}, "s5": {"a0": 1}}).Gain
		gains = append(gains, (gain.Value-truth)/gain.StdErr)
	}
	wantCalibrated(t, "Q", qs, 0.15)
	wantCalibrated(t, "the gain", gains, 0.15)
}

func TestGreedyFindsTheOptimumOfALargeLog(t *testing.T) {
	t.Parallel()
	d := sim.Funnel(2, 6, 3, 0.8)
	advice := advise(t, newModel(t, deciding(0.9)), d.Play(seeded(1), sim.AsLogged, 60_000, math.MaxInt)...)
	now := d.Worth(0.9, sim.AsLogged)
	for _, rule := range allRules {
		policy, want := policyOf(t, advice, rule), d.Worth(0.9, d.Best(0.9))
		if got := d.Worth(0.9, policy.Action); !near(got, want, 0.01) || math.Abs(policy.Gain.Value-(want-now)) > 3*policy.Gain.StdErr || policy.Gain.StdErr > (want-now)/10 {
			t.Errorf("%s is worth %v and claims %+v; want %v over %v", rule, got, policy.Gain, want, now)
		}
	}
}

func TestTheRulesDifferInWhatConvincesThem(t *testing.T) {
	// "lucky" has the best mean on two visits, and "fair" is ahead by 1.2 standard errors.
	advice := advise(t, newModel(t, deciding(1)), slices.Concat(
		acts(100, "s", "usual", 0, ""), acts(100, "s", "usual", 10, ""),
		acts(20, "s", "fair", 1, ""), acts(20, "s", "fair", 11, ""),
		acts(1, "s", "lucky", 2, ""), acts(1, "s", "lucky", 12, ""),
	)...)
	for rule, want := range map[online.Rule]string{online.Safe: "", online.Bold: "fair", online.Greedy: "lucky"} {
		if got := policyOf(t, advice, rule).Action("s"); got != want {
			t.Errorf("%s takes %q, want %q", rule, got, want)
		}
	}
	if safe := policyOf(t, advice, online.Safe); safe.Gain.Value != 0 || !near(safe.Baseline, 1254.0/242, 1e-12) {
		t.Errorf("got %+v", safe)
	}
	if _, err := advice.Policy(t.Context(), "rash"); err == nil {
		t.Error("there is a rule rash")
	}
}

func TestAPolicyDoesNotLoopForEver(t *testing.T) {
	// In the counts, spinning pays and never ends. The way into it is still worth taking.
	advice := advise(t, newModel(t, deciding(1)), slices.Concat(
		acts(50, "door", "enter", 0, "wheel"), acts(50, "door", "pass", 0, ""),
		acts(50, "wheel", "spin", 1, "wheel"), acts(50, "wheel", "stop", 2, ""),
	)...)
	for _, rule := range allRules {
		if policy := policyOf(t, advice, rule); policy.Action("wheel") == "spin" || policy.Action("door") != "enter" || !(math.Abs(policy.Gain.Value) < 3) {
			t.Errorf("%s takes %v, for %+v", rule, maps.Collect(policy.Choices("")), policy.Gain)
		}
	}
	if e := evaluation(t, advice, online.Proposal{"wheel": {"spin": 1}}); len(e.Unsupported) != 1 || !strings.Contains(e.Unsupported[0].Reason, "never end") || !near(e.Gain.Value, 0, 1e-6) {
		t.Errorf("got %+v", e)
	}
}

func TestWithNoEndThereIsNoBaseline(t *testing.T) {
	advice := advise(t, newModel(t, deciding(1)), slices.Concat(acts(9, "a", "x", 1, "a"), acts(9, "a", "y", 2, "a"))...)
	policy := policyOf(t, advice, online.Greedy)
	if q := valueOf(t, advice, "a", "y").Q; !math.IsNaN(q.Value) || !math.IsNaN(policy.Baseline) || !strings.Contains(policy.Gain.Reason, "gamma 1") || policy.Action("a") != "" {
		t.Errorf("got %+v and %+v", q, policy)
	}
	if empty := policyOf(t, advise(t, newModel(t, deciding(1))), online.Safe); !math.IsNaN(empty.Baseline) || empty.Gain.Reason == "" {
		t.Errorf("an empty model gives %+v", empty)
	}
}

func TestAProposalGoesAsLoggedWhereTheLogCannotSpeak(t *testing.T) {
	// The log earns (30×10 + 58×0 + 2×50 + 10×20) / 100 = 6.
	advice := advise(t, newModel(t, deciding(1)), slices.Concat(
		acts(30, "cart", "coupon", 10, ""), acts(58, "cart", "none", 0, ""), acts(2, "cart", "gift", 50, ""), acts(10, "cart", "", 20, ""),
	)...)
	e := evaluation(t, advice, online.Proposal{"cart": {"coupon": 0.5, "gift": 0.2, "call": 0.2, "none": 0.1, "never": 0}, "attic": {"coupon": 1}})
	if want := 0.5*10 + 0.4*6 - 6; !near(e.Gain.Value, want, 1e-9) {
		t.Errorf("got %+v, want %v", e.Gain, want)
	}
	var got []string
	for _, u := range e.Unsupported {
		got = append(got, u.State+" "+u.Action)
	}
	if !slices.Equal(got, []string{"attic coupon", "cart call", "cart gift"}) {
		t.Errorf("got %+v", e.Unsupported)
	}
	for _, bad := range []map[string]float64{{}, {"coupon": 0.9}, {"coupon": 1, "none": 0.1}, {"coupon": 1.5, "none": -0.5}, {"coupon": math.NaN()}} {
		if _, err := advice.Evaluate(t.Context(), online.Proposal{"cart": bad}); !errors.Is(err, online.ErrRange) {
			t.Errorf("%v gives %v", bad, err)
		}
	}
}

// said is all that advice says of a process, to nine digits.
func said(t *testing.T, advice *online.Advice, d *sim.Decisions) (text string) {
	t.Helper()
	for _, state := range d.States {
		for _, v := range advice.Actions(state.Name) {
			text += fmt.Sprintf("%s %s %d %.7g ± %.4g\n", state.Name, v.Action, v.Visits, v.Q.Value, v.Q.StdErr)
		}
	}
	for _, rule := range allRules {
		p := policyOf(t, advice, rule)
		text += fmt.Sprintf("%s %.7g %.6g ± %.4g %v\n", rule, p.Baseline, p.Gain.Value, p.Gain.StdErr, maps.Collect(p.Choices("")))
	}
	return text
}

func TestAdviceDoesNotDependOnTheOrderOfDiscovery(t *testing.T) {
	d := sim.Funnel(3, 40, 3, 0.3)
	var episodes [][]online.Record
	for i, r := range d.Play(seeded(1), sim.AsLogged, 500, math.MaxInt) {
		if r.Offset = int64(i + 1); len(episodes) == 0 || episodes[len(episodes)-1][0].Episode != r.Episode {
			episodes = append(episodes, nil)
		}
		episodes[len(episodes)-1] = append(episodes[len(episodes)-1], r)
	}
	want := said(t, advise(t, newModel(t, deciding(1)), slices.Concat(episodes...)...), d)
	slices.Reverse(episodes)
	if got := said(t, advise(t, newModel(t, deciding(1)), slices.Concat(episodes...)...), d); got != want {
		t.Errorf("got\n%s\nwant\n%s", got, want)
	}
}

func TestAggregatedCountsAdviseAsTheirRecordsDo(t *testing.T) {
	t.Parallel()
	aggregate := func(records []online.Record) (rows []online.Record) {
		places := make(map[string]int)
		for _, r := range records {
			r.Reward = math.Round(r.Reward/20) * 20
			key := fmt.Sprint(r.State, "|", r.Action, "|", r.Next, "|", r.Reward)
			if places[key] == 0 {
				r.Episode = ""
				rows = append(rows, r)
				places[key] = len(rows)
			}
			rows[places[key]-1].Weight++
		}
		return rows
	}
	weighted := deciding(1)
	weighted.Weighted = true
	d := sim.Funnel(4, 8, 3, 0.5)
	records := d.Play(seeded(1), sim.AsLogged, 20_000, math.MaxInt)
	for i := range records {
		records[i].Reward = math.Round(records[i].Reward/20) * 20
	}
	one, many := advise(t, newModel(t, deciding(1)), records...), advise(t, newModel(t, weighted), aggregate(records)...)
	got, want := policyOf(t, many, online.Safe), policyOf(t, one, online.Safe)
	if !near(got.Baseline, want.Baseline, 1e-9) || !maps.Equal(maps.Collect(got.Choices("")), maps.Collect(want.Choices(""))) ||
		math.Abs(got.Gain.Value-want.Gain.Value) > want.Gain.StdErr || !near(got.Gain.StdErr, want.Gain.StdErr, 0.1) {
		t.Errorf("got %+v, want %+v", got, want)
	}
	if got, want := valueOf(t, many, "s3", "a1"), valueOf(t, one, "s3", "a1"); got.Visits != want.Visits || !near(got.Q.Value, want.Q.Value, 1e-9) || !near(got.Q.StdErr, want.Q.StdErr, 1e-3) {
		t.Errorf("got %+v, want %+v", got, want)
	}

	// Halves that copied each other would claim about three standard errors here.
	var claimed float64
	for seed := range uint64(20) {
		rows := aggregate(sim.Funnel(seed, 8, 3, 0).Play(seeded(seed), sim.AsLogged, 2000, math.MaxInt))
		weighted.Seed = seed
		gain := policyOf(t, advise(t, newModel(t, weighted), rows...), online.Greedy).Gain
		claimed += gain.Value / gain.StdErr / 20
	}
	if !(math.Abs(claimed) < 0.6) {
		t.Errorf("where no action matters, greedy claims %v standard errors", claimed)
	}
}

func TestSeekingTheLowestMirrorsSeekingTheHighest(t *testing.T) {
	t.Parallel()
	gains := offers(1, 4000, 40*time.Minute)
	costs := slices.Clone(gains)
	for i := range gains {
		gains[i].Features = []float64{1, float64(len(gains[i].State))}
		costs[i].Features, costs[i].Reward = gains[i].Features, -gains[i].Reward
	}
	config := deciding(0.9)
	config.Events, config.EndIdle, config.IdleTimeout, config.Estimators = true, true, 10*time.Minute, []string{"ml", "lspi"}
	highest := newModel(t, config)
	config.Minimise = true
	lowest := newModel(t, config)
	up, down := advise(t, highest, gains...), advise(t, lowest, costs...)
	for _, rule := range []online.Rule{online.Safe, online.Bold, online.Greedy} {
		u, d := policyOf(t, up, rule), policyOf(t, down, rule)
		if d.Action("cart") != "coupon" || !near(d.Gain.Value, -u.Gain.Value, 1e-6) || !near(d.Gain.Low, -u.Gain.High, 1e-6) || !near(d.Gain.High, -u.Gain.Low, 1e-6) {
			t.Errorf("%s takes %q for %+v, and upwards gains %+v", rule, d.Action("cart"), d.Gain, u.Gain)
		}
	}
	u, errUp := withErrors(t, highest).Predict([]float64{1, 4})
	d, errDown := withErrors(t, lowest).Predict([]float64{1, 4})
	if errUp != nil || errDown != nil || !near(d[0].Value, -u[0].Value, 1e-6) {
		t.Errorf("lspi gives %v and %v (%v, %v)", d, u, errDown, errUp)
	}
}

func TestAnActionWithNoClickYetHasTheBinomialBound(t *testing.T) {
	config := online.Config{Gamma: 1, Actions: true, Weighted: true}
	row := func(action string, reward, n float64) online.Record {
		return online.Record{State: "top", Action: action, Reward: reward, Weight: n, Done: true}
	}
	for _, sign := range []float64{1, -1} {
		for _, n := range []float64{80, 1000} {
			q := valueOf(t, advise(t, newModel(t, config), row("a", 0, n), row("b", 0, 199), row("b", sign, 1)), "top", "a").Q
			// Clopper and Pearson's.
			if exact := 1 - math.Pow(0.025, 1/n); !near(q.High-q.Low, exact, 0.1) || q.Low*q.High != 0 || sign*(q.Low+q.High) < 0 {
				t.Errorf("none in %v gives %+v, want 0 to %v", n, q, sign*exact)
			}
		}
	}
}

func TestARareOutcomeInALaterStateIsAllowedFor(t *testing.T) {
	// Half of those who are shown an item look at its page, where one in 200 buys.
	var records []online.Record
	for item, bought := range map[string]float64{"a": 0, "b": 1, "c": 2} {
		records = append(records,
			online.Record{State: "top", Action: item, Next: item, Weight: 200}, online.Record{State: "top", Action: item, Weight: 200, Done: true},
			online.Record{State: item, Weight: 200 - bought, Done: true}, online.Record{State: item, Reward: 1, Weight: bought, Done: true})
	}
	q := valueOf(t, advise(t, newModel(t, online.Config{Gamma: 1, Actions: true, Weighted: true}), records...), "top", "a").Q
	if exact := (1 - math.Pow(0.025, 1.0/200)) / 2; !near(q.High, exact, 0.1) {
		t.Errorf("got %+v, want 0 to %v", q, exact)
	}
}

func TestSafeDoesNotTakeAnActionThatWasOnlySparedARareFailure(t *testing.T) {
	t.Parallel()
	var records []online.Record
	for state := range 60 {
		records = append(records, sim.Bandit(seeded(uint64(state)), strconv.Itoa(state), 30, 40, 0.95)...)
	}
	safe, advised := policyOf(t, advise(t, newModel(t, online.Config{Gamma: 1, Actions: true, Weighted: true}), records...), online.Safe), 0
	for state := range 60 {
		if safe.Action(strconv.Itoa(state)) != "" {
			advised++
		}
	}
	if advised > 7 {
		t.Errorf("%d of 60 states with equal actions have advice", advised)
	}
}

func TestAnActionThatHasAlwaysPaidMayYetFail(t *testing.T) {
	records := slices.Concat(acts(12, "s", "good", 1, ""), acts(11, "s", "bad", 0, ""), acts(1, "s", "bad", 1, ""))
	// Clopper and Pearson's bound is 0.735.
	if q := valueOf(t, advise(t, newModel(t, deciding(1)), records...), "s", "good").Q; !near(q.Low, math.Pow(0.025, 1.0/12), 0.1) || q.High != 1 {
		t.Errorf("12 of 12 gives %+v", q)
	}
}

func TestClearWinnersDoNotMakeSafeCarelessElsewhere(t *testing.T) {
	t.Parallel()
	var records []online.Record
	for state := range 120 {
		rows := sim.Bandit(seeded(uint64(state)), strconv.Itoa(state), 30, 100, 0.3)
		if state%2 == 0 {
			rows[0].Weight, rows[1].Weight = 70, 30
		}
		records = append(records, rows...)
	}
	safe := policyOf(t, advise(t, newModel(t, online.Config{Gamma: 1, Actions: true, Weighted: true}), records...), online.Safe)
	var advised int
	for state := 0; state < 120; state += 2 {
		if got := safe.Action(strconv.Itoa(state)); got != "0" {
			t.Errorf("state %d is advised %q, and not its winner", state, got)
		} else if safe.Action(strconv.Itoa(state+1)) != "" {
			advised++
		}
	}
	if advised > 7 { // which 60 tests at 5% pass once in a hundred times
		t.Errorf("%d of 60 states with equal actions have advice", advised)
	}
}

// Each round of policy iteration learns of the far reward in one more state.
func TestAPolicyIsFoundAtTheEndOfALongCorridor(t *testing.T) {
	t.Parallel()
	for length, found := range map[int]bool{200: true, 3000: false} {
		var records []online.Record
		for i := range length {
			on := online.Record{State: strconv.Itoa(i), Action: "on", Next: strconv.Itoa(i + 1), Reward: -0.001, Weight: 50}
			if i+1 == length {
				on.Reward, on.Done = 10, true
			}
			records = append(records, on, online.Record{State: on.State, Action: "stop", Reward: 1, Weight: 5000, Done: true})
		}
		advice := advise(t, newModel(t, online.Config{Gamma: 1, Actions: true, Weighted: true}), records...)
		policy, wrong := policyOf(t, advice, online.Greedy), 0
		for i := range length {
			if policy.Action(strconv.Itoa(i)) != "on" {
				wrong++
			}
		}
		gain := 10 - 0.001*float64(length-1) - policy.Baseline
		if found != (wrong == 0) || found != (policy.Gain.Caveat == "") || found && !near(policy.Gain.Value, gain, 0.02) {
			t.Errorf("%d of %d states are wrong, with a gain of %+v; want %v", wrong, length, policy.Gain, gain)
		}
	}
}
