package release_test

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/valued-project/valued/internal/release"
	"github.com/valued-project/valued/internal/testkit"
)

func TestStoredRepliesAreReplayed(t *testing.T) {
	sinceSecond(t, func(t *testing.T, old release.Build) {
		// The replies have every count, and fill several pages.
		s := scenario{model: "fields: {id: time}, where: state != 's2'", log: play{faults: faults{junk: 0.2, resent: 0.1}}}
		var bodies []string
		for lines := range slices.Chunk(s.log.lines(), 20) {
			bodies = append(bodies, strings.Join(lines, "\n"))
		}
		bodies[0] = `{"state":[]}` // all is rejected
		send := func(d *testkit.Daemon, key int, body string) any {
			d.Header.Set("Idempotency-Key", fmt.Sprint("request ", key))
			defer d.Header.Del("Idempotency-Key")
			reply := d.Post(t, "m", body)
			return map[string]any{"code": float64(reply.Code), "body": decode(t, reply.Body)}
		}
		broker, config := testkit.NewBroker(t, 0), configFile(t, "", s.entry("m", ""))

		store, backup, restored := t.TempDir(), filepath.Join(t.TempDir(), "valued.backup"), t.TempDir()
		writer := serve(t, old, broker, store, "--config", config)
		var replies []any
		for key, body := range bodies[:len(bodies)/2] {
			replies = append(replies, send(writer, key, body))
		}
		output(t, old, nil, "backup", backup, "--url", writer.URL)
		writer.Signal(os.Kill)
		output(t, present, nil, "restore", backup, "--data-dir", restored)

		undisturbed := serve(t, old, broker, t.TempDir(), "--config", config)
		for key, body := range bodies {
			send(undisturbed, key, body)
		}
		want := results(t, old, undisturbed, "m")

		for from, dataDir := range map[string]string{"store": store, "backup": restored} {
			d := serve(t, present, broker, dataDir, "--config", config)
			// New keys come first, so that they must find room beside the stored ones.
			for key := len(replies); key < len(bodies); key++ {
				send(d, key, bodies[key])
			}
			for key, reply := range replies {
				comparison{}.check(t, fmt.Sprintf("reply %d from the %s", key, from), send(d, key, bodies[key]), reply)
			}
			refusal := map[string]any{"code": float64(http.StatusUnprocessableEntity)}
			comparison{}.check(t, "a stored key with another body", send(d, 1, bodies[2]), refusal)
			s.against(old).check(t, "from the "+from, results(t, old, d, "m"), want)
		}
	})
}
