package engine

import (
	"encoding/json"
	"slices"
	"time"

	"github.com/valued-project/valued/internal/config"
	"github.com/valued-project/valued/internal/status"
	"github.com/valued-project/valued/store"
)

// The types in this file, and those that they hold, are part of the store's
// format, which docs/store-format.md describes. They hold no type that a
// reply has.

// progressTable holds one page. It sorts last, after repliesTable.
const progressTable = 255

// progress is what a checkpoint holds besides the estimators' pages. It is
// stored as JSON under these keys.
type progress struct {
	Meaning config.Meaning `json:"settings,omitzero"`
	position
	Accepted   uint64                `json:"accepted"`
	Rejected   map[string]uint64     `json:"rejected"`
	Filtered   uint64                `json:"filtered,omitempty"`
	Tombstones uint64                `json:"tombstones,omitempty"`
	Nameless   uint64                `json:"nameless,omitempty"` // records of no named episode
	Untimed    uint64                `json:"untimed,omitempty"`  // posted with no time
	Unlinked   uint64                `json:"unlinked,omitempty"` // rejected with no next state
	Gaps       int                   `json:"gaps,omitempty"`
	Missed     int64                 `json:"missed,omitempty"`
	LastGap    string                `json:"last_gap,omitempty"`
	Fields     []string              `json:"fields,omitempty"`  // those that have appeared
	Rejects    []storedReject        `json:"rejects,omitempty"` // oldest first
	Window     window                `json:"window,omitzero"`
	Watches    map[string]fieldWatch `json:"watches,omitempty"` // by field
	// Symptoms is replaced, never changed, so snapshots can share it.
	Symptoms counts `json:"symptoms,omitempty"`
	// Replies has pages of its own, of which ReplyPage is being filled. Snapshots
	// share it, so it is only for whoever holds the model's turn.
	Replies   *replyLog `json:"-"`
	ReplyPage int       `json:"reply_page,omitempty"`
}

func newProgress() progress {
	return progress{position: position{Offsets: make(map[int32]int64)}, Rejected: make(map[string]uint64)}
}

func (p *progress) encode() ([]byte, error) { return json.Marshal(p) }

func decodeProgress(page []byte) (p progress, ok bool) {
	err := json.Unmarshal(page, &p)
	return p, err == nil && p.whole()
}

func (p *progress) whole() bool {
	return p.Offsets != nil && p.Rejected != nil && !slices.ContainsFunc(p.Window.Marks, func(m mark) bool { return m.Totals == nil })
}

func (p *progress) keepRejects(latest ...storedReject) {
	p.Rejects = append(p.Rejects, latest...)
	p.Rejects = slices.Delete(p.Rejects, 0, max(0, len(p.Rejects)-keptRejects))
}

func (p *progress) discover(fields []string) {
	for _, field := range fields {
		if !slices.Contains(p.Fields, field) {
			p.Fields = append(p.Fields, field)
		}
	}
}

// takeReplies loads the replies from the pages before the progress, and returns the rest.
func (p *progress) takeReplies(pages []store.Page) (rest []store.Page, ok bool) {
	first := len(pages)
	for first > 0 && pages[first-1].Table == repliesTable {
		first--
	}
	p.Replies, ok = loadReplies(pages[first:], p.ReplyPage)
	return pages[:first], ok
}

// read counts the records that were accepted, left out by where, or rejected.
func (p *progress) read() uint64 { return p.Accepted + p.Filtered + p.rejectedTotal() }

func (p *progress) rejectedTotal() (total uint64) {
	for _, n := range p.Rejected {
		total += n
	}
	return total
}

// storedReject is what a checkpoint keeps of a [status.Reject]. It is copied
// member by member, so that either can change without the other.
type storedReject struct {
	Time      time.Time `json:"time"`
	Partition *int32    `json:"partition,omitempty"`
	Offset    *int64    `json:"offset,omitempty"`
	Line      int       `json:"line,omitempty"`
	Reason    string    `json:"reason"`
	Message   string    `json:"message"`
	Excerpt   string    `json:"excerpt,omitempty"`
}

func storeReject(r status.Reject) storedReject {
	return storedReject{Time: r.Time, Partition: r.Partition, Offset: r.Offset, Line: r.Line, Reason: r.Reason, Message: r.Message, Excerpt: r.Excerpt}
}

func (r storedReject) reported() status.Reject {
	return status.Reject{Time: r.Time, Partition: r.Partition, Offset: r.Offset, Line: r.Line, Reason: r.Reason, Message: r.Message, Excerpt: r.Excerpt}
}
