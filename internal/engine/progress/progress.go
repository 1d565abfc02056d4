// Package progress is the account of what a model has read: its position in the topic,
// the counts of records and faults, and which of those are recent.
//
// Its types are stored as JSON, in checkpoints and in a shared model's topics, as
// docs/store-format.md describes. They hold no type that a reply has.
package progress

import (
	"maps"
	"slices"
	"time"

	"github.com/valued-project/valued/ingest/kafka"
	"github.com/valued-project/valued/internal/config"
	"github.com/valued-project/valued/internal/engine/cusum"
	"github.com/valued-project/valued/internal/status"
)

// KeptRejects is how many rejected records a model, or a receipt, lists.
const KeptRejects = 50

// Progress is what a checkpoint holds besides the estimators' pages.
type Progress struct {
	Meaning config.Meaning `json:"settings,omitzero"`
	Position
	Accepted   uint64            `json:"accepted"`
	Rejected   map[string]uint64 `json:"rejected"`
	Filtered   uint64            `json:"filtered,omitempty"`
	Tombstones uint64            `json:"tombstones,omitempty"`
	Nameless   uint64            `json:"nameless,omitempty"` // records of no named episode
	Untimed    uint64            `json:"untimed,omitempty"`  // posted with no time
	Unlinked   uint64            `json:"unlinked,omitempty"` // rejected with no next state
	Gaps       int               `json:"gaps,omitempty"`
	Missed     int64             `json:"missed,omitempty"`
	LastGap    string            `json:"last_gap,omitempty"`
	Fields     []string          `json:"fields,omitempty"`  // those that have appeared
	Rejects    []Reject          `json:"rejects,omitempty"` // oldest first
	Window     Window            `json:"window,omitzero"`
	// Presence tests, for each field, whether it has become rarer.
	Presence map[string]cusum.Detector `json:"watches,omitempty"`
	// Symptoms is replaced, never changed, so clones can share it.
	Symptoms Counts `json:"symptoms,omitempty"`
	// Starts has, by topic, those of the outputs that have yet to be fixed in Kafka.
	Starts map[string]*Start `json:"starts,omitempty"`
	// ReplyPage is the page of replies that was being filled at the checkpoint.
	ReplyPage int `json:"reply_page,omitempty"`
}

// New returns the progress of a model that has read nothing.
func New() Progress {
	return Progress{Position: Position{Offsets: make(map[int32]int64)}, Rejected: make(map[string]uint64)}
}

// Valid reports whether a progress that was decoded has all its parts.
func (p *Progress) Valid() bool {
	return p.Offsets != nil && p.Rejected != nil && !slices.ContainsFunc(p.Window.Marks, func(m Mark) bool { return m.Totals == nil })
}

// Clone returns a copy that shares nothing that changes.
func (p Progress) Clone() Progress {
	p.Offsets, p.Rejected, p.Rejects = maps.Clone(p.Offsets), maps.Clone(p.Rejected), slices.Clone(p.Rejects)
	p.Window.Marks, p.Presence, p.Starts = slices.Clone(p.Window.Marks), maps.Clone(p.Presence), maps.Clone(p.Starts)
	return p
}

// Add takes in what one member of a shared model has gained.
func (p *Progress) Add(gained *Progress) {
	maps.Copy(p.Offsets, gained.Offsets)
	p.Accepted += gained.Accepted
	p.Filtered += gained.Filtered
	p.Tombstones += gained.Tombstones
	p.Nameless += gained.Nameless
	p.Unlinked += gained.Unlinked
	for reason, n := range gained.Rejected {
		p.Rejected[reason] += n
	}
	if gained.Gaps > 0 {
		p.Gaps, p.Missed, p.LastGap = p.Gaps+gained.Gaps, p.Missed+gained.Missed, gained.LastGap
	}
	p.Symptoms = p.Symptoms.Plus(gained.Symptoms)
	p.keep(gained.Rejects)
	p.AddFields(gained.Fields)
	for field, d := range gained.Presence {
		p.AddPresence(field, d.Seen())
	}
}

// AddRejects counts rejected records, and keeps the latest.
func (p *Progress) AddRejects(rejects []status.Reject) {
	for _, r := range rejects {
		p.Rejected[r.Reason]++
	}
	p.keep(StoreRejects(rejects[max(0, len(rejects)-KeptRejects):]))
}

func (p *Progress) keep(latest []Reject) {
	p.Rejects = append(p.Rejects, latest...)
	p.Rejects = slices.Delete(p.Rejects, 0, max(0, len(p.Rejects)-KeptRejects))
}

// SetStart keeps an output's start, or with nil drops it. It reports whether that changed anything.
func (p *Progress) SetStart(topic string, start *Start) bool {
	before := p.Starts[topic]
	delete(p.Starts, topic)
	if start != nil {
		p.Starts = maps.Collect(maps.All(p.Starts))
		p.Starts[topic] = start
	}
	return start != before
}

// Redact leaves the text of records out of the rejects that are kept.
func (p *Progress) Redact() { p.Rejects = StoreRejects(status.Redacted(LoadRejects(p.Rejects))) }

// AddGaps counts the gaps that were skipped in the topic.
func (p *Progress) AddGaps(gaps kafka.Gaps) {
	if len(gaps) > 0 {
		p.Gaps, p.Missed, p.LastGap = p.Gaps+len(gaps), p.Missed+gaps.Missed(), gaps.Error()
	}
}

// AddFields notes that some fields have appeared.
func (p *Progress) AddFields(fields []string) {
	for _, field := range fields {
		if !slices.Contains(p.Fields, field) {
			p.Fields = append(p.Fields, field)
		}
	}
}

// AddPresence notes how many of the next records had a field.
func (p *Progress) AddPresence(field string, s cusum.Sample) {
	if p.Presence == nil {
		p.Presence = make(map[string]cusum.Detector)
	}
	d := p.Presence[field]
	d.Observe(s)
	p.Presence[field] = d
}

// Read counts the records that were accepted, left out by where, or rejected.
func (p *Progress) Read() uint64 { return p.Accepted + p.Filtered + p.RejectedTotal() }

// RejectedTotal counts the rejected records, whatever the reason.
func (p *Progress) RejectedTotal() (total uint64) {
	for _, n := range p.Rejected {
		total += n
	}
	return total
}

// Reject is the stored form of a [status.Reject]. It is copied member by member, so
// that either can change without the other.
type Reject struct {
	Time      time.Time `json:"time"`
	Partition *int32    `json:"partition,omitempty"`
	Offset    *int64    `json:"offset,omitempty"`
	Line      int       `json:"line,omitempty"`
	Reason    string    `json:"reason"`
	Message   string    `json:"message"`
	Excerpt   string    `json:"excerpt,omitempty"`
}

// StoreRejects returns the stored form of each.
func StoreRejects(rejects []status.Reject) (stored []Reject) {
	for _, r := range rejects {
		stored = append(stored, Reject{Time: r.Time, Partition: r.Partition, Offset: r.Offset, Line: r.Line, Reason: r.Reason, Message: r.Message, Excerpt: r.Excerpt})
	}
	return stored
}

// LoadRejects undoes [StoreRejects].
func LoadRejects(stored []Reject) (rejects []status.Reject) {
	for _, r := range stored {
		rejects = append(rejects, status.Reject{Time: r.Time, Partition: r.Partition, Offset: r.Offset, Line: r.Line, Reason: r.Reason, Message: r.Message, Excerpt: r.Excerpt})
	}
	return rejects
}
