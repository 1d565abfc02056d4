package cluster

import (
	"encoding/json"
	"fmt"
	"maps"
	"strconv"
	"strings"

	"github.com/valued-project/valued/store"
)

// A copy of a shelf is saved in the daemon's store, so that after a restart only what
// it missed has to be read. Losing it costs time, and nothing else.

// bookmarkTable has one page, which says what the others are a copy of. No shelf has it.
const bookmarkTable = 254

type bookmark struct {
	TopicID string `json:"topic_id"`
	Offset  int64  `json:"offset"`
	Charter []byte `json:"charter,omitempty"`
}

// IsCopy reports whether a name in a daemon's store is that of a shelf, not of a model.
func IsCopy(name string) bool { return strings.Contains(name, "/") }

func (s *Shelf) name() string { return fmt.Sprintf("%s/%d", s.topic, s.partition) }

// SavedEpisodes lists the partitions whose shelves have ever been saved in a store.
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
func (s *Shelf) Load(db *store.Store) error {
	pages, err := db.Load(s.name())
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
		return db.Drop(s.name())
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.replace(loaded)
	clear(s.unsaved)
	s.topicID, s.next, s.savedAt, s.charter = mark.TopicID, mark.Offset, mark.Offset, mark.Charter
	return nil
}

// Save brings the store up to date with the copy. Calls must not overlap.
func (s *Shelf) Save(db *store.Store) error {
	s.mu.Lock()
	mark, unsaved, changes := bookmark{s.topicID, s.next, s.charter}, s.unsaved, make(map[pageKey]page)
	for key := range unsaved {
		changes[key] = s.pages[key]
	}
	current := len(changes) == 0 && s.savedAt == s.next
	s.unsaved = make(map[pageKey]struct{})
	s.mu.Unlock()
	if current {
		return nil
	}

	encoded, err := json.Marshal(mark)
	if err == nil {
		changes[pageKey{table: bookmarkTable}] = page{data: encoded}
		err = db.Commit(s.name(), listPages(changes))
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if err != nil {
		maps.Copy(s.unsaved, unsaved)
		return err
	}
	s.savedAt = mark.Offset
	return nil
}
