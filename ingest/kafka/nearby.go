package kafka

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/agnivade/levenshtein"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kmsg"
)

// missingTopic is a broker's unknown topic, with the names most like it.
type missingTopic struct{ nearest []string }

func (missingTopic) Error() string { return kerr.UnknownTopicOrPartition.Error() }
func (missingTopic) Unwrap() error { return kerr.UnknownTopicOrPartition }

func suggestion(err error) string {
	if missing, _ := errors.AsType[missingTopic](err); len(missing.nearest) > 0 {
		return " (nearest: " + strings.Join(missing.nearest, ", ") + ")"
	}
	return ""
}

// nearbyTopics remembers the names for a while, since listing a large cluster is dear.
type nearbyTopics struct {
	missing  missingTopic
	listedAt time.Time
}

func (n *nearbyTopics) explain(ctx context.Context, client *Client) error {
	if time.Since(n.listedAt) > time.Minute {
		n.missing, n.listedAt = missingTopic{nearest(client.topic, client.topics(ctx))}, time.Now()
	}
	return n.missing
}

// topics lists those that the user may describe, if a broker will say.
func (c *Client) topics(ctx context.Context) (names []string) {
	ctx, cancel := context.WithTimeout(ctx, metadataPatience)
	defer cancel()
	for _, broker := range c.rotation(nil, c.attempts.Add(1)) {
		if response, err := c.send(ctx, broker, &kmsg.MetadataRequest{Version: 4}, new([]byte)); err == nil {
			for _, topic := range response.(*kmsg.MetadataResponse).Topics {
				if topic.Topic != nil && !topic.IsInternal && !strings.HasPrefix(*topic.Topic, "__") {
					names = append(names, *topic.Topic)
				}
			}
			break
		}
	}
	return names
}

// nearest returns up to three names. One that holds the wrong name, as with a
// prefix left out, counts as two edits away at most.
func nearest(wrong string, names []string) []string {
	wrong = strings.ToLower(wrong)
	distances := make(map[string]int, len(names))
	for _, name := range names {
		lower := strings.ToLower(name)
		distances[name] = levenshtein.ComputeDistance(wrong, lower)
		if strings.Contains(lower, wrong) {
			distances[name] = min(distances[name], 2)
		}
	}
	slices.SortFunc(names, func(a, b string) int { return cmp.Or(distances[a]-distances[b], cmp.Compare(a, b)) })
	return slices.Clone(names[:min(3, len(names))])
}
