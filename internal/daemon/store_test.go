package daemon_test

import (
	"encoding/json"
	"errors"
	"net/http"
	"os"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/valued-project/valued/api"
	"github.com/valued-project/valued/internal/config"
	"github.com/valued-project/valued/internal/daemon"
	"github.com/valued-project/valued/internal/testkit"
	"github.com/valued-project/valued/store"
)

const aRecord = `{"state":"a","reward":1,"done":true}`

func TestAFullDiskPausesIngestAndRecovers(t *testing.T) {
	t.Parallel()
	var free atomic.Int64
	free.Store(1 << 30)
	broker := testkit.NewBroker(t, 1)
	cfg := testkit.Config(t, broker, "models: [{name: m, topic: records}, {name: posted}]")
	d, err := testkit.TryStart(t, cfg, daemon.Options{FreeSpace: func(string) (int64, error) { return free.Load(), nil }})
	testkit.Must(t, err)
	broker.Produce(ends("a", 10))
	d.Counted(t, "m", 10)

	free.Store(100 << 20)
	wantText(t, d.Warned(t, "m", "disk_full"), "paused", "100 MiB are free")
	broker.Produce(ends("a", 10))
	wantCode(t, d.Post(t, "posted", aRecord), http.StatusInsufficientStorage, "nothing was applied")
	wantCode(t, d.Get(t, "/v1/models/m/value?state=a&fresh=true"), http.StatusOK, `"visits":10`)
	if s := d.Status(t, "m"); s.Phase != api.Blocked {
		t.Errorf("got %+v", s)
	}

	free.Store(1 << 30)
	d.Counted(t, "m", 20)
	d.Until(t, "posted", live)
	wantCode(t, d.Post(t, "posted", aRecord), http.StatusOK, `"accepted":1`)
	d.Stop()
	testkit.Start(t, cfg).Counted(t, "m", 20)
}

func TestChangedSettingsAreRefused(t *testing.T) {
	t.Parallel()
	cfg := testkit.Config(t, nil, "models: [{name: a}, {name: b}, {name: unused}]")
	d := testkit.Start(t, cfg)
	d.Post(t, "a", aRecord)
	d.Post(t, "b", aRecord)
	wantCode(t, d.Post(t, "unused", `{"page":"a"}`), http.StatusUnprocessableEntity, "missing_field")
	d.Stop()

	cfg.Models[0].Gamma, cfg.Models[2].Gamma = 0.5, 0.5
	d = testkit.Start(t, cfg)
	wantText(t, d.Warned(t, "a", "state_refused"), "gamma was 0.95 and is now 0.5", "valued reset a", "new name")
	wantCode(t, d.Get(t, "/v1/models/a/value?state=a"), http.StatusServiceUnavailable, "gamma")
	wantCode(t, d.Post(t, "a", aRecord), http.StatusServiceUnavailable, "gamma")
	wantCode(t, d.Post(t, "b", aRecord), http.StatusOK, "")
	if s := d.Until(t, "unused", live); s.Rejected != 0 {
		t.Errorf("a model with nothing to lose did not start over: %+v", s)
	}
	d.Until(t, "b", live)
	wantCode(t, d.Get(t, "/readyz"), http.StatusOK, "")
	wantText(t, d.Get(t, "/metrics").Body, `valued_model_phase{model="a",phase="stopped"} 1`)
	d.Stop()

	cfg.Models = cfg.Models[:1]
	_, err := testkit.TryStart(t, cfg, daemon.Options{})
	if _, isConfig := errors.AsType[*config.Error](err); !isConfig {
		t.Errorf("with no model that can run, got %v", err)
	}
	cfg.Models[0].Gamma = 0.95
	testkit.Start(t, cfg).Counted(t, "a", 1)
}

func TestACorruptModelAndASecondDaemonAreRefused(t *testing.T) {
	t.Parallel()
	cfg := testkit.Config(t, nil, "models: [{name: a}, {name: b}]")
	d := testkit.Start(t, cfg)
	d.Post(t, "a", aRecord)
	if _, err := testkit.TryStart(t, cfg, daemon.Options{}); !errors.Is(err, store.ErrLocked) {
		t.Errorf("a second daemon got %v", err)
	}
	d.Stop()

	db, err := store.Open(cfg.DataDir, store.Options{})
	testkit.Must(t, err)
	testkit.Must(t, errors.Join(db.Commit("a", []store.Page{{Table: 2, Data: []byte("nonsense")}}), db.Close()))
	d = testkit.Start(t, cfg)
	wantText(t, d.Warned(t, "a", "state_refused"), "corrupt", "page 0 of table 2", "backup")
	wantCode(t, d.Post(t, "b", aRecord), http.StatusOK, "")
}

// The store in testdata was written by the first release. It must
// never be regenerated: it stands for the data that users have.
func TestVersion1StoreOpens(t *testing.T) {
	t.Parallel()
	for name, fill := range map[string]func(dir string){
		"directory": func(dir string) { testkit.Must(t, os.CopyFS(dir, os.DirFS("testdata/v1/store"))) },
		"backup": func(dir string) {
			db, err := store.Open(dir, store.Options{})
			testkit.Must(t, err)
			backup := strings.NewReader(testkit.ReadFile(t, "testdata/v1/valued.backup"))
			testkit.Must(t, errors.Join(db.Restore(backup), db.Close()))
		},
	} {
		t.Run(name, func(t *testing.T) {
			yaml := testkit.ReadFile(t, "testdata/v1/config.yaml")
			cfg := testkit.Config(t, nil, yaml)
			fill(cfg.DataDir)
			resumed, fresh := testkit.Start(t, cfg), testkit.Start(t, testkit.Config(t, nil, yaml))
			for _, m := range cfg.Models {
				// Going on from the old store must match learning everything anew.
				fresh.Post(t, m.Name, testkit.ReadFile(t, "testdata/v1/before.jsonl"))
				for _, d := range []*testkit.Daemon{resumed, fresh} {
					wantCode(t, d.Post(t, m.Name, testkit.ReadFile(t, "testdata/v1/after.jsonl")), http.StatusOK, "")
				}
				got, want := predictions(t, resumed, m.Name), predictions(t, fresh, m.Name)
				for _, name := range []string{"lstd", "lsmcmi"} {
					if !testkit.Near(got.Estimates[name].Value, *want.Estimates[name].Value, 1e-9) {
						t.Errorf("%s of model %s differs", name, m.Name)
					}
				}
				if s := resumed.Status(t, m.Name); s.Records != 80 || s.Rejected != 1 {
					t.Errorf("got %+v", s)
				}
				same := []string{"td", "ml", "mc", "mcmi"}
				if m.Shape == "events" {
					same = same[:1] // for the others, version 1 has no waits, and weighed visits by their ends
				}
				testkit.SameValues(t, resumed.Values(t, m.Name), fresh.Values(t, m.Name), 1e-9, same...)
			}
		})
	}
}

func predictions(t *testing.T, d *testkit.Daemon, model string) (v testkit.Value) {
	d.Values(t, model) // which waits for a solve
	reply, err := d.Do(testkit.Context(t), http.MethodPost, "/v1/models/"+model+"/predict", `{"features":[1,2]}`)
	testkit.Must(t, errors.Join(err, json.Unmarshal([]byte(reply.Body), &v)))
	return v
}

// The first release's default was ml, mcmi and td.
func TestAModelStoredWithTheOldDefaultGainsMC(t *testing.T) {
	t.Parallel()
	cfg := testkit.Config(t, nil, "models: [{name: m}]")
	db, err := store.Open(cfg.DataDir, store.Options{})
	testkit.Must(t, err)
	testkit.Must(t, errors.Join(db.Restore(strings.NewReader(testkit.ReadFile(t, "testdata/v1/defaults.backup"))), db.Close()))
	for range 2 {
		d := testkit.Start(t, cfg)
		wantText(t, d.Warned(t, "m", "estimator_added"), "mc was added after 3 transitions")
		if a := d.Values(t, "m")["a"]; !testkit.Near(a.Value, 1+0.95*3, 1e-9) || a.Estimates["mc"].Value != nil {
			t.Errorf("got %+v", a)
		}
		d.Stop()
	}
}
