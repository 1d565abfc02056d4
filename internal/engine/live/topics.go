package live

import (
	"sync"

	"github.com/valued-project/valued/ingest/kafka"
)

// Topics has one client for each topic of a cluster, so that the models which keep pace
// share their fetches. The zero value is ready, and safe for concurrent use.
type Topics struct {
	mu      sync.Mutex
	clients map[string]*kafka.Client
}

// Client returns the topic's.
func (t *Topics) Client(cluster kafka.Cluster, topic string) *kafka.Client {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.clients == nil {
		t.clients = make(map[string]*kafka.Client)
	}
	if t.clients[topic] == nil {
		t.clients[topic] = kafka.NewClient(cluster, topic)
	}
	return t.clients[topic]
}
