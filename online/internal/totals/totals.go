// Package totals has all that a model sums over its transitions. The sums fade with a
// half-life, and add up across partitions. It knows nothing of what is inferred from them.
//
// A statistic is declared once, in the declare method of its [Group]. Saving, loading,
// merging, sizing and copying follow from that.
//
// A model can be learned in parts, each from some of the partitions. A part's totals
// are what it has gained since it last drained them into a delta, and the whole's are
// the sum of all deltas.
package totals

import (
	"slices"

	"github.com/valued-project/valued/online/internal/paged"
	"github.com/valued-project/valued/online/internal/survival"
	"github.com/valued-project/valued/online/internal/transition"
)

type stateID = transition.State

const end = transition.End

// Config says what is counted.
type Config struct {
	// Waits means that a visit is seen to begin before its outcome is known.
	Waits bool
	survival.Rules
	// Units means that sums are also kept by the group of a visit's unit.
	Units bool
	// Edges is the most pairs of state and next state, or of arm and next state.
	Edges int
}

// Totals are those of one model. The caller keeps writing and reading apart.
type Totals struct {
	// Members has the estimators' own, in order of number.
	Members []*Member
	// Transitions is the group of that kind among them, or nil.
	Transitions *Transitions
	// Actions is nil unless transitions are also counted by action.
	Actions *Actions
	// Paths has the returns that ml is held to in a model of paths, which has no mc. Elsewhere it is nil.
	Paths *Returns

	Recency Single[Recency, *Recency]
	// Visits counts the transitions out of each state.
	Visits ByState[Count, *Count]
	Starts Starts
	// Elsewhere stands in for the open episodes, where the parts of a model have them.
	Elsewhere OpenPage
	// Episodes is the sample that forecasts are learned from, and Labels names its categories.
	Episodes Episodes
	Labels   Labels
	Rewards  Single[Range, *Range]

	declared []declaration
}

// Member is one estimator's totals.
type Member struct {
	Name string
	// Number is the same in every model, and places its tables and its cursors.
	Number int
	Group  Group
	// Joined is the number of transitions that the model had seen before it.
	Joined uint64
	// Pending is the visits that it has yet to settle, in the open episodes that are here.
	Pending int
}

func (t *Totals) declare() (all []declaration) {
	const tablesPerMember, firstActionTable, firstPathTable = 8, 232, 242
	for _, m := range t.Members {
		all = append(all, declaration{statistic: joining{Member: m}})
		all = append(all, m.Group.declare(uint8(tablesPerMember*(m.Number+1)))...)
	}
	if t.Actions != nil {
		all = append(all, t.Actions.declare(firstActionTable)...)
	}
	all = append(all,
		declaration{statistic: &t.Recency},
		declaration{statistic: &t.Visits, table: 2},
		declaration{statistic: &t.Starts, table: 7, rowBytes: 32},
		declaration{statistic: &t.Elsewhere, table: 6},
		declaration{statistic: &t.Episodes, table: 240, rowBytes: entryBytes, since: 3},
		declaration{statistic: &t.Labels, table: 241, rowBytes: labelBytes, since: 3},
		declaration{statistic: &t.Rewards, since: 3},
	)
	if t.Paths != nil {
		for _, d := range t.Paths.declare(firstPathTable) {
			d.since = 3
			all = append(all, d)
		}
	}
	slices.SortStableFunc(all, func(a, b declaration) int { return a.since - b.since })
	return all
}

// Keep makes the given totals the model's.
func (t *Totals) Keep(members []*Member, actions *Actions) {
	t.Members, t.Actions, t.Transitions = members, actions, nil
	for _, m := range members {
		if transitions, ok := m.Group.(*Transitions); ok {
			t.Transitions = transitions
		}
	}
	t.declared = t.declare()
}

// Member returns the one with the given name, or nil.
func (t *Totals) Member(name string) *Member {
	for _, m := range t.Members {
		if m.Name == name {
			return m
		}
	}
	return nil
}

// Pending is the number of visits that a member has yet to settle, here and elsewhere.
func (t *Totals) Pending(m *Member) int {
	if !t.Elsewhere.InUse() {
		return m.Pending
	}
	return t.Elsewhere.Pending[slices.Index(t.Members, m)]
}

// Begin counts so many episodes as having begun in a state.
func (t *Totals) Begin(state stateID, count float64, at transition.Weight) {
	if state != end {
		t.Starts.Edit(state).Merge(Start{at.Landmark, at.Scale * count})
	}
}

// Tables returns the tables, by their numbers in a model saved in the given format.
func (t *Totals) Tables(format int) map[uint8]paged.Pager {
	tables := make(map[uint8]paged.Pager)
	for _, d := range t.declared {
		for n, table := range d.tables() {
			if format >= d.since {
				tables[d.table+uint8(n)] = table
			}
		}
	}
	if format == 1 {
		keepTablesOfFormat1(tables)
	}
	return tables
}

// Code saves or loads what is not in the tables.
func (t *Totals) Code(c *paged.Codec) {
	for _, d := range inOrderOf(c.Format, t.declared) {
		d.code(c)
	}
}

// Restore readies loaded totals, and reports whether they are safe to run on.
func (t *Totals) Restore(shape Shape) bool {
	for _, d := range t.declared {
		shape.sources = shape.States
		if d.arms != nil {
			shape.sources = int(d.arms.Arms.Len())
		}
		if !d.restore(shape) {
			return false
		}
	}
	return !t.Elsewhere.InUse() || t.Matches(&t.Elsewhere.Open)
}

// Limit keeps the statistics that can give way within their shares of a model's memory, if that is not 0.
func (t *Totals) Limit(memory int64) {
	t.Episodes.Limit(memory)
	for _, m := range t.Members {
		if returns, ok := m.Group.(*Returns); ok {
			returns.limit(memory)
		}
	}
}

// Bytes is what the totals may cost at the peak. It follows from their contents alone.
func (t *Totals) Bytes() (size Size) {
	for _, d := range t.declared {
		if d.rowBytes > 0 {
			rows := d.rows()
			size.PerState += d.rowBytes * rows.PerState
			size.PerFeaturePair += d.rowBytes * rows.PerFeaturePair
			size.Grown += d.rowBytes * rows.Grown
		}
	}
	return size
}

// SampleBytes is the part of that which forecasts take.
func (t *Totals) SampleBytes() int64 {
	return entryBytes*t.Episodes.rows().Grown + labelBytes*t.Labels.rows().Grown
}

// Drain writes a part's totals to a portable codec, and starts them over.
func (t *Totals) Drain(c *paged.Codec) { t.exchange(&delta{Codec: c}, statistic.drain) }

// Absorb adds what [Totals.Drain] wrote, for feature vectors of the given length.
func (t *Totals) Absorb(c *paged.Codec, features int) {
	t.exchange(&delta{Codec: c, features: features}, statistic.absorb)
}

func (t *Totals) exchange(delta *delta, code func(statistic, *delta)) {
	delta.visits = &t.Visits
	for _, d := range t.declared {
		if d.since > 0 && delta.Reads() && delta.Exhausted() {
			return // it is of an earlier format
		}
		undo := func() {}
		if d.arms != nil {
			undo = d.arms.spellOut(delta.Codec)
		}
		code(d.statistic, delta)
		undo()
	}
}

// Follow gives a part that has just been drained what it needs of the whole, whose
// names the numberings have learned.
func (t *Totals) Follow(whole *Totals, states, actions *paged.Numbering) {
	l := lead{states: states, actions: actions, visits: &whole.Visits}
	for i, d := range t.declared {
		l.sources = states
		if d.arms != nil {
			l.sources = d.arms.Arms.learned
		}
		if f, ok := d.statistic.(follower); ok {
			f.follow(whole.declared[i].statistic, &l)
		}
	}
}

// joining is [Member.Joined], which is the whole's to say.
type joining struct {
	unpaged
	*Member
}

func (j joining) code(c *paged.Codec) { paged.Int(c, &j.Joined) }
func (joining) restore(Shape) bool    { return true }
func (joining) drain(*delta)          {}
func (joining) absorb(*delta)         {}
