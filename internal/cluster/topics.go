package cluster

import (
	"cmp"
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kerr"
)

// topics names those of one model.
type topics struct {
	prefix string
	// deltas has one partition, which is purged as it is merged. totals has one too, and
	// episodes one for each of the source's; both are compacted.
	deltas, episodes, totals string
}

func topicsOf(config Config) topics {
	prefix := config.Group + "." + config.Model + "."
	return topics{prefix, prefix + "deltas", prefix + "episodes", prefix + "totals"}
}

// layout is what a topic is created with.
type layout struct {
	partitions int
	// vital settings lose state if they are otherwise. The rest bound the topic's size.
	vital, rest map[string]string
	// asItIs means that a topic which exists is its owner's business.
	asItIs bool
}

var (
	compacted     = map[string]string{"cleanup.policy": "compact"}
	smallSegments = map[string]string{
		"segment.bytes": strconv.Itoa(64 << 20), "segment.ms": "600000", "max.message.bytes": strconv.Itoa(2 * partSize),
		"unclean.leader.election.enable": "false",
	}
)

func (t topics) layouts(sourcePartitions int) map[string]layout {
	kept := map[string]string{"cleanup.policy": "delete", "retention.ms": "-1", "retention.bytes": "-1"}
	lagging := maps.Clone(smallSegments)
	lagging["min.compaction.lag.ms"] = "60000" // a backup reads versions that have just been replaced
	return map[string]layout{
		t.deltas:   {partitions: 1, vital: kept, rest: smallSegments},
		t.episodes: {partitions: sourcePartitions, vital: compacted, rest: lagging},
		t.totals:   {partitions: 1, vital: compacted, rest: smallSegments},
	}
}

// ErrNoSource means that the topic of the model's records does not exist.
var ErrNoSource = errors.New("the topic does not exist")

// Prepare creates the model's topics with as many replicas as its source has, or checks
// the ones that exist.
func (c *Client) Prepare(ctx context.Context) error { return c.prepare(ctx, c.topics.layouts) }

func (c *Client) prepare(ctx context.Context, layoutsFor func(sourcePartitions int) map[string]layout) error {
	source, err := c.describe(ctx, c.config.Source)
	if errors.Is(err, kerr.UnknownTopicOrPartition) {
		return ErrNoSource
	} else if err != nil {
		return err
	}
	layouts := layoutsFor(len(source))
	for _, topic := range slices.Sorted(maps.Keys(layouts)) {
		existing, err := c.describe(ctx, topic)
		if errors.Is(err, kerr.UnknownTopicOrPartition) {
			err = c.create(ctx, topic, layouts[topic], source.NumReplicas())
		} else if err == nil && !layouts[topic].asItIs {
			err = c.check(ctx, topic, layouts[topic], len(existing))
		}
		if err != nil {
			return fmt.Errorf("topic %s: %w", topic, err)
		}
	}
	return nil
}

func (c *Client) describe(ctx context.Context, topic string) (kadm.PartitionDetails, error) {
	details, err := c.admin.ListTopics(ctx, topic)
	if err == nil && !details.Has(topic) {
		err = cmp.Or(details[topic].Err, error(kerr.UnknownTopicOrPartition))
	}
	return details[topic].Partitions, c.explain(cmp.Or(err, details[topic].Err), "Describe", topic)
}

func (c *Client) create(ctx context.Context, topic string, l layout, replicas int) error {
	settings := map[string]*string{"min.insync.replicas": new(strconv.Itoa(max(1, min(2, replicas-1))))}
	for _, group := range []map[string]string{l.vital, l.rest} {
		for key, value := range group {
			settings[key] = &value
		}
	}
	response, err := c.admin.CreateTopic(ctx, int32(l.partitions), int16(replicas), settings, topic)
	if errors.Is(err, kerr.TopicAlreadyExists) { // another member was quicker
		return nil
	} else if err != nil && response.ErrMessage != "" {
		err = fmt.Errorf("%w (%s)", err, response.ErrMessage)
	}
	return c.explain(err, "Create", topic)
}

func (c *Client) check(ctx context.Context, topic string, l layout, partitions int) error {
	described, err := c.admin.DescribeTopicConfigs(ctx, topic)
	for _, resource := range described {
		err = cmp.Or(err, resource.Err)
		for _, setting := range resource.Configs {
			if want, vital := l.vital[setting.Key]; vital && setting.MaybeValue() != want {
				return fmt.Errorf("%s is %q, which would lose state or never free it; set it to %s", setting.Key, setting.MaybeValue(), want)
			}
		}
	}
	if err != nil || partitions >= l.partitions {
		return c.explain(err, "DescribeConfigs", topic)
	}
	grown, err := c.admin.UpdatePartitions(ctx, l.partitions, topic)
	if err = cmp.Or(err, grown.Error()); errors.Is(err, kerr.InvalidPartitions) { // another member was quicker
		return nil
	}
	return c.explain(err, "Alter", topic)
}

// Source describes the topic of the model's records.
type Source struct {
	// ID is spelled as in a [kafka.Position].
	ID string
	// Ends has where the committed records of each partition end.
	Ends map[int32]int64
}

// Source looks at the topic as it is now.
func (c *Client) Source(ctx context.Context) (s Source, err error) {
	if s.Ends, err = c.offsets(ctx, c.admin.ListCommittedOffsets, c.config.Source); err != nil {
		return s, err
	}
	details, err := c.admin.ListTopics(ctx, c.config.Source)
	if id := details[c.config.Source].ID; id != (kadm.TopicID{}) {
		s.ID = base64.RawURLEncoding.EncodeToString(id[:])
	}
	return s, err
}

// UsedEpisodes returns empty copies of the changelogs of episodes that were ever written to.
func (c *Client) UsedEpisodes(ctx context.Context) (changelogs []*Changelog, err error) {
	ends, err := c.offsets(ctx, c.admin.ListEndOffsets, c.topics.episodes)
	for partition, end := range ends {
		if end > 0 {
			changelogs = append(changelogs, c.Episodes(partition))
		}
	}
	return changelogs, err
}

func (c *Client) offsets(ctx context.Context, list func(context.Context, ...string) (kadm.ListedOffsets, error), topic string) (map[int32]int64, error) {
	// Asked for the offsets of a topic that it does not have, the client waits for one.
	var listed kadm.ListedOffsets
	_, err := c.describe(ctx, topic)
	if err == nil {
		listed, err = list(ctx, topic)
	}
	if err = cmp.Or(err, listed.Error()); err == nil && len(listed[topic]) == 0 {
		err = kerr.UnknownTopicOrPartition
	}
	if err != nil {
		return nil, fmt.Errorf("topic %s: %w", topic, c.explain(err, "Describe", topic))
	}
	offsets := make(map[int32]int64)
	for partition, o := range listed[topic] {
		offsets[partition] = o.Offset
	}
	return offsets, nil
}

// IsMissing reports whether an error is for want of a topic.
func IsMissing(err error) bool {
	return errors.Is(err, kerr.UnknownTopicOrPartition) || errors.Is(err, ErrNoSource)
}
