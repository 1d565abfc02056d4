package release_test

import (
	"encoding/json"
	"net/http/httptest"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/twmb/avro"
	"github.com/twmb/franz-go/pkg/sr"

	"github.com/valued-project/valued/api"
	"github.com/valued-project/valued/internal/release"
	"github.com/valued-project/valued/internal/testkit"
	"github.com/valued-project/valued/internal/testkit/wire"
)

const eventSchemaID = 1000

var eventSchema = avro.MustParse(`{"type": "record", "name": "Event", "fields": [
	{"name": "episode", "type": "string"},
	{"name": "state", "type": "string"},
	{"name": "action", "type": ["null", "string"]},
	{"name": "reward", "type": "double"},
	{"name": "done", "type": "boolean"},
	{"name": "features", "type": {"type": "array", "items": "double"}},
	{"name": "time", "type": {"type": "long", "logicalType": "timestamp-millis"}}]}`)

// newRegistry serves eventSchema and the schemas of the fixtures, and returns its URL.
func newRegistry(t *testing.T) string {
	registry := new(wire.Registry)
	registry.Add(wire.Load().Schemas...)
	registry.Add(sr.SubjectSchema{Subject: "events", Version: 1, ID: eventSchemaID, Schema: sr.Schema{Schema: eventSchema.String()}})
	server := httptest.NewServer(registry)
	t.Cleanup(server.Close)
	return server.URL
}

// message is a line of the scenario's log as its topic has it.
func (s scenario) message(t *testing.T, line string) []byte {
	if !s.avro {
		return []byte(line)
	}
	var event struct {
		Episode  string    `avro:"episode"`
		State    string    `avro:"state"`
		Action   *string   `avro:"action"`
		Reward   float64   `avro:"reward"`
		Done     bool      `avro:"done"`
		Features []float64 `avro:"features"`
		Time     time.Time `avro:"time"`
	}
	testkit.Must(t, json.Unmarshal([]byte(line), &event))
	header, err := new(sr.ConfluentHeader).AppendEncode(nil, eventSchemaID, nil)
	testkit.Must(t, err)
	message, err := eventSchema.AppendEncode(header, &event)
	testkit.Must(t, err)
	return message
}

// The fixtures have the same episodes in each encoding, as another language's client wrote them.
func TestFormatsOfMessages(t *testing.T) {
	sinceSecond(t, func(t *testing.T, old release.Build) {
		registry := []string{"--schema-registry", newRegistry(t)}
		for stream, flags := range map[string][]string{
			"avro":          registry,
			"protobuf":      registry,
			"json schema":   registry,
			"bare avro":     {"--schema", wire.Path("step.avsc")},
			"bare protobuf": {"--schema", wire.Path("shop/events.proto"), "--message=Step"},
		} {
			broker, messages := testkit.NewBroker(t, 1), wire.Load().Streams[stream]
			broker.Produce(wire.Records(0, messages...))
			run := func(b release.Build) any {
				d := serve(t, b, broker, t.TempDir(), slices.Concat(flags, []string{"--topic", testkit.Topic})...)
				defer d.Signal(os.Kill)
				d.Until(t, "default", func(s api.Status) bool { return s.Ready })
				d.Counted(t, "default", len(messages))
				return results(t, old, d, "default")
			}
			comparison{whole: true}.check(t, stream, run(present), run(old))
		}
	})
}

func TestFormatsOfFiles(t *testing.T) {
	sinceSecond(t, func(t *testing.T, old release.Build) {
		calls := [][]string{{testkit.WriteFile(t, "headless.csv", "a,b,1\nb,a,2\na,a,4\n"), "--columns=state,next_state,reward"}}
		for _, container := range wire.Load().Containers {
			calls = append(calls, []string{testkit.WriteFile(t, "log.avro", string(container))})
		}
		for _, args := range calls {
			run := func(b release.Build) any {
				return decode(t, output(t, b, nil, append([]string{"estimate", "--format=json"}, args...)...))
			}
			comparison{whole: true}.check(t, args[0], run(present), run(old))
		}
	})
}
