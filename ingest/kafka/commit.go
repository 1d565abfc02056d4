package kafka

import (
	"cmp"
	"context"
	"net"
	"strconv"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kmsg"
)

// Commit publishes offsets under a consumer group, without joining it.
// kafka-go's own commit would give each a leader epoch of 0.
func (c *Client) Commit(ctx context.Context, group string, offsets map[int32]int64) error {
	coordinator, err := c.coordinator(ctx, group)
	if err != nil {
		return err
	}
	topic := kmsg.OffsetCommitRequestTopic{Topic: c.topic}
	for partition, offset := range offsets {
		p := kmsg.NewOffsetCommitRequestTopicPartition()
		p.Partition, p.Offset = partition, offset
		topic.Partitions = append(topic.Partitions, p)
	}
	request := kmsg.NewPtrOffsetCommitRequest()
	request.Version, request.Group, request.Topics = 7, group, []kmsg.OffsetCommitRequestTopic{topic}
	response, err := c.send(ctx, coordinator, request, new([]byte))
	if err != nil {
		return err
	}
	for _, topic := range response.(*kmsg.OffsetCommitResponse).Topics {
		for _, p := range topic.Partitions {
			err = cmp.Or(err, kerr.ErrorForCode(p.ErrorCode))
		}
	}
	return err
}

func (c *Client) coordinator(ctx context.Context, group string) (address string, err error) {
	err = errNoBrokers
	for _, broker := range c.rotation(nil, c.attempts.Add(1)) {
		var response kmsg.Response
		if response, err = c.send(ctx, broker, &kmsg.FindCoordinatorRequest{Version: 2, CoordinatorKey: group}, new([]byte)); err == nil {
			found := response.(*kmsg.FindCoordinatorResponse)
			return net.JoinHostPort(found.Host, strconv.Itoa(int(found.Port))), kerr.ErrorForCode(found.ErrorCode)
		}
	}
	return "", err
}
