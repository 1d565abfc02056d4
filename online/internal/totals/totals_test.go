package totals

import (
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"strconv"
	"testing"

	"gonum.org/v1/gonum/floats/scalar"

	"github.com/valued-project/valued/online/internal/paged"
	"github.com/valued-project/valued/online/internal/prefix"
	"github.com/valued-project/valued/online/internal/transition"
)

var testShape = Shape{States: 3, Actions: 2, Features: 2}

// everyKind is totals with one group of each kind.
type everyKind struct {
	Totals
	returns   Returns
	td        TD
	equations Equations
	sample    Sample
}

func newEveryKind() *everyKind {
	k, config := new(everyKind), Config{Waits: true, Units: true, Edges: 1000}
	k.returns.Units = true
	var members []*Member
	for number, g := range []Group{NewTransitions(config), &k.returns, &k.td, &k.equations, &k.sample} {
		members = append(members, &Member{Number: number, Group: g})
	}
	k.Keep(members, NewActions(config))
	k.Episodes.Configure(prefix.Layout{5, 6}, 0)
	return k
}

// count adds some steps of one log to all that adds up. The log passes a landmark at step 320.
func (k *everyKind) count(first, last int64) *everyKind {
	for i := first; i < last; i++ {
		random, at := rand.New(rand.NewPCG(uint64(i), 1)), transition.WeightAt(2880+i, 100)
		features := []float64{random.Float64(), random.Float64()}
		s := transition.Step{To: random.Uint32N(4), Reward: random.NormFloat64(), Coin: random.Float64(), Visit: transition.Visit{
			From: 1 + random.Uint32N(3), Action: random.Uint32N(3), Earlier: random.Uint32N(3), Fold: uint8(random.IntN(2)), Group: uint8(1 + i%transition.Groups), Count: 1,
			Upfront: random.Float64(), Start: 1000 * (i + 1), Wait: 4000 * random.Int64N(3), Timed: true, Began: at, Known: at,
		}}
		k.Transitions.Add(&s)
		k.Actions.Add(&s, false)
		if i%10 == 0 {
			k.Transitions.Censor(&s.Visit)
			k.Actions.Censor(&s.Visit, false)
			k.Actions.Missed.Sum++
		}
		k.returns.Add(s.From, s.Reward, s.Coin)
		k.returns.CloseCluster(at, &s.Visit, i%4 == 0)
		k.Rewards.Sum.Add(s.Reward)
		weight := k.equations.Weigh(2, at)
		k.equations.AddOuter(weight, features, features)
		k.equations.B[i%2] += weight * s.Reward
		k.sample.Offer(Sampled{at, s.Coin, s.Action, s.Reward, s.To == end}, features, features)
		k.Recency.Sum.Add(at)
		*k.Visits.Edit(s.From)++
		k.Begin(s.From, 1, at)
		category := prefix.Category(uint32(i % 300))
		k.Labels.Add(5, category, strconv.Itoa(int(category)))
		k.Episodes.Offer(&prefix.Entry{ID: uint64(i + 1), Key: random.Uint64(), Unit: uint32(i), Step: s.To, Closes: i%2 == 0, Ending: prefix.Ending(i % 3), Event: prefix.Event{
			Time: s.Start, Reward: s.Reward, Leaving: s.Upfront, State: s.From, StateHash: uint8(i), Repeat: i%5 == 0, Context: prefix.Context{category, prefix.Number(s.Coin)},
		}}, s.Start)
	}
	return k
}

// numbers lists all that a value holds and is not zero, by path. It goes by reflection, so
// that a field which a Code or a Merge method has forgotten shows.
func numbers(value any, skip ...string) map[string]float64 {
	skip = append(skip, "dirty", "sharing", "index", "lowest", "targets", "step", "cluster", "declared", "Watched", "Units", "maxEdges")
	found := make(map[string]float64)
	var walk func(path string, v reflect.Value)
	walk = func(path string, v reflect.Value) {
		switch kind := v.Kind(); {
		case v.IsZero():
		case kind == reflect.Pointer, kind == reflect.Interface:
			walk(path, v.Elem())
		case kind == reflect.Struct:
			for field, item := range v.Fields() {
				if !slices.Contains(skip, field.Name) {
					walk(path+"."+field.Name, item)
				}
			}
		case kind == reflect.Slice, kind == reflect.Array, kind == reflect.Map:
			for key, item := range v.Seq2() {
				walk(fmt.Sprintf("%s[%v]", path, key), item)
			}
		case v.CanFloat():
			found[path] = v.Float()
		case v.CanInt():
			found[path] = float64(v.Int())
		case v.CanUint():
			found[path] = float64(v.Uint())
		default:
			found[fmt.Sprint(path, "=", v)] = 1
		}
	}
	walk("", reflect.ValueOf(value))
	return found
}

func wantSame(t *testing.T, got, want map[string]float64, tolerance float64) {
	t.Helper()
	for _, either := range []map[string]float64{got, want} {
		for _, path := range slices.Sorted(maps.Keys(either)) {
			if !scalar.EqualWithinAbsOrRel(got[path], want[path], tolerance, tolerance) {
				t.Fatalf("%s is %v, want %v", path, got[path], want[path])
			}
		}
	}
}

func TestEveryStatisticSurvivesSaving(t *testing.T) {
	saved, loaded := newEveryKind().count(0, 400), newEveryKind()
	for _, m := range saved.Members {
		m.Joined = 7
	}
	saved.Transitions.Waits.Curves[300] = 5
	*saved.td.States.Edit(2), *saved.td.Visits.Edit(2), *saved.td.Landmarks.Edit(2) = TDState{1.5, 0.25}, 3, 1
	saved.Episodes.excluded, saved.Episodes.reviewed, saved.Episodes.Clocks = 1<<40, 8, map[int32]int64{2: 9}
	saved.td.Learned, saved.td.TDRun = 1, TDRun{2, 3, true}
	open, at := saved.NewOpen(), transition.Weight{Scale: 2, Landmark: 1}
	open.Episodes, open.Held, open.Pending[1], open.Expected[1] = 1, 2, 3, NewExpected()
	open.Cohorts = []Cohort{saved.CohortOf(&transition.Visit{From: 1, Action: 2, Fold: 1, Count: 1, Upfront: 3, Wait: 5000, Timed: true, Began: at})}
	open.Expected[1].Add(2, 4)
	open.Expected[1].CloseCluster(at)
	saved.SetElsewhere([]*Open{open})
	for _, d := range saved.declared {
		if len(numbers(d.statistic)) == 0 {
			t.Errorf("the test leaves %T empty", d.statistic)
		}
	}

	const latest = math.MaxInt // a format with every table
	transfer := func(write, read func(*paged.Codec)) {
		var written paged.Codec
		write(&written)
		c := paged.Reading(written.Take(), 0)
		read(c)
		if !c.Exhausted() {
			t.Fatal("what was written does not read back")
		}
	}
	transfer(saved.Code, loaded.Code)
	for id, table := range saved.Tables(latest) {
		for page := range table.Changed() {
			transfer(func(c *paged.Codec) { table.CodePage(c, page) }, func(c *paged.Codec) { loaded.Tables(latest)[id].CodePage(c, page) })
		}
	}
	for _, small := range []Shape{{States: 2, Actions: 2, Features: 2}, {States: 3, Actions: 1, Features: 2}, {States: 3, Actions: 2, Features: 1}} {
		if loaded.Restore(small) {
			t.Errorf("they were restored to a model of %+v", small)
		}
	}
	if !loaded.Restore(testShape) {
		t.Fatal("they were refused")
	}
	wantSame(t, numbers(loaded), numbers(saved), 0)
	if loaded.Bytes() != saved.Bytes() {
		t.Errorf("the size is %+v, and was %+v", loaded.Bytes(), saved.Bytes())
	}
	// What is rebuilt, such as the indexes, shows only as they go on.
	wantSame(t, numbers(loaded.count(400, 450)), numbers(saved.count(400, 450)), 0)
}

func commonNames(n int) *paged.Numbering {
	names := paged.NewNames()
	for i := range n {
		names.Add(strconv.Itoa(i))
	}
	return paged.NumberingOfWhole(names)
}

func (k *everyKind) drainInto(t *testing.T, whole *everyKind) {
	t.Helper()
	states, actions := commonNames(testShape.States), commonNames(testShape.Actions)
	written := new(paged.Codec).Portably(states, actions, states)
	k.Drain(written)
	c := paged.Reading(written.Take(), 0).Portably(states, actions, states)
	whole.Absorb(c, testShape.Features)
	if !c.Exhausted() {
		t.Fatal("the delta does not read back")
	}
}

func TestPartsAddUpToTheWhole(t *testing.T) {
	first, second, sum := newEveryKind(), newEveryKind(), newEveryKind()
	first.count(0, 200).drainInto(t, sum)
	second.count(200, 340).drainInto(t, sum)
	first.count(340, 400).drainInto(t, sum)
	first.drainInto(t, sum)                  // which has nothing left
	second.count(250, 260).drainInto(t, sum) // from before the landmark
	whole := newEveryKind().count(0, 400).count(250, 260)
	// A tally's cubes merge only roughly.
	wantSame(t, numbers(sum, "EEE"), numbers(whole, "EEE"), 1e-9)
}

// Steps of 1/2 toward 8, once in one part and twice in another, are as three in a row.
func TestTDsMovesJoinAsIfMadeInTurn(t *testing.T) {
	whole := newEveryKind()
	for visits, value := range map[Count]float64{1: 4, 2: 6} {
		part := newEveryKind()
		*part.td.States.Edit(1), *part.Visits.Edit(1) = TDState{value, 0.5}, visits
		part.drainInto(t, whole)
	}
	if got := whole.td.States.Get(1).Value; !scalar.EqualWithinAbs(got, 7, 1e-12) {
		t.Errorf("got %v, want 7", got)
	}
}

func TestACopyStaysAsItWas(t *testing.T) {
	k, lease := newEveryKind().count(0, 100), new(paged.Lease)
	originals := []any{k.Transitions, k.Actions, &k.returns, &k.equations, &k.sample, &k.Starts, &k.Episodes}
	copies := []any{k.Transitions.Copy(lease), k.Actions.Copy(lease), k.returns.Copy(lease), k.equations.Copy(), k.sample.Copy(lease), k.Starts.Copy(lease), k.Episodes.Copy(lease)}
	before, written := numbers(originals), make(chan struct{})
	go func() {
		defer close(written)
		k.count(100, 400).Transitions.Waits.Curves[300] = 5
	}()
	during := numbers(copies)
	<-written
	wantSame(t, during, before, 0)
	wantSame(t, numbers(copies), before, 0)
	k.Transitions.Waits.Curves = nil
	wantSame(t, numbers(k), numbers(newEveryKind().count(0, 400)), 0)
}

func TestSizeGrowsWithRowsAndNotWithCounts(t *testing.T) {
	k := newEveryKind()
	empty := k.Bytes()
	add := func(to stateID) int64 {
		k.Transitions.Add(&transition.Step{Visit: transition.Visit{From: 1, Count: 1, Began: transition.Weight{Scale: 1}}, To: to})
		return k.Bytes().Grown
	}
	one, again, two := add(1), add(1), add(2)
	if empty.Grown != 0 || one < int64(reflect.TypeFor[Edge]().Size()) || again != one || two != 2*one {
		t.Errorf("no edge takes %d bytes, one %d, the same again %d, and two %d", empty.Grown, one, again, two)
	}
	var rows uintptr
	for _, row := range []any{Moments{}, Censored{}, Account{}, TDState{}, Start{}, Count(0)} {
		rows += reflect.TypeOf(row).Size()
	}
	if empty.PerState < int64(2*rows) || empty.PerFeaturePair < 2*8 {
		t.Errorf("%+v has no room for a copy of a state's %d bytes, or of a matrix", empty, rows)
	}
}

func TestASampleKeepsTheHighestPriorities(t *testing.T) {
	const offered = mostSampled + 1000
	var s Sample
	for _, i := range rand.New(rand.NewPCG(1, 1)).Perm(offered) {
		s.Offer(Sampled{Weight: transition.Weight{Scale: 1}, Coin: float64(i) / offered}, []float64{float64(i)}, []float64{-float64(i)})
	}
	for row := range uint32(mostSampled) {
		if kept, features := s.Row(row+1, nil); features[0] < 1000 || features[0] != math.Round(kept.Coin*offered) || features[1] != -features[0] {
			t.Fatalf("kept %+v, with %v", kept, features)
		}
	}
}

func TestTheSampleOfEpisodesKeepsWholeOnesWithTheLowestKeys(t *testing.T) {
	const episodes, length = 3000, 4
	var s Episodes
	s.Configure(nil, 0)
	s.Limit(1)
	for i := range uint64(episodes * length) { // ten at a time
		id := i/(10*length)*10 + i%10
		s.Offer(&prefix.Entry{ID: id, Key: paged.Mix(id), Step: uint32(i / 10 % length)}, 0)
	}
	kept := make(map[uint64]int)
	var highest uint64
	for e := range s.Entries {
		kept[e.ID]++
		highest = max(highest, e.Key)
	}
	for id := range uint64(episodes) {
		if low := paged.Mix(id) <= highest; low && kept[id] != length || !low && kept[id] != 0 {
			t.Fatalf("episode %d has %d of its %d entries", id, kept[id], length)
		}
	}
	if entries := length * len(kept); entries > leastEntries || entries < leastEntries/2 {
		t.Errorf("it has %d entries, and room for %d", entries, leastEntries)
	}
}
