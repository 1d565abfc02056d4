package daemon_test

import (
	"fmt"
	"net/http"
	"sync/atomic"
	"testing"

	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/valued-project/valued/internal/sim"
	"github.com/valued-project/valued/internal/testkit"
)

func TestModelsOfOneTopicShareFetchesAndCountAlike(t *testing.T) {
	t.Parallel()
	const models, rounds, records = 12, 8, 500
	broker, stream := testkit.NewBroker(t, 3), sim.Shop().Play(1, 50)
	var fetches atomic.Int64
	broker.ControlKey(kmsg.Fetch.Int16(), func(kmsg.Request) (kmsg.Response, error, bool) {
		broker.KeepControl()
		fetches.Add(1)
		return nil, nil, false
	})
	config := "models:\n"
	for i := range models {
		config += fmt.Sprintf("- {name: m%d, topic: records, gamma: 0.9}\n", i)
	}
	d := testkit.Start(t, testkit.Config(t, broker, config))
	for round := 1; round <= rounds; round++ {
		broker.Produce(testkit.Keyed(stream.Take(records)))
		if round == rounds/2 {
			wantCode(t, d.Reset(t, "m3"), http.StatusOK, "reset") // so it falls behind, and joins again
		}
		for i := range models {
			d.Counted(t, fmt.Sprint("m", i), round*records)
		}
	}
	for i := 1; i < models; i++ {
		testkit.SameValues(t, d.Values(t, fmt.Sprint("m", i)), d.Values(t, "m0"), 1e-9, "ml", "mc")
	}

	// Alone, each model would need a fetch to hear of each record.
	before := fetches.Load()
	for n := 1; n <= rounds; n++ {
		broker.Produce(testkit.Keyed(stream.Take(1)))
		for i := range models {
			d.Counted(t, fmt.Sprint("m", i), rounds*records+n)
		}
	}
	if n := fetches.Load() - before; n >= models*rounds {
		t.Errorf("%d models took %d fetches for %d records", models, n, rounds)
	}
}
