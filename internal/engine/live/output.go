package live

import (
	"iter"
	"math"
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
const Young = 4000

// Age is the number of records that published forecasts can be fitted to. A model that publishes
// none is never young.
func (m *Model) Age() uint64 {
	if m.Settings.Output.Topic == "" {
		return math.MaxUint64
	}
	return m.Estimates.Stats().Records
}

// Portions yields a batch in parts, each of which at most doubles the model's [Model.Age].
func (m *Model) Portions(b kafka.Batch) iter.Seq[kafka.Batch] {
	const least = 32
	return func(yield func(kafka.Batch) bool) {
		for n := max(least, m.Age()); n < uint64(len(b.Messages)); n = max(least, m.Age()) {
			first := b
			first.Messages, first.Next, first.Drained, b.Messages = b.Messages[:n], b.Messages[n].Offset, false, b.Messages[n:]
			if !yield(first) {
				return
			}
		}
		yield(b)
	}
}
