package member

import (
	"errors"
	"maps"
	"slices"
	"sync"

	"github.com/valued-project/valued/internal/cluster"
)

// copies keeps a member's changelogs in its store, so that a restart reads only what it missed.
type copies struct {
	member *Member

	saving   sync.Mutex
	mu       sync.Mutex
	episodes map[int32]*cluster.Changelog
}

func (c *copies) open(mb *Member) {
	c.member, c.episodes = mb, make(map[int32]*cluster.Changelog)
	saved, err := mb.client.SavedEpisodes(mb.Env.Store)
	err = errors.Join(err, mb.totals.Load(mb.Env.Store))
	for _, partition := range saved {
		c.episodes[partition] = mb.client.Episodes(partition)
		err = errors.Join(err, c.episodes[partition].Load(mb.Env.Store))
	}
	if err != nil {
		mb.Log.Warn("the store's copy of the shared model is unusable, so the topics are read from their start", "error", err)
	}
}

// keep returns the changelogs of the partitions, and empties all others.
func (c *copies) keep(partitions []int32) map[int32]*cluster.Changelog {
	c.mu.Lock()
	defer c.mu.Unlock()
	kept := make(map[int32]*cluster.Changelog)
	for _, partition := range partitions {
		if c.episodes[partition] == nil {
			c.episodes[partition] = c.member.client.Episodes(partition)
		}
		kept[partition] = c.episodes[partition]
	}
	for partition, changelog := range c.episodes {
		if kept[partition] == nil {
			changelog.Forget(0)
		}
	}
	return kept
}

func (c *copies) save() (err error) {
	mb := c.member
	c.saving.Lock()
	defer c.saving.Unlock()
	c.mu.Lock()
	changelogs := append(slices.Collect(maps.Values(c.episodes)), mb.totals)
	c.mu.Unlock()
	for _, changelog := range changelogs {
		if err == nil {
			err = changelog.Save(mb.Env.Store)
		}
	}
	mb.report(saving, err)
	return err
}
