package engine

import (
	"context"
	"errors"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/valued-project/valued/internal/cluster"
)

// copies keeps a member's shelves in its store, so that a restart reads only what it missed.
type copies struct {
	member *member

	saving   sync.Mutex
	mu       sync.Mutex
	episodes map[int32]*cluster.Shelf
}

func (c *copies) open(mb *member) {
	c.member, c.episodes = mb, make(map[int32]*cluster.Shelf)
	saved, err := mb.client.SavedEpisodes(mb.env.Store)
	err = errors.Join(err, mb.totals.Load(mb.env.Store))
	for _, partition := range saved {
		c.episodes[partition] = mb.client.Episodes(partition)
		err = errors.Join(err, c.episodes[partition].Load(mb.env.Store))
	}
	if err != nil {
		mb.log.Warn("the store's copy of the shared model is unusable, so the topics are read from their start", "error", err)
	}
}

// keep returns the shelves of the partitions, and empties all others.
func (c *copies) keep(partitions []int32) map[int32]*cluster.Shelf {
	c.mu.Lock()
	defer c.mu.Unlock()
	kept := make(map[int32]*cluster.Shelf)
	for _, partition := range partitions {
		if c.episodes[partition] == nil {
			c.episodes[partition] = c.member.client.Episodes(partition)
		}
		kept[partition] = c.episodes[partition]
	}
	for partition, shelf := range c.episodes {
		if kept[partition] == nil {
			shelf.Forget(0)
		}
	}
	return kept
}

// keepSaved is slow, since most pages are replaced before a restart would need them.
func (c *copies) keepSaved(ctx context.Context) {
	repeat(ctx, func() time.Duration {
		start := time.Now()
		_ = c.save() // the status says what is wrong
		return checkpointRest(c.member.housekeeping()/3, time.Since(start))
	})
}

func (c *copies) save() (err error) {
	mb := c.member
	c.saving.Lock()
	defer c.saving.Unlock()
	c.mu.Lock()
	shelves := append(slices.Collect(maps.Values(c.episodes)), mb.totals)
	c.mu.Unlock()
	for _, shelf := range shelves {
		if err == nil {
			err = shelf.Save(mb.env.Store)
		}
	}
	mb.report(saving, err)
	return err
}
