package engine

import (
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/valued-project/valued/ingest"
	"github.com/valued-project/valued/ingest/kafka"
	"github.com/valued-project/valued/internal/status"
	"github.com/valued-project/valued/store"
)

// Status describes the model as it is now.
func (m *Model) Status() status.Status {
	s := status.Status{Name: m.settings.Name, Description: m.settings.Description, Settings: m.describe()}
	if m.refusal != nil {
		s.Phase, s.Warnings = status.Stopped, []status.Warning{{Code: "state_refused", Message: m.refusal.Error()}}
		return s
	}
	// The progress comes first, so that a lag of 0 vouches for the counts.
	var shared view
	if m.member != nil {
		shared = m.member.look()
	}
	p := m.snapshot()
	m.mu.Lock()
	h := m.health
	h.ends = maps.Clone(h.ends)
	m.mu.Unlock()
	stats := m.estimates.Stats()

	var faults warnings
	if s.Phase, s.Ready, s.Lag, s.Missed = status.CatchingUp, h.ready, new(int64), p.Missed; h.ready {
		s.Phase = status.Live
	}
	if m.consumer != nil {
		s.Partitions, s.Lag = lag(p.Offsets, h.ends)
		describeProblems(&s, &faults, m.consumer.Problems())
	} else if m.member != nil {
		m.member.describe(&s, &shared, &stats, &faults)
	}
	m.describeHealth(&s, &faults, &h)
	s.Warnings = slices.Concat(faults, m.warnings(&p, &stats))
	s.Transitions, s.Records, s.States, s.Edges = stats.Transitions, stats.Records, stats.States, stats.Edges
	s.Episodes, s.OpenEpisodes, s.Truncated, s.Evicted = stats.Episodes, stats.OpenEpisodes, stats.Truncated, stats.Evicted
	s.Breaks, s.OutOfOrder, s.Duplicates, s.Held = stats.Breaks, stats.OutOfOrder, stats.Duplicates, stats.Held
	s.AddedEstimators = stats.Missed
	s.Filtered, s.Ignored = p.Filtered, stats.Ignored
	s.Rejected, s.RejectedByReason, s.Tombstones = p.rejectedTotal(), p.Rejected, p.Tombstones
	s.Checkpoint = status.Checkpoint{AgeSeconds: time.Since(h.saved.at).Seconds(), DurationSeconds: h.saved.took.Seconds(), Bytes: h.savedBytes, Counters: h.savedCounters}
	s.Solver = status.Solver{
		AgeSeconds:      time.Since(h.solved.at).Seconds(),
		DurationSeconds: h.solved.took.Seconds(),
		Residual:        stats.Residual,
		Iterations:      stats.Iterations,
		UndefinedStates: stats.Undefined,
	}
	return s
}

func (m *Model) describe() status.Settings {
	var watched []string
	for _, state := range m.settings.WatchStates {
		watched = append(watched, ingest.Name(state))
	}
	slices.Sort(watched)
	var goal string
	if m.config.Actions {
		if goal = "max"; m.config.Minimise {
			goal = "min"
		}
	}
	return status.Settings{
		Goal:               goal,
		Topic:              m.settings.Topic,
		Gamma:              m.config.Gamma,
		Estimators:         m.config.Estimators,
		Shape:              m.settings.Shape,
		RewardFrom:         m.settings.RewardFrom,
		IdleTimeoutSeconds: m.config.IdleTimeout.Seconds(),
		HalfLifeSeconds:    m.config.HalfLife.Seconds(),
		WatchStates:        slices.Compact(watched),
		Fields:             mappedFields(m.settings.Fields),
		Each:               m.settings.Each,
		Derived:            derivedFields(m.settings.Derive),
		Filtered:           m.settings.Where != "",
		FeatureCount:       m.settings.FeatureCount,
		History:            m.settings.History,
	}
}

func describeProblems(s *status.Status, faults *warnings, problems []kafka.Problem) {
	for _, problem := range problems {
		if faults.addOnce(problem.Code, problem.Message); s.Phase != status.Stopped && (problem.Lasting || s.Ready && !problem.Slowing) {
			s.Phase = status.Blocked
		}
	}
}

func (m *Model) describeHealth(s *status.Status, faults *warnings, h *health) {
	if h.saveErr != nil {
		code := "checkpoint_failed"
		if errors.Is(h.saveErr, store.ErrDiskFull) {
			code = "disk_full"
		}
		faults.add(code, "ingest is paused, and resumes by itself: "+h.saveErr.Error())
		s.Phase = status.Blocked
	}
	m.describeGaps(s, faults, h.gaps)
	if h.publishErr != nil {
		faults.add("group_commit_failed", "progress is not reaching kafka.group, so lag monitors are behind; values are not affected: "+h.publishErr.Error())
	}
}

func (l *learner) describeGaps(s *status.Status, faults *warnings, gaps kafka.Gaps) {
	if gaps != nil {
		faults.addOnce("gap", "ingest stopped at a gap in the topic: "+gaps.Error()+
			"; reload or restart with kafka.on_gap: skip (--on-gap skip) to go on without those records, or start over with `valued reset "+l.settings.Name+"`")
		s.Phase, s.Missed = status.Stopped, s.Missed+gaps.Missed()
	}
}

func lag(offsets, ends map[int32]int64) (partitions []status.Partition, total *int64) {
	var sum int64
	complete := len(offsets) > 0
	for _, id := range slices.Sorted(maps.Keys(offsets)) {
		p := status.Partition{Partition: id, Offset: offsets[id]}
		end, known := ends[id]
		if complete = complete && known; known {
			p.Lag = new(max(0, end-p.Offset))
			sum += *p.Lag
		}
		partitions = append(partitions, p)
	}
	if !complete {
		return partitions, nil
	}
	return partitions, &sum
}

// Rejects lists the latest rejected records, newest first.
func (m *Model) Rejects() []status.Reject {
	var rejects []status.Reject
	for _, r := range slices.Backward(m.snapshot().Rejects) {
		rejects = append(rejects, r.reported())
	}
	return rejects
}

// Published records how the latest commit to the consumer group went.
func (m *Model) Published(err error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.health.publishErr = err
}

// logWarnings logs each kind of warning when it appears and when it clears.
func (m *Model) logWarnings(ctx context.Context) {
	var before map[string]bool
	m.activity.repeat(ctx, func() time.Duration {
		now := make(map[string]bool)
		for _, w := range m.Status().Warnings {
			if now[w.Code] = true; !before[w.Code] {
				m.log.Warn(w.Message, "code", w.Code)
			}
		}
		for code := range before {
			if !now[code] {
				m.log.Info("warning cleared", "code", code)
			}
		}
		before = now
		return 500 * time.Millisecond
	})
}
