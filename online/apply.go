package online

import (
	"time"

	"github.com/valued-project/valued/online/internal/episode"
)

// Rejection says why one of the records given to [Model.Apply] was refused.
type Rejection struct {
	// Index is the record's place among the arguments.
	Index int
	// Err wraps one of ErrMissing, ErrRange, ErrFeatureCount and ErrLimit.
	Err error
}

// Apply learns from the records, in order, and returns those that it could not
// use. A rejected record adds nothing.
func (m *Model) Apply(records ...Record) (rejected []Rejection) {
	return m.applyAll(records, func(int) {})
}

func (m *Model) applyAll(records []Record, after func(i int)) (rejected []Rejection) {
	i := 0
	m.change(func() bool {
		if i < len(records) {
			if i%window == 0 {
				m.lookAhead(records[i:min(i+window, len(records))])
			}
			if err := m.apply(&records[i], m.ahead.episodes[i%window].Hash, m.ahead.toHashes[i%window]); err != nil {
				rejected = append(rejected, Rejection{Index: i, Err: err})
			}
			after(i)
		}
		i++
		if i >= len(records) {
			m.accepted = episode.Record{} // which refers to the caller's memory
		}
		return i < len(records)
	})
	return rejected
}

func (m *Model) apply(r *Record, episodeHash, toHash uint64) error {
	if m.config.Paths {
		return m.applyPath(r)
	}
	done := m.ends(r)
	if err := m.check(r, done); err != nil {
		return err
	}
	m.keepWithinMemory(r.Partition)
	match := m.episodes.Find(episodeHash, r.Partition, r.Episode)
	open := match.Open()
	if m.config.MaxDelay > 0 {
		open = nil // the record may not be that episode's next
	}
	accepted := &m.accepted
	*accepted = episode.Record{
		Episode: r.Episode, Features: r.Features, NextFeatures: r.NextFeatures,
		Offset: r.Offset, Partition: r.Partition, Part: r.Part, Done: done, Truncated: r.Truncated, Postdated: r.Postdated, Backdated: r.Backdated,
	}
	if m.config.History > 1 { // the tracker has them numbered in their turn
		accepted.Plain, accepted.PlainNext = r.State, r.Next
	}
	if !m.episodes.Ignores(match, r.Time) {
		err := m.admitAction(r)
		if err == nil && m.config.History <= 1 {
			accepted.State, accepted.Next, err = m.intern(r, toHash, open, done)
		}
		if err != nil {
			return err
		}
		accepted.Action = m.internAction(r)
	}
	if len(m.config.StateRewards) > 0 {
		accepted.Reward, accepted.NextReward = m.config.StateRewards[r.State], m.config.StateRewards[r.Next]
	}
	if !m.config.ElapsedReward {
		accepted.Reward, accepted.Repeated = accepted.Reward+r.Reward, r.Reward
	}
	accepted.Count = 1
	if m.config.Weighted {
		accepted.Count = r.Weight
	}
	accepted.Unit, accepted.Context = m.unitOf(r), m.readContext(r)
	if err := m.episodes.Apply(accepted, r.Time, r.ID, match); err != nil {
		return err
	}
	if m.learner.ValuesFeatures() {
		m.features = len(r.Features)
	}
	return nil
}

func (m *Model) unitOf(r *Record) episode.Unit {
	if !m.config.Units {
		return 0
	}
	return episode.UnitOf(r.Unit)
}

// ends reports whether a record is its episode's last.
func (m *Model) ends(r *Record) bool {
	return r.Done || len(m.terminal) > 0 && (m.terminal[r.State] || !m.config.Events && m.terminal[r.Next])
}

// Advance moves a partition's clock on by d, applies the records that have
// waited out [Config.MaxDelay], and closes the episodes that have become idle. Call
// it while the partition is silent and fully read. It reports whether anything in
// the partition was waiting on the clock.
func (m *Model) Advance(partition int32, d time.Duration) (waiting bool) {
	m.change(func() bool {
		if !waiting && m.episodes.Advance(partition, d) {
			waiting = true
			if m.config.MaxDelay > 0 {
				m.moves++
			}
		}
		return m.episodes.CatchUpOne(partition)
	})
	return waiting
}

// Cover says that a partition's log is known to run until the given time, as a
// file's is. Times up to then are believed in any order, and the visits that are
// open have waited until then. Without it, the model goes by the latest records.
func (m *Model) Cover(partition int32, until time.Time) {
	m.change(func() bool {
		m.episodes.Cover(partition, until)
		m.moves++
		return false
	})
}

// Flush applies the records that a partition holds back, and closes its open
// episodes as idle, as at the end of a file.
func (m *Model) Flush(partition int32) {
	m.change(func() bool { return m.episodes.FlushOne(partition) })
}

// Truncate closes a partition's open episodes as cut short, as when some of its
// records have been lost.
func (m *Model) Truncate(partition int32) {
	m.change(func() bool { return m.episodes.TruncateOne(partition) })
}
