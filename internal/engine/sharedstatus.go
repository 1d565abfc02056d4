package engine

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/valued-project/valued/internal/cluster"
	"github.com/valued-project/valued/internal/status"
	"github.com/valued-project/valued/online"
)

// stuckAfter is how long a merge or a rebalance may take before that is a warning.
func (mb *member) stuckAfter() time.Duration {
	return 3*time.Duration(mb.env.Config.Kafka.SessionTimeout) + 10*mb.interval()
}

// behind reports whether the totals lack records that the topic has had for longer than
// it takes them to come round. The caller holds mu.
func (mb *member) behind() bool {
	return !mb.view.reached(mb.view.goal) && time.Since(mb.view.goalAt) > lagPatience+4*mb.interval()
}

// describe fills in the member's own part of a status, and lists its faults.
func (mb *member) describe(s *status.Status, v *view, stats *online.Stats, faults *warnings) {
	mb.mu.Lock()
	ends, failures := mb.health.ends, maps.Clone(mb.faults)
	mb.mu.Unlock()
	offsets := make(map[int32]int64)
	for partition := range union(v.note.Progress.Offsets, ends) {
		if _, exists := ends[partition]; exists || len(ends) == 0 {
			offsets[partition] = v.offset(partition)
		}
	}
	s.Partitions, s.Lag = lag(offsets, ends)
	s.Partitions = slices.DeleteFunc(s.Partitions, func(p status.Partition) bool { return !slices.Contains(v.partitions, p.Partition) })
	s.Members, s.Sharing = &v.members, &status.Sharing{Merging: slices.Contains(v.partitions, 0)}

	for r := range roles {
		if err := failures[r]; err != nil {
			if faults.addOnce(mb.warningOf(r, err)); r != purging && r != saving && (s.Ready || errors.Is(err, cluster.ErrDenied) || cluster.IsMissing(err)) {
				s.Phase = status.Blocked
			}
		}
	}
	if v.worker != nil {
		v.worker.describe(s, stats, faults)
	}
	if !v.unassigned.IsZero() {
		s.Sharing.RebalanceSeconds = time.Since(v.unassigned).Seconds()
		if v.current() && time.Since(v.unassigned) > mb.stuckAfter() {
			faults.add("rebalance_stuck", "the group has given this daemon no assignment for over "+mb.stuckAfter().String()+"; a member may be slow to commit or to rejoin, or the group's coordinator down")
		}
	}
	if len(v.unmerged) > 0 {
		s.Sharing.MergeDelaySeconds = time.Since(v.unmerged[0].at).Seconds()
		if time.Since(v.unmerged[0].at) > mb.stuckAfter() {
			faults.add("merge_stuck", "what this daemon has committed has not reached the totals for over "+mb.stuckAfter().String()+", so values are stale; see the status of the member that has partition 0")
		}
	}
	if v.unused && v.current() && !v.note.Seeded {
		faults.add("stored_state_unused", fmt.Sprintf("the store holds a single daemon's state of this model, which the shared one did not start from; to use it, "+
			"start this daemon first in a new kafka.group; or stop it, and drop that state with `valued reset %s --data-dir DIR --mode replica`", mb.settings.Name))
	}
}

func (mb *member) warningOf(r role, err error) (code, message string) {
	switch {
	case errors.Is(err, cluster.ErrDenied):
		return "not_authorized", err.Error()
	case errors.Is(err, cluster.ErrNoSource), r == surveying && cluster.IsMissing(err):
		return "topic_missing", "topic " + mb.settings.Topic + " does not exist; waiting for it"
	case r == saving:
		return "copy_not_saved", "values are not affected, but a restart will read more of the topics: " + err.Error()
	}
	if problem, known := cluster.Diagnose(err); known {
		return problem.Code, problem.Message
	}
	return "sharing_failed", err.Error()
}

func (w *worker) describe(s *status.Status, stats *online.Stats, faults *warnings) {
	own := w.estimates.Stats()
	s.Sharing.OpenEpisodes, stats.Memory = own.OpenEpisodes, own.Memory
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, partition := range slices.Sorted(maps.Keys(w.holdings)) {
		h := w.holdings[partition]
		describeProblems(s, faults, h.consumer.Problems())
		w.describeGaps(s, faults, h.gaps)
	}
}
