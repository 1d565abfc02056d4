package cluster

import (
	"cmp"
	"encoding/binary"
	"maps"
	"slices"
	"sync"

	"github.com/cespare/xxhash/v2"

	"github.com/valued-project/valued/store"
)

// Changelog is a checkpoint that is kept in one partition of a compacted topic, and a copy
// of it as of some transaction.
//
// Each page is a key, and an empty one counts as none. A transaction ends its pages
// with a seal, which has the digest of all that the changelog then holds. Compaction leaves
// a reader with pages that never stood together, and those match no seal.
//
// One goroutine at a time may read a changelog or commit to it. Any may look at it.
type Changelog struct {
	client    *Client
	topic     string
	partition int32

	mu       sync.Mutex
	pages    map[pageKey]page
	digest   uint64
	manifest []byte
	topicID  string
	next     int64 // the offset that the copy is of
	// unmarked is set by a commit, whose marker has yet to be read.
	unmarked bool
	// unsaved has the pages that differ from the store's, and savedAt the store's offset.
	unsaved map[pageKey]struct{}
	savedAt int64
}

type pageKey struct {
	table uint8
	index uint32
}

type page struct {
	data []byte
	sum  uint64 // 0 if it is empty
}

func (k pageKey) append(b []byte) []byte {
	return binary.BigEndian.AppendUint32(append(b, k.table), k.index)
}

func (k pageKey) page(data []byte) page {
	if len(data) == 0 {
		return page{}
	}
	return page{data, xxhash.Sum64(binary.BigEndian.AppendUint64(k.append(nil), xxhash.Sum64(data)))}
}

// A page's key is its table, index and part. The others are of other lengths.
const (
	pageKeySize = 9
	sealKey     = "seal"
	manifestKey = "charter"
	// sweepKey drops every page before it, sound or not.
	sweepKey = "sweep"
)

// Totals returns an empty copy of the changelog that holds the model's totals.
func (c *Client) Totals() *Changelog { return c.newChangelog(c.topics.totals, 0) }

// Episodes returns an empty copy of the changelog that holds a partition's open episodes.
func (c *Client) Episodes(partition int32) *Changelog {
	return c.newChangelog(c.topics.episodes, partition)
}

func (c *Client) newChangelog(topic string, partition int32) *Changelog {
	return &Changelog{client: c, topic: topic, partition: partition, pages: make(map[pageKey]page), unsaved: make(map[pageKey]struct{})}
}

// Clone returns a copy that moves on by itself, and is not for saving.
func (l *Changelog) Clone() *Changelog {
	l.mu.Lock()
	defer l.mu.Unlock()
	clone := l.client.newChangelog(l.topic, l.partition)
	clone.pages, clone.digest, clone.manifest, clone.topicID, clone.next = maps.Clone(l.pages), l.digest, l.manifest, l.topicID, l.next
	return clone
}

// Pages returns the pages in order of table and index, for reading only.
func (l *Changelog) Pages() []store.Page {
	l.mu.Lock()
	defer l.mu.Unlock()
	return withoutEmpty(listPages(l.pages))
}

// Page returns the data of one page, for reading only.
func (l *Changelog) Page(table uint8, index uint32) []byte {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.pages[pageKey{table, index}].data
}

func listPages(pages map[pageKey]page) (list []store.Page) {
	for key, p := range pages {
		list = append(list, store.Page{Table: key.table, Index: key.index, Data: p.data})
	}
	slices.SortFunc(list, func(a, b store.Page) int { return cmp.Or(cmp.Compare(a.Table, b.Table), cmp.Compare(a.Index, b.Index)) })
	return list
}

func withoutEmpty(pages []store.Page) []store.Page {
	return slices.DeleteFunc(pages, func(p store.Page) bool { return len(p.Data) == 0 })
}

// Manifest says what the pages are of. It stands apart from them, so that it can be
// replaced without knowing them.
func (l *Changelog) Manifest() []byte {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.manifest
}

// Offset is where the copy stands in its partition.
func (l *Changelog) Offset() int64 {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.next
}

// digestWith is what the digest would be with some pages replaced.
func (l *Changelog) digestWith(changes map[pageKey]page) uint64 {
	l.mu.Lock()
	defer l.mu.Unlock()
	digest := l.digest
	for key, p := range changes {
		digest += p.sum - l.pages[key].sum
	}
	return digest
}

// replace is for the holder of mu.
func (l *Changelog) replace(changes map[pageKey]page) {
	for key, p := range changes {
		l.digest += p.sum - l.pages[key].sum
		l.pages[key], l.unsaved[key] = p, struct{}{}
	}
}

// emptied returns the changes that would leave no pages.
func (l *Changelog) emptied() map[pageKey]page {
	l.mu.Lock()
	defer l.mu.Unlock()
	changes := make(map[pageKey]page)
	for key, p := range l.pages {
		if len(p.data) > 0 {
			changes[key] = page{}
		}
	}
	return changes
}

// Forget empties the copy. The next read starts at the given offset, which is 0 or one
// at which a transaction was about to replace all pages.
func (l *Changelog) Forget(offset int64) {
	changes := l.emptied()
	l.mu.Lock()
	defer l.mu.Unlock()
	l.replace(changes)
	l.manifest, l.topicID, l.next = nil, "", offset
}
