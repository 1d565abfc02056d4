package protocol

import (
	"fmt"
	"time"

	"github.com/valued-project/valued/internal/engine/progress"
	"github.com/valued-project/valued/online"
	"github.com/valued-project/valued/store"
)

// Delta is a message of the topic of deltas.
type Delta struct {
	Data []byte
	// It lies from First up to Next, among the parts of others.
	First, Next int64
	// Resume is where a reader must start to get all of the later ones.
	Resume int64
}

// Merger adds up every member's deltas. The same deltas in the same order give the same
// totals, so one that takes over goes on from the last that were committed.
type Merger struct {
	sums   *online.Merger
	note   TotalsNote
	resume int64
	ahead  bool
}

// NewMerger goes on from the totals that were last committed.
func NewMerger(config online.Config, limits []progress.Limit, note TotalsNote, pages []store.Page) (*Merger, error) {
	sums, err := online.NewMerger(config, WithoutNote(pages))
	if err != nil {
		return nil, err
	}
	m := &Merger{sums: sums, note: note, resume: note.Resume}
	m.note.Progress.Window.SetLimits(limits, m.totals())
	return m, nil
}

func (m *Merger) totals() progress.Counts { return m.note.Progress.Totals(new(m.sums.Counts())) }

// Resume is where to read on, for the merger to get each later delta whole.
func (m *Merger) Resume() int64 { return m.resume }

// Ahead reports whether more has been merged than [Merger.Changes] has given out.
func (m *Merger) Ahead() bool { return m.ahead }

// Add takes the next delta. After an error the merger must be dropped.
func (m *Merger) Add(d Delta, now time.Time) error {
	note, sums, err := cutDeltaNote(d.Data)
	switch {
	case err != nil || note.Incarnation != m.note.Incarnation:
	case note.Seed || d.Next <= m.note.Merged:
		err = m.sums.Recall(sums)
	default:
		err = m.merge(&note, sums, d.First, now)
		m.note.Merged, m.ahead = d.Next, true
	}
	m.resume = d.Resume
	if err != nil {
		return fmt.Errorf("offset %d of its deltas: %w", d.First, err)
	}
	return nil
}

func (m *Merger) merge(delta *DeltaNote, sums []byte, offset int64, now time.Time) error {
	n := &m.note
	for partition, next := range delta.Partitions {
		s, known := n.Partitions[partition]
		// Kafka's fencing rules this out, unless the brokers have lost what they had acknowledged.
		if next.Sequence != s.Sequence+1 {
			return fmt.Errorf("commit %d of partition %d does not follow commit %d", next.Sequence, partition, s.Sequence)
		}
		s.Commit = next
		if delta.Basis != 0 || !known {
			s.Basis, s.OpenVisits = delta.Basis, offset
		}
		n.Partitions[partition] = s
	}
	if err := m.sums.Merge(sums); err != nil {
		return err
	}
	n.Progress.Add(&delta.Gained)
	if delta.Learned {
		n.Revision++
	}
	if read := n.Progress.Read(); n.Progress.Window.Due(read, now) {
		n.Progress.Window.Slide(read, now, m.totals())
	}
	return nil
}

// Changes returns the pages to commit, and their note, which is valid until the next Add.
// If the commit fails, the merger must be dropped.
func (m *Merger) Changes() ([]store.Page, *TotalsNote) {
	// A successor must see each partition's open visits again.
	m.note.Resume, m.ahead = m.resume, false
	for _, s := range m.note.Partitions {
		m.note.Resume = min(m.note.Resume, s.OpenVisits)
	}
	return WithNote(m.sums.Changes(), &m.note), &m.note
}
