package checkpoint

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"maps"
	"slices"

	"github.com/valued-project/valued/internal/engine/progress"
	"github.com/valued-project/valued/internal/status"
	"github.com/valued-project/valued/store"
)

const (
	// repliesTable holds a model's [Replies].
	repliesTable = 254
	// A page takes replies until it has replyPageSize bytes, so that a checkpoint
	// rewrites little. All the pages together are kept within keptReplyBytes.
	replyPageSize  = 8 << 10
	replyPages     = 2048
	keptReplyBytes = replyPages * replyPageSize
)

// digest stands for a key or a body.
type digest [16]byte

func digestOf(data []byte) digest {
	sum := sha256.Sum256(data)
	return digest(sum[:])
}

func (d digest) MarshalText() ([]byte, error) { return hex.AppendEncode(nil, d[:]), nil }

func (d *digest) UnmarshalText(text []byte) error {
	if len(text) != hex.EncodedLen(len(d)) {
		return errors.New("a digest has the wrong length")
	}
	_, err := hex.Decode(d[:], text)
	return err
}

// Request tells one keyed post from another.
type Request struct {
	Key  digest `json:"key"`
	Body digest `json:"body"`
}

// NewRequest describes a post with an idempotency key.
func NewRequest(key string, body []byte) *Request {
	return &Request{digestOf([]byte(key)), digestOf(body)}
}

// storedReply is what a checkpoint keeps of a keyed post and its [status.Receipt].
type storedReply struct {
	Request
	Accepted   int               `json:"accepted,omitempty"`
	Rejected   int               `json:"rejected,omitempty"`
	Duplicates int               `json:"duplicates,omitempty"`
	Filtered   int               `json:"filtered,omitempty"`
	Errors     []progress.Reject `json:"errors,omitempty"`
	Notes      []string          `json:"notes,omitempty"`
}

// Replies has the replies to the latest keyed posts, a line of JSON each, in a
// ring of pages. It is not safe for concurrent use.
type Replies struct {
	pages   [][]byte
	head    int // the page being filled
	size    int
	pageOf  map[digest]int
	changed map[int]bool
}

func newReplies() *Replies {
	return &Replies{pages: [][]byte{nil}, pageOf: make(map[digest]int), changed: make(map[int]bool)}
}

// loadReplies takes the pages of repliesTable, in order.
func loadReplies(pages []store.Page, head int) (l *Replies, ok bool) {
	if len(pages) == 0 {
		return newReplies(), head == 0
	}
	l = newReplies()
	l.pages, l.head = make([][]byte, len(pages)), head
	for i, page := range pages {
		replies, err := decodeReplies(page.Data)
		if err != nil {
			return nil, false
		}
		for _, r := range replies {
			l.pageOf[r.Key] = i
		}
		l.pages[i] = page.Data
		l.size += len(page.Data)
	}
	return l, 0 <= head && head < len(pages) && len(pages) <= replyPages
}

func decodeReplies(page []byte) (replies []storedReply, err error) {
	for line := range bytes.Lines(page) {
		var r storedReply
		if err := json.Unmarshal(line, &r); err != nil {
			return nil, err
		}
		replies = append(replies, r)
	}
	return replies, nil
}

func (l *Replies) repliesOn(page int) []storedReply {
	replies, _ := decodeReplies(l.pages[page]) // it was checked on loading, or written here
	return replies
}

func (l *Replies) find(key digest) (storedReply, bool) {
	if page, known := l.pageOf[key]; known {
		for _, r := range l.repliesOn(page) {
			if r.Key == key {
				return r, true
			}
		}
	}
	return storedReply{}, false
}

// Find returns the receipt of the post that had the request's key, if there was one,
// and whether that had the same body.
func (l *Replies) Find(repeat *Request) (first status.Receipt, found, same bool) {
	r, found := l.find(repeat.Key)
	first = status.Receipt{Accepted: r.Accepted, Rejected: r.Rejected, Duplicates: r.Duplicates, Filtered: r.Filtered, Errors: progress.LoadRejects(r.Errors), Notes: r.Notes}
	return first, found, r.Request == *repeat
}

// Add keeps the receipt of a request.
func (l *Replies) Add(to *Request, r status.Receipt) {
	l.add(storedReply{*to, r.Accepted, r.Rejected, r.Duplicates, r.Filtered, progress.StoreRejects(r.Errors), r.Notes})
}

// add forgets the oldest pages to make room.
func (l *Replies) add(r storedReply) {
	line := r.append(nil)
	if len(l.pages[l.head]) >= replyPageSize {
		l.head = (l.head + 1) % replyPages
		if l.head == len(l.pages) {
			l.pages = append(l.pages, nil)
		}
		l.forget(l.head)
	}
	for i := 1; i < len(l.pages) && l.size+len(line) > keptReplyBytes; i++ {
		l.forget((l.head + i) % len(l.pages))
	}
	l.pages[l.head] = append(l.pages[l.head], line...)
	l.size += len(line)
	l.pageOf[r.Key], l.changed[l.head] = l.head, true
}

func (l *Replies) redact() {
	for i, before := range l.pages {
		var page []byte
		for _, r := range l.repliesOn(i) {
			r.Errors = progress.StoreRejects(status.Redacted(progress.LoadRejects(r.Errors)))
			page = r.append(page)
		}
		if !bytes.Equal(page, before) {
			l.pages[i], l.changed[i], l.size = page, true, l.size+len(page)-len(before)
		}
	}
}

func (r *storedReply) append(page []byte) []byte {
	line, _ := json.Marshal(r) // counts, text and times of the clock always encode
	return append(append(page, line...), '\n')
}

func (l *Replies) forget(page int) {
	if len(l.pages[page]) == 0 {
		return
	}
	for _, r := range l.repliesOn(page) {
		delete(l.pageOf, r.Key)
	}
	l.size -= len(l.pages[page])
	l.pages[page], l.changed[page] = nil, true
}

// changes returns the pages changed since the last call. A page's bytes are only
// ever added to, so they need no copy.
func (l *Replies) changes() (pages []store.Page) {
	for _, i := range slices.Sorted(maps.Keys(l.changed)) {
		pages = append(pages, store.Page{Table: repliesTable, Index: uint32(i), Data: slices.Clip(l.pages[i])})
	}
	clear(l.changed)
	return pages
}
