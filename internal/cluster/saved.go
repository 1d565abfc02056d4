package cluster

import (
	"encoding/json"
	"fmt"
	"maps"
	"strconv"
	"strings"

	"github.com/valued-project/valued/store"
)

// A copy of a changelog is saved in the daemon's store, so that after a restart only what
// it missed has to be read. Losing it costs time, and nothing else.

// bookmarkTable has one page, which says what the others are a copy of. No changelog has it.
const bookmarkTable = 254

type bookmark struct {
	TopicID  string `json:"topic_id"`
	Offset   int64  `json:"offset"`
	Manifest []byte `json:"charter,omitempty"`
}

// IsCopy reports whether a name in a daemon's store is that of a changelog, not of a model.
func IsCopy(name string) bool { return strings.Contains(name, "/") }

func (l *Changelog) name() string { return fmt.Sprintf("%s/%d", l.topic, l.partition) }

// SavedEpisodes lists the partitions whose changelogs have ever been saved in a store.
func (c *Client) SavedEpisodes(db *store.Store) (partitions []int32, err error) {
	names, err := db.Models()
	for _, name := range names {
		rest, ours := strings.CutPrefix(name, c.topics.episodes+"/")
		if partition, err := strconv.ParseInt(rest, 10, 32); ours && err == nil {
			partitions = append(partitions, int32(partition))
		}
	}
	return partitions, err
}

// Load fills an empty copy from the store, and drops a saved one that is unsound.
func (l *Changelog) Load(db *store.Store) error {
	pages, err := db.Load(l.name())
	var mark bookmark
	loaded := make(map[pageKey]page)
	for _, p := range pages {
		if key := (pageKey{p.Table, p.Index}); p.Table != bookmarkTable {
			loaded[key] = key.page(p.Data)
		} else {
			err = json.Unmarshal(p.Data, &mark)
		}
	}
	if err != nil {
		return db.Drop(l.name())
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.replace(loaded)
	clear(l.unsaved)
	l.topicID, l.next, l.savedAt, l.manifest = mark.TopicID, mark.Offset, mark.Offset, mark.Manifest
	return nil
}

// Save brings the store up to date with the copy. Calls must not overlap.
func (l *Changelog) Save(db *store.Store) error {
	l.mu.Lock()
	mark, unsaved, changes := bookmark{l.topicID, l.next, l.manifest}, l.unsaved, make(map[pageKey]page)
	for key := range unsaved {
		changes[key] = l.pages[key]
	}
	current := len(changes) == 0 && l.savedAt == l.next
	l.unsaved = make(map[pageKey]struct{})
	l.mu.Unlock()
	if current {
		return nil
	}

	encoded, err := json.Marshal(mark)
	if err == nil {
		changes[pageKey{table: bookmarkTable}] = page{data: encoded}
		err = db.Commit(l.name(), listPages(changes))
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if err != nil {
		maps.Copy(l.unsaved, unsaved)
		return err
	}
	l.savedAt = mark.Offset
	return nil
}
