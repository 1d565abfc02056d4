package learner_test

import (
	"iter"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/valued-project/valued/online/internal/learner"
	"github.com/valued-project/valued/online/internal/paged"
	"github.com/valued-project/valued/online/internal/totals"
	"github.com/valued-project/valued/online/internal/transition"
)

func config() learner.Config {
	return learner.Config{Config: totals.Config{Edges: 100}, Gamma: 0.5, Lambda: 0.5, Alpha: 0.5, EpisodeLength: 1000}
}

// step has a coin that lets a walk go on.
func step(from, to transition.State, reward float64) *transition.Step {
	whole := transition.Weight{Scale: 1}
	v := transition.Visit{From: from, Features: []float64{1, float64(from)}, Count: 1, Began: whole, Known: whole}
	return &transition.Step{Visit: v, To: to, NextFeatures: []float64{1, float64(to)}, Reward: reward, Done: to == transition.End}
}

// values reads what a member has learned, of states 1 to 3 or of the features.
func values(l *learner.Learner, name string) (values []float64) {
	l.Settle()
	for state := transition.State(1); state <= 3; state++ {
		switch g := l.Member(name).Group.(type) {
		case *totals.Transitions:
			values = append(values, g.Rewards.Get(state).Mean)
		case *totals.Returns:
			values = append(values, g.Mean(state))
		case *totals.TD:
			values = append(values, g.States.Get(state).Value)
		case *totals.Equations:
			return slices.Concat(g.A, g.B)
		}
	}
	return values
}

func wantValues(t *testing.T, l *learner.Learner, name string, want ...float64) {
	t.Helper()
	if got := values(l, name); !floats.Equal(got, want) {
		t.Errorf("%s has %v, want %v", name, got, want)
	}
}

// openEpisode is a model's only one.
type openEpisode struct {
	transition.Trajectory
	current transition.Visit
}

func (*openEpisode) Progress() transition.Progress { return transition.Progress{Open: 1} }

func (e *openEpisode) OpenVisits() iter.Seq2[*transition.Trajectory, *transition.Visit] {
	return func(yield func(*transition.Trajectory, *transition.Visit) bool) { yield(&e.Trajectory, &e.current) }
}

func TestEstimatorsShareOneTrajectory(t *testing.T) {
	l, way := learner.New(config(), []string{"mc", "mcmi"}), new(transition.Trajectory)
	stopping := step(1, 2, 4)
	stopping.Coin = 0.9
	l.Observe(way, stopping)
	each := l.Remembered()
	l.Observe(way, step(2, 3, 2))
	if got := l.Remembered(); got != 2*each || each == 0 || l.Member("mc").Pending != 2 || l.Member("mcmi").Pending != 1 {
		t.Errorf("two visits take %d bytes, and one %d; pending are %v", got, each, way.Pending)
	}
	l.Observe(way, step(3, 0, 8))
	wantValues(t, l, "mc", 4+2./2+8./4, 2+8./2, 8)
	wantValues(t, l, "mcmi", 8, 0, 0)
	if l.Remembered() != 0 || way.Len() != 0 || l.Member("mc").Pending != 0 {
		t.Errorf("after the end, %d bytes and %v are left", l.Remembered(), way.Pending)
	}
}

// The learner with company fills its queue, and so runs its lanes side by side.
func TestCompanyAndTheQueueChangeNothing(t *testing.T) {
	names := []string{"ml", "mc", "mcmi", "td", "lstd", "lsmcmi"}
	run := func(l *learner.Learner, afterEach func(*learner.Learner)) *learner.Learner {
		random, ways, at := rand.New(rand.NewPCG(1, 1)), make([]transition.Trajectory, 3), []transition.State{1, 2, 3}
		for range 20_000 {
			i := random.IntN(len(ways))
			s := step(at[i], 1+random.Uint32N(3), random.Float64())
			at[i], s.Coin = s.To, random.Float64()
			switch random.IntN(100) {
			case 0:
				l.Truncate(&ways[i], &s.Visit)
			case 1:
				s.To, s.Done = transition.End, true
				fallthrough
			default:
				l.Observe(&ways[i], s)
			}
			clear(s.Features) // they are the learner's only during the call
			afterEach(l)
		}
		return l
	}
	together := run(learner.New(config(), names), func(*learner.Learner) {})
	for _, name := range names {
		wantValues(t, together, name, values(run(learner.New(config(), []string{name}), (*learner.Learner).Settle), name)...)
	}
}

func TestAnOverlongEpisodeIsSettledAndGoesOn(t *testing.T) {
	c := config()
	c.Gamma, c.EpisodeLength = 1, 2
	l, way := learner.New(c, []string{"mc", "td"}), new(transition.Trajectory)
	l.Observe(way, step(3, 0, 10))
	l.Observe(way, step(1, 2, 1))
	l.Observe(way, step(2, 3, 2)) // state 3's mean stands in for the rest
	if l.Remembered() != 0 {
		t.Errorf("%v are still pending", way.Pending)
	}
	l.Observe(way, step(3, 0, 20))
	wantValues(t, l, "mc", 13, 12, 15)
	if *l.Overlong() != 1 {
		t.Errorf("%d episodes were overlong, want 1", *l.Overlong())
	}
}

func TestChangingEstimators(t *testing.T) {
	c, open := config(), new(openEpisode)
	c.Waits = true
	l := learner.New(c, []string{"ml", "mcmi"})
	l.Watch(open)
	l.Observe(&open.Trajectory, step(1, 2, 1))
	newcomers := l.Change([]string{"mc", "ml"}, false, 1)
	if newcomers != 1<<learner.Index("mc") || l.Member("mc").Joined != 1 || l.Member("ml").Joined != 0 || l.ByState[0].Name != "mc" {
		t.Errorf("the newcomers are %b, and the members %+v and %+v", newcomers, l.ByState[0], l.ByState[1])
	}
	if l.Member("mcmi") != nil || l.Remembered() != 0 || open.Len() != 0 {
		t.Errorf("mcmi has left %d bytes and %v behind", l.Remembered(), open.Pending)
	}
	begun := step(2, 3, 2)
	begun.Newcomers = newcomers
	l.Observe(&open.Trajectory, begun)
	l.Observe(&open.Trajectory, step(3, 0, 3))
	wantValues(t, l, "ml", 1, 2, 3)
	wantValues(t, l, "mc", 0, 0, 3)
	if names, ok := learner.Names(l.Mask()); !ok || !slices.Equal(names, []string{"ml", "mc"}) {
		t.Errorf("the mask names %v", names)
	}
}

func TestTheLimitOnEdgesCountsTheQueue(t *testing.T) {
	c := config()
	c.Edges = 2
	l := learner.New(c, []string{"ml"})
	l.Observe(nil, step(1, 2, 0))
	l.Observe(nil, step(1, 2, 0))
	if !l.Admits(2, 3) || !l.AdmitsPath([]transition.State{1, 2, 3}) || l.AdmitsPath([]transition.State{2, 3, 1}) {
		t.Error("want room for just one more edge")
	}
	l.Observe(nil, step(2, 3, 0))
	if l.Admits(3, 1) || !l.Admits(1, 2) {
		t.Error("want room for just the known edges")
	}
}

func TestReadingTheMemoriesOfEarlierFormats(t *testing.T) {
	memories := []struct {
		states  []transition.State
		numbers []float64
	}{
		{}, // ml
		{[]transition.State{1, 2, 3}, []float64{4, 2, 8}}, // mc, with rewards
		{[]transition.State{3}, nil},                      // mcmi
		{[]transition.State{1, 1}, nil},                   // td, which has diverged
		{nil, []float64{0.5, 0.25}},                       // lstd, with its trace
		{[]transition.State{3}, []float64{1, 3}},          // lsmcmi, with features
	}
	for format := 1; format <= 2; format++ {
		var written paged.Codec
		want := transition.Trajectory{Pending: [8]uint32{0, 3, 1, 2, 0, 1}, Trace: []float64{0.5, 0.25}, Features: []float64{1, 3}}
		want.Restore([]transition.State{1, 2, 3}, []float64{4, 2, 8})
		for _, m := range memories {
			paged.Ints(&written, &m.states)
			written.Floats(&m.numbers)
		}
		for i := 0; format == 2 && i < len(memories); i++ {
			want.Weights[i] = transition.Weight{Scale: float64(i + 1), Landmark: 7}
			written.Float(&want.Weights[i].Scale)
			paged.Int(&written, &want.Weights[i].Landmark)
		}

		l, c := learner.New(config(), []string{"ml", "mc", "mcmi", "td", "lstd", "lsmcmi"}), paged.Reading(written.Take(), format)
		var got transition.Trajectory
		l.ReadMemories(c, &got)
		if !c.Exhausted() || !reflect.DeepEqual(got, want) {
			t.Fatalf("format %d: got %+v, want %+v", format, got, want)
		}
		if l.Adopt(&got, totals.Shape{States: 2, Features: 2}) || l.Adopt(&got, totals.Shape{States: 3, Features: 1}) || !l.Adopt(&got, totals.Shape{States: 3, Features: 2}) {
			t.Fatal("want it adopted only by a model that has its states and features")
		}
		l.Truncate(&got, &step(4, 0, 0).Visit)
		wantValues(t, l, "mc", 4+2./2+8./4, 2+8./2, 8)
	}
}
