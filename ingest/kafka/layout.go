package kafka

import (
	"cmp"
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"maps"
	"net"
	"slices"
	"strconv"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kmsg"
)

// metadataPatience is short, since another broker can be asked.
const metadataPatience = 5 * time.Second

// layout is where a topic's partitions are.
type layout struct {
	id      [16]byte         // zero if the broker is too old to tell
	leaders map[int32]string // empty for a partition without a leader
	epochs  map[int32]int32  // of the leaders; -1 if there is none, or the broker is too old to tell
	brokers []string         // sorted
}

func (l layout) equal(other layout) bool {
	return l.id == other.id && maps.Equal(l.leaders, other.leaders) && maps.Equal(l.epochs, other.epochs)
}

// only leaves out the other partitions.
func (l layout) only(partition int32) layout {
	l.leaders, l.epochs = maps.Clone(l.leaders), maps.Clone(l.epochs)
	maps.DeleteFunc(l.leaders, func(p int32, _ string) bool { return p != partition })
	maps.DeleteFunc(l.epochs, func(p, _ int32) bool { return p != partition })
	return l
}

// topicID spells the ID as Kafka's tools do.
func (l layout) topicID() string {
	if l.id == [16]byte{} {
		return ""
	}
	return base64.RawURLEncoding.EncodeToString(l.id[:])
}

// follows reports whether l can be the topic of a position, as it was then or later.
func (l layout) follows(at Position) bool {
	for partition, before := range at.Epochs {
		if epoch, exists := l.epochs[partition]; !exists || epoch >= 0 && epoch < before {
			return false
		}
	}
	return !l.contradicts(at.TopicID)
}

// contradicts reports whether l has another topic ID. Brokers can lose theirs.
func (l layout) contradicts(id string) bool {
	return id != "" && l.topicID() != "" && id != l.topicID()
}

// byLeader lists each leader's partitions.
func (l layout) byLeader() map[string][]int32 {
	led := make(map[string][]int32)
	for _, partition := range slices.Sorted(maps.Keys(l.leaders)) {
		if leader := l.leaders[partition]; leader != "" {
			led[leader] = append(led[leader], partition)
		}
	}
	return led
}

var errStale = fmt.Errorf("only brokers with an outdated view of the topic answer: %w", kerr.LeaderNotAvailable)

// describe asks the seeds and the known brokers, starting with another at each
// turn. It never creates the topic.
//
// A broker that is cut off from its cluster goes on giving its last view, and
// reading its shorter log would count records twice. So a layout that does not
// follow the position is believed only if all of its brokers have no other.
func (c *Client) describe(ctx context.Context, known []string, attempt uint32, at Position) (layout, error) {
	var surprise layout
	var failure error
	queue, answered := c.rotation(known, attempt), make(map[string]bool)
	for i := 0; i < len(queue); i++ {
		l, err := c.ask(ctx, queue[i])
		if err == nil && l.follows(at) {
			c.seen.Store(&sighting{l, time.Now()})
			return l, nil
		}
		if _, refused := errors.AsType[*kerr.Error](err); refused || failure == nil {
			failure = cmp.Or(err, errStale)
		}
		answered[queue[i]] = err == nil
		if err == nil {
			surprise = l
			queue = append(queue, slices.DeleteFunc(slices.Clone(l.brokers), func(b string) bool { return slices.Contains(queue, b) })...)
		}
	}
	if surprise.brokers != nil && !slices.ContainsFunc(surprise.brokers, func(b string) bool { return !answered[b] }) {
		return surprise, nil
	}
	return layout{}, cmp.Or(failure, errNoBrokers)
}

type sighting struct {
	layout
	at time.Time
}

func (c *Client) justSaw(l layout) bool {
	seen := c.seen.Load()
	return seen != nil && time.Since(seen.at) < surveyInterval/2 && seen.equal(l)
}

var errNoBrokers = errors.New("no brokers are configured")

func (c *Client) ask(ctx context.Context, broker string) (layout, error) {
	ctx, cancel := context.WithTimeout(ctx, metadataPatience)
	defer cancel()
	request := kmsg.NewPtrMetadataRequest()
	request.Version = 10 // the first with topic IDs
	request.Topics = []kmsg.MetadataRequestTopic{{Topic: &c.topic}}
	request.AllowAutoTopicCreation = false
	response, err := c.send(ctx, broker, request, new([]byte))
	if err != nil {
		return layout{}, err
	}
	return layoutOf(response.(*kmsg.MetadataResponse))
}

func layoutOf(response *kmsg.MetadataResponse) (layout, error) {
	if len(response.Topics) != 1 {
		return layout{}, kerr.UnknownTopicOrPartition
	}
	topic := response.Topics[0]
	if err := kerr.ErrorForCode(topic.ErrorCode); err != nil {
		return layout{}, err
	} else if len(topic.Partitions) == 0 {
		return layout{}, kerr.LeaderNotAvailable
	}
	l := layout{id: topic.TopicID, leaders: make(map[int32]string), epochs: make(map[int32]int32)}
	addresses := make(map[int32]string)
	for _, b := range response.Brokers {
		addresses[b.NodeID] = net.JoinHostPort(b.Host, strconv.Itoa(int(b.Port)))
		l.brokers = append(l.brokers, addresses[b.NodeID])
	}
	for _, p := range topic.Partitions {
		l.leaders[p.Partition], l.epochs[p.Partition] = addresses[p.Leader], p.LeaderEpoch
		if addresses[p.Leader] == "" {
			l.epochs[p.Partition] = unknownEpoch
		}
	}
	slices.Sort(l.brokers)
	return l, nil
}

// extent is the offsets that a partition holds: from start up to end, of which
// those before stable are in no open transaction.
type extent struct {
	start, stable, end int64
	// younger means that the leader itself has yet to reach an epoch seen before.
	younger bool
}

// The times that ask for either end of a log, and the isolation that sees all of it.
const earliest, latest, uncommitted = -2, -1, 0

// extents returns the extents that could be had, and why any could not.
func (c *Client) extents(ctx context.Context, l layout, seen map[int32]int32) (map[int32]extent, error) {
	found := make(map[int32]extent)
	var failure error
	for leader, partitions := range l.byLeader() {
		var bounds [3]map[int32]int64
		for i, query := range [][2]int8{{earliest, uncommitted}, {latest, readCommitted}, {latest, uncommitted}} {
			var err error
			if bounds[i], err = c.listOffsets(ctx, leader, partitions, int64(query[0]), query[1], unknownEpoch); err != nil {
				failure = err
			}
			partitions = slices.Collect(maps.Keys(bounds[i]))
			if len(partitions) == 0 {
				break
			}
		}
		for _, p := range partitions {
			var err error
			if l.epochs[p] != unknownEpoch && l.epochs[p] < seen[p] {
				_, err = c.listOffsets(ctx, leader, []int32{p}, latest, uncommitted, seen[p])
			}
			if younger := errors.Is(err, kerr.UnknownLeaderEpoch); err == nil || younger || errors.Is(err, kerr.FencedLeaderEpoch) {
				found[p] = extent{bounds[0][p], bounds[1][p], bounds[2][p], younger}
			} else {
				failure = err
			}
		}
	}
	if failure == nil && len(found) < len(l.leaders) {
		failure = kerr.LeaderNotAvailable
	}
	return found, failure
}

func (c *Client) listOffsets(ctx context.Context, leader string, partitions []int32, when int64, isolation int8, epoch int32) (map[int32]int64, error) {
	topic := kmsg.ListOffsetsRequestTopic{Topic: c.topic}
	for _, partition := range partitions {
		topic.Partitions = append(topic.Partitions, kmsg.ListOffsetsRequestTopicPartition{Partition: partition, Timestamp: when, CurrentLeaderEpoch: epoch})
	}
	request := &kmsg.ListOffsetsRequest{Version: 2, ReplicaID: -1, IsolationLevel: isolation, Topics: []kmsg.ListOffsetsRequestTopic{topic}}
	if epoch != unknownEpoch {
		request.Version = 4 // only when needed: librdkafka's mock garbles it for several partitions
	}
	response, err := c.send(ctx, leader, request, new([]byte))
	if err != nil {
		return nil, err
	}
	offsets := make(map[int32]int64)
	for _, topic := range response.(*kmsg.ListOffsetsResponse).Topics {
		for _, p := range topic.Partitions {
			if p.ErrorCode != 0 {
				err = kerr.ErrorForCode(p.ErrorCode)
			} else {
				offsets[p.Partition] = p.Offset
			}
		}
	}
	return offsets, err
}
