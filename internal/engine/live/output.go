package live

import (
	"iter"
	"os"
	"path/filepath"
	"time"

	"github.com/valued-project/valued/ingest/kafka"
	"github.com/valued-project/valued/internal/cluster"
	"github.com/valued-project/valued/internal/engine/output"
)

// ClusterConfig says how a model reaches Kafka for more than its records.
func (e *Env) ClusterConfig(model, source string) cluster.Config {
	k := &e.Config.Kafka
	return cluster.Config{Cluster: e.Cluster, Group: k.Group, Model: model, Source: source, SessionTimeout: time.Duration(k.SessionTimeout)}
}

// NewOutput returns the model's.
func (m *Model) NewOutput() (*output.Output, error) {
	// No two daemons can have one store open. If either is unknown, a replica only waits its turn.
	host, _ := os.Hostname()
	dir, _ := filepath.Abs(m.Env.Config.DataDir)
	return output.New(output.Config{
		Output: m.Settings.Output, Cluster: m.Env.ClusterConfig(m.Settings.Name, m.Settings.Topic),
		Interval: m.Env.Interval(), Replica: host + ":" + dir, Log: m.Log,
	})
}

// Young is the number of records up to which a model that publishes forecasts fits them before it
// goes on, whenever it has outgrown them. A backlog would otherwise be out before the first fit.
const Young = 50_000

// Portions yields a batch in parts, each of which at most doubles what a young model has read,
// if it publishes forecasts. Otherwise it yields the batch whole.
func (m *Model) Portions(b kafka.Batch) iter.Seq[kafka.Batch] {
	const least = 32
	return func(yield func(kafka.Batch) bool) {
		for m.Settings.Output.Topic != "" {
			n := int(max(least, m.delivered.Load()))
			if n >= len(b.Messages) {
				break
			}
			first := b
			first.Messages, first.Next, first.Drained, b.Messages = b.Messages[:n], b.Messages[n].Offset, false, b.Messages[n:]
			m.delivered.Add(int64(n))
			if !yield(first) {
				return
			}
		}
		m.delivered.Add(int64(len(b.Messages)))
		yield(b)
	}
}
