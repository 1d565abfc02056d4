package cluster

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"
)

// Generation is one generation of the group, with the member's assignment in it. Once the group has
// moved on, Kafka refuses the transactions that name it.
type Generation struct {
	// Partitions are the source's, in order.
	Partitions []int32

	member string
	id     int32
}

// Join is a member of the group until ctx is done. For each generation it calls work, with
// a context that ends when the group wants to rebalance; the group then waits for work
// to return, so it can still commit. report is told why joining fails. The others learn
// the address, whatever it means.
//
// A model's members subscribe to its episodes topic, which has the partitions of its
// source. So each model of a group is divided on its own, whatever topic it reads.
func (c *Client) Join(ctx context.Context, address string, report func(error), work func(context.Context, Generation)) error {
	var mu sync.Mutex
	var working sync.WaitGroup
	stop := func() {}
	end := func(context.Context, *kgo.Client, map[string][]int32) {
		mu.Lock()
		defer mu.Unlock()
		stop()
		working.Wait()
	}
	begin := func(_ context.Context, client *kgo.Client, assigned map[string][]int32) {
		mu.Lock()
		defer mu.Unlock()
		g := Generation{Partitions: slices.Sorted(slices.Values(assigned[c.topics.episodes]))}
		g.member, g.id = client.GroupMetadata()
		if ctx.Err() == nil {
			var current context.Context
			current, stop = context.WithCancel(ctx)
			working.Go(func() { work(current, g) })
		}
	}
	timeout := c.config.SessionTimeout
	client, err := c.connect(
		kgo.ConsumerGroup(c.config.Group), kgo.ConsumeTopics(c.topics.episodes), kgo.DisableAutoCommit(),
		// It is eager, so each generation has one assignment, and sticky, so little moves.
		kgo.Balancers(advertising{kgo.StickyBalancer(), address}),
		kgo.SessionTimeout(timeout), kgo.HeartbeatInterval(min(timeout/10, time.Second)), kgo.MetadataMaxAge(requestPatience),
		kgo.OnPartitionsAssigned(begin), kgo.OnPartitionsRevoked(end), kgo.OnPartitionsLost(end),
		kgo.AdjustFetchOffsetsFn(func(context.Context, map[string]map[int32]kgo.Offset) (map[string]map[int32]kgo.Offset, error) {
			return nil, nil // it is here for the assignment, and fetches nothing
		}),
	)
	if err != nil {
		return err
	}
	defer client.Close()
	for ctx.Err() == nil {
		if err := client.PollFetches(ctx).Err(); err != nil && ctx.Err() == nil {
			if errors.Is(err, kerr.InvalidSessionTimeout) {
				err = fmt.Errorf("kafka.session_timeout is %v, which is outside the brokers' group.min.session.timeout.ms and group.max.session.timeout.ms", timeout)
			}
			report(fmt.Errorf("group %s: %w", c.config.Group, c.explain(err, "Read", c.topics.episodes)))
		}
	}
	end(ctx, client, nil)
	leaving, cancel := context.WithTimeout(context.WithoutCancel(ctx), requestPatience)
	defer cancel()
	_ = client.LeaveGroupContext(leaving) // or else its session runs out
	return nil
}
