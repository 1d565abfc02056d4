package protocol_test

import (
	"cmp"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/valued-project/valued/internal/engine/progress"
	"github.com/valued-project/valued/internal/engine/protocol"
	"github.com/valued-project/valued/internal/testkit"
	"github.com/valued-project/valued/online"
	"github.com/valued-project/valued/store"
)

// topics stands in for Kafka, with one worker that has partition 0.
type topics struct {
	*testing.T
	config online.Config
	part   *online.Part
	deltas []protocol.Delta
	totals []store.Page // later pages replace earlier ones
}

func newTopics(t *testing.T) *topics {
	config := online.Config{Gamma: 1, Estimators: []string{"ml"}}
	whole, err := online.New(config)
	testkit.Must(t, err)
	part := whole.NewPart()
	testkit.Must(t, part.Take(0, nil))
	seed, err := online.New(config)
	testkit.Must(t, err)
	sums, _ := seed.Divide()
	note := protocol.TotalsNote{Incarnation: "l", Progress: progress.New(), Partitions: map[int32]protocol.PartitionState{}}
	return &topics{T: t, config: config, part: part, totals: protocol.WithNote(sums.Changes(), &note)}
}

// send commits an episode of one step.
func (k *topics) send(incarnation string, sequence uint64, reward float64) protocol.Delta {
	offset := int64(len(k.deltas))
	k.part.Apply(online.Record{State: "a", Reward: reward, Done: true, Offset: offset})
	note := protocol.DeltaNote{Incarnation: incarnation, Partitions: map[int32]protocol.Commit{0: {Sequence: sequence}}, Gained: progress.Progress{Accepted: 1}, Learned: true}
	k.deltas = append(k.deltas, protocol.Delta{Data: note.Before(k.part.Drain(false).Delta), First: offset, Next: offset + 1, Resume: offset + 1})
	return k.deltas[offset]
}

func (k *topics) publish(m *protocol.Merger) *protocol.TotalsNote {
	pages, note := m.Changes()
	for _, page := range pages {
		k.totals = append(slices.DeleteFunc(k.totals, func(p store.Page) bool { return p.Table == page.Table && p.Index == page.Index }), page)
	}
	slices.SortFunc(k.totals, func(a, b store.Page) int { return cmp.Or(cmp.Compare(a.Table, b.Table), cmp.Compare(a.Index, b.Index)) })
	return note
}

// takeOver returns a merger that has read all that it must.
func (k *topics) takeOver() *protocol.Merger {
	var note protocol.TotalsNote
	testkit.Must(k, protocol.Decode(k.totals[len(k.totals)-1].Data, &note))
	m, err := protocol.NewMerger(k.config, nil, note, k.totals)
	testkit.Must(k, err)
	for _, d := range k.deltas[m.Resume():] {
		testkit.Must(k, m.Add(d, time.Time{}))
	}
	return m
}

func TestAMergerThatTakesOverCountsEachDeltaOnce(t *testing.T) {
	k := newTopics(t)
	k.send("l", 1, 1)
	k.send("l", 2, 2)
	k.publish(k.takeOver())
	if k.takeOver().Ahead() {
		t.Error("deltas that are in the totals were merged again")
	}
	k.send("l", 3, 6)
	k.takeOver() // and dies before it commits
	k.send("an earlier one", 4, 100)
	note := k.publish(k.takeOver())

	whole, err := online.New(k.config)
	testkit.Must(t, err)
	testkit.Must(t, whole.Update(protocol.WithoutNote(k.totals)))
	testkit.Must(t, whole.Solve(t.Context()))
	if v, _ := whole.Value("a"); v.Visits != 3 || math.Abs(v.Estimates[0].Value-3) > 1e-9 || note.Progress.Accepted != 3 || note.Revision != 3 || note.Merged != 3 {
		t.Errorf("the mean of 1, 2 and 6 is %+v, with %+v", v, note)
	}
}

func TestCommitsMustBeConsecutive(t *testing.T) {
	for _, sequence := range []uint64{1, 3} {
		k := newTopics(t)
		k.send("l", 1, 1)
		m := k.takeOver()
		if err := m.Add(k.send("l", sequence, 1), time.Time{}); err == nil || !strings.Contains(err.Error(), "does not follow commit 1") {
			t.Errorf("commit %d after commit 1: %v", sequence, err)
		}
	}
}
