package member

import (
	"testing"
	"time"

	"github.com/valued-project/valued/internal/engine/progress"
	"github.com/valued-project/valued/internal/engine/protocol"
)

func totalsAt(offset int64, sequence uint64) protocol.TotalsNote {
	note := protocol.TotalsNote{Progress: progress.New(), Partitions: map[int32]protocol.PartitionState{0: {Commit: protocol.Commit{Sequence: sequence, Source: "old"}}}}
	note.Progress.Offsets[0] = offset
	return note
}

func TestAGoalStaysUntilItIsReachedOrGone(t *testing.T) {
	v := newView(time.Time{})
	v.applied, v.source = 1, "old"
	see := func(end, first, goal int64) {
		t.Helper()
		v.see(map[int32]int64{0: end}, time.Time{})
		if v.first[0] != first || v.goal[0] != goal {
			t.Errorf("at the end %d, the first is %d and the goal %d", end, v.first[0], v.goal[0])
		}
	}
	see(10, 10, 10)
	see(20, 10, 10)
	v.adopt(totalsAt(15, 1))
	see(30, 10, 30)

	v.source = "recreated"
	see(4, 4, 4)
	if v.reached(v.goal) || v.offsets()[0] != 0 {
		t.Error("the old topic's offsets count in the new one")
	}
}

func TestCommitsAreKeptUntilTheTotalsShowThem(t *testing.T) {
	v := newView(time.Time{})
	v.adopt(totalsAt(0, 1))
	for sequence := range uint64(4) {
		v.committed(unmergedCommit{sequence: sequence + 1})
	}
	if len(v.unmerged) != 3 {
		t.Errorf("with the first merged already, it keeps %v", v.unmerged)
	}
	v.adopt(totalsAt(0, 3))
	if len(v.unmerged) != 1 || v.unmerged[0].sequence != 4 {
		t.Errorf("with three merged, it keeps %v", v.unmerged)
	}
}
