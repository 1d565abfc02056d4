package member

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/valued-project/valued/internal/cluster"
	"github.com/valued-project/valued/internal/engine/live"
	"github.com/valued-project/valued/internal/status"
)

// stuckAfter is how long a merge or a rebalance may take before that is a warning.
func (mb *Member) stuckAfter() time.Duration {
	return 3*time.Duration(mb.Env.Config.Kafka.SessionTimeout) + 10*mb.Env.Interval()
}

// CaughtUp reports whether the totals cover what the topic held at start-up.
func (mb *Member) CaughtUp() bool {
	v := mb.look()
	return v.goal != nil && v.reached(v.first) && mb.output.Attached()
}

// Stalled is false: the totals come in bursts, so a pause says nothing of the others' work.
func (mb *Member) Stalled() bool { return false }

// Behind reports whether the totals lack records that the topic has had for longer than
// it takes them to come round.
func (mb *Member) Behind() bool {
	mb.mu.Lock()
	defer mb.mu.Unlock()
	return !mb.view.reached(mb.view.goal) && time.Since(mb.view.goalAt) > live.LagPatience+4*mb.Env.Interval()
}

// Solving is called before a solve, and what it returns after.
func (mb *Member) Solving() (solved func()) {
	revision := mb.look().note.Revision
	return func() { mb.update(func(v *view) { v.solved = max(v.solved, revision) }) }
}

// Describe adds the whole's progress, and the member's own part and faults, to a report.
func (mb *Member) Describe(s *live.Report) {
	mb.mu.Lock()
	v, failures := mb.view, maps.Clone(mb.faults)
	mb.mu.Unlock()
	s.Progress, s.Stats = v.note.Progress.Clone(), mb.Estimates.Stats()
	s.SetLag(v.offsets(), v.ends)
	s.Partitions = slices.DeleteFunc(s.Partitions, func(p status.Partition) bool { return !slices.Contains(v.partitions, p.Partition) })
	s.Members, s.Sharing = &v.members, &status.Sharing{Merging: slices.Contains(v.partitions, 0)}

	for r := range roles {
		if err := failures[r]; err != nil {
			s.Faults.Add(mb.warningOf(r, err))
			if r != purging && r != saving && (s.Ready || errors.Is(err, cluster.ErrDenied) || cluster.IsMissing(err)) {
				s.Phase = status.Blocked
			}
		}
	}
	s.AddOutput(mb.output)
	if v.worker != nil {
		v.worker.describe(s)
	}
	if !v.unassigned.IsZero() {
		s.Sharing.RebalanceSeconds = time.Since(v.unassigned).Seconds()
		if v.current() && time.Since(v.unassigned) > mb.stuckAfter() {
			s.Faults.Add("rebalance_stuck", "the group has given this daemon no assignment for over "+mb.stuckAfter().String()+"; a member may be slow to commit or to rejoin, or the group's coordinator down")
		}
	}
	if len(v.unmerged) > 0 {
		s.Sharing.MergeDelaySeconds = time.Since(v.unmerged[0].at).Seconds()
		if time.Since(v.unmerged[0].at) > mb.stuckAfter() {
			s.Faults.Add("merge_stuck", "what this daemon has committed has not reached the totals for over "+mb.stuckAfter().String()+", so values are stale; see the status of the member that has partition 0")
		}
	}
	if v.unused && v.current() && !v.note.Seeded {
		s.Faults.Add("stored_state_unused", fmt.Sprintf("the store holds a single daemon's state of this model, which the shared one did not start from; to use it, "+
			"start this daemon first in a new kafka.group; or stop it, and drop that state with `valued reset %s --data-dir DIR --mode replica`", mb.Settings.Name))
	}
}

func (mb *Member) warningOf(r role, err error) (code, message string) {
	switch {
	case errors.Is(err, cluster.ErrDenied):
		return "not_authorized", err.Error()
	case errors.Is(err, cluster.ErrNoSource), r == surveying && cluster.IsMissing(err):
		return "topic_missing", "topic " + mb.Settings.Topic + " does not exist; waiting for it"
	case r == saving:
		return "copy_not_saved", "values are not affected, but a restart will read more of the topics: " + err.Error()
	}
	if problem, known := cluster.Diagnose(err); known {
		return problem.Code, problem.Message
	}
	return "sharing_failed", err.Error()
}

func (w *worker) describe(s *live.Report) {
	own := w.part.Stats()
	s.Sharing.OpenEpisodes, s.Stats.Memory = own.OpenEpisodes, own.Memory
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, partition := range slices.Sorted(maps.Keys(w.assignments)) {
		h := w.assignments[partition]
		s.AddProblems(h.consumer.Problems())
		s.AddGaps(h.gaps)
	}
}
