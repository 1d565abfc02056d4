package daemon_test

import (
	"encoding/json"
	"net/http"
	"os"
	"reflect"
	"testing"

	"github.com/valued-project/valued/internal/testkit"
)

func TestVersion1StoreKnowsWhereEpisodesStart(t *testing.T) {
	t.Parallel()
	yaml := testkit.ReadFile(t, "testdata/v1/config.yaml")
	cfg := testkit.Config(t, nil, yaml)
	testkit.Must(t, os.CopyFS(cfg.DataDir, os.DirFS("testdata/v1/store")))
	testkit.Start(t, cfg).Stop()
	resumed, fresh := testkit.Start(t, cfg), testkit.Start(t, testkit.Config(t, nil, yaml))
	fresh.Post(t, "transitions", testkit.ReadFile(t, "testdata/v1/before.jsonl"))

	var got, want struct {
		States []struct {
			State  string
			Starts float32
		}
	}
	const flow = "/v1/models/transitions/flow?fresh=true"
	testkit.Must(t, json.Unmarshal([]byte(resumed.Get(t, flow).Body), &got))
	testkit.Must(t, json.Unmarshal([]byte(fresh.Get(t, flow).Body), &want))
	if len(got.States) < 3 || got.States[0].Starts == 0 || !reflect.DeepEqual(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
	// Faded transitions cannot tell.
	wantCode(t, resumed.Get(t, "/v1/models/events/attribution"), http.StatusOK, "no episode has been seen to start")
}
