package release_test

import (
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/valued-project/valued/api"
	"github.com/valued-project/valued/internal/release"
	"github.com/valued-project/valued/internal/testkit"
)

// A log reaches a daemon in parts, so that it can be stopped between them.
const parts = 5

// fleet runs each of several scenarios as two models: one reads a topic of one
// partition, and the records of the other are posted.
type fleet struct {
	t         *testing.T
	old       release.Build
	broker    *testkit.Broker
	flags     []string
	picked    *selection
	scenarios []scenario
	logs      map[string][]string
}

func (s scenario) reader() string { return s.name + ".kafka" }
func (s scenario) posted() string { return s.name + ".post" }

// eachFleet groups the scenarios by their limits, which a daemon's models share.
func eachFleet(t *testing.T, old release.Build, test func(*fleet)) {
	picked := selectAmong(t, slices.DeleteFunc(scenarios(old), func(s scenario) bool { return s.filesOnly }))
	groups := make(map[string][]scenario)
	for _, s := range picked.scenarios {
		groups[s.limits] = append(groups[s.limits], s)
	}
	for limits, group := range groups {
		f := &fleet{t: t, old: old, picked: picked, scenarios: group, logs: make(map[string][]string)}
		var topics, entries []string
		for _, s := range group {
			f.logs[s.name] = s.log.lines()
			topics, entries = append(topics, s.name), append(entries, s.entry(s.reader(), s.name), s.entry(s.posted(), ""))
		}
		f.broker = testkit.NewBroker(t, 0, kfake.SeedTopics(1, topics...))
		f.flags = []string{"--config", configFile(t, limits, entries...), "--checkpoint-interval=1h"}
		if includes(old, second) {
			f.flags = append(f.flags, "--schema-registry", newRegistry(t))
		}
		test(f)
	}
}

// serve starts a daemon that saves a topic's records only for a backup.
func (f *fleet) serve(b release.Build, dataDir string) *testkit.Daemon {
	return serve(f.t, b, f.broker, dataDir, f.flags...)
}

// upTo counts the records in the first n parts of a log.
func (f *fleet) upTo(s scenario, n int) int { return len(f.logs[s.name]) * n / parts }

func (f *fleet) between(s scenario, from, to int) []string {
	return f.logs[s.name][f.upTo(s, from):f.upTo(s, to)]
}

func (f *fleet) produce(from, to int) {
	var records []*kgo.Record
	for _, s := range f.scenarios {
		for _, line := range f.between(s, from, to) {
			records = append(records, &kgo.Record{Topic: s.name, Value: s.message(f.t, line)})
		}
	}
	f.broker.Produce(records)
}

// feed posts some parts, a request for each, and waits until the topics are
// read as far.
func (f *fleet) feed(d *testkit.Daemon, from, to int) {
	f.t.Helper()
	for _, s := range f.scenarios {
		for part := from; part < to; part++ {
			post(f.t, d, s.posted(), f.between(s, part, part+1))
		}
		status := d.Until(f.t, s.reader(), func(status api.Status) bool {
			return status.Phase == api.Stopped || status.Ready && len(status.Partitions) == 1 && status.Partitions[0].Offset >= int64(f.upTo(s, to))
		})
		if status.Phase == api.Stopped {
			f.t.Fatalf("%s is stopped: %v", s.reader(), status.Warnings)
		}
	}
}

func post(t *testing.T, d *testkit.Daemon, model string, lines []string) {
	t.Helper()
	if reply := d.Post(t, model, strings.Join(lines, "\n")); reply.Code != http.StatusOK {
		t.Fatalf("%s answers %d: %s", model, reply.Code, reply.Body)
	}
}

// each collects a document for every model.
func (f *fleet) each(d *testkit.Daemon, get func(*testing.T, *testkit.Daemon, string) any) map[string]any {
	all := make(map[string]any)
	for _, s := range f.scenarios {
		all[s.reader()], all[s.posted()] = get(f.t, d, s.reader()), get(f.t, d, s.posted())
	}
	return all
}

func (f *fleet) results(d *testkit.Daemon) map[string]any {
	return f.each(d, func(t *testing.T, d *testkit.Daemon, model string) any { return results(t, f.old, d, model) })
}

func (f *fleet) check(what string, d *testkit.Daemon, want map[string]any) {
	f.t.Helper()
	got := f.results(d)
	for _, s := range f.scenarios {
		for _, model := range []string{s.reader(), s.posted()} {
			f.picked.compare(s, s.against(f.old).ofDaemon(), what+", "+model, got[model], want[model])
		}
	}
}

func rejects(t *testing.T, d *testkit.Daemon, model string) any {
	return decode(t, d.Get(t, "/v1/models/"+model+"/rejects").Body)
}

// undisturbed is what a release makes of the whole logs. The topics are filled.
func (f *fleet) undisturbed() map[string]any {
	d := f.serve(f.old, f.t.TempDir())
	defer d.Signal(os.Kill)
	f.feed(d, 0, parts)
	return f.results(d)
}

func TestDaemon(t *testing.T) {
	eachRelease(t, func(t *testing.T, old release.Build) {
		eachFleet(t, old, func(f *fleet) {
			f.produce(0, parts)
			want := f.undisturbed()
			d := f.serve(present, t.TempDir())
			defer d.Signal(os.Kill)
			f.feed(d, 0, parts)
			f.check("from the start", d, want)
		})
	})
}

func TestServeTakesAModelAsFlags(t *testing.T) {
	eachRelease(t, func(t *testing.T, old release.Build) {
		broker := testkit.NewBroker(t, 0)
		for _, s := range finished {
			if !slices.Contains([]string{"tuned", "nested", "events-elapsed"}, s.name) {
				continue
			}
			run := func(b release.Build) any {
				d := serve(t, b, broker, t.TempDir(), s.flags(t)...)
				defer d.Signal(os.Kill)
				post(t, d, "default", s.log.lines())
				return results(t, old, d, "default")
			}
			s.against(old).ofDaemon().check(t, s.name, run(present), run(old))
		}
	})
}

func TestStoresAndBackupsResume(t *testing.T) {
	eachRelease(t, func(t *testing.T, old release.Build) {
		eachFleet(t, old, func(f *fleet) {
			// The backup is the last checkpoint of the models that read, so the
			// kill loses them a part. What was posted is always saved.
			const backedUp, killed = 2, 3
			store, backup := t.TempDir(), filepath.Join(t.TempDir(), "valued.backup")
			writer := f.serve(old, store)
			for part := range backedUp {
				f.produce(part, part+1)
				f.feed(writer, part, part+1)
				output(t, old, nil, "backup", backup, "--url", writer.URL)
			}
			storedRejects := f.each(writer, rejects)
			for _, s := range f.scenarios {
				if s.log.paths || strings.Contains(s.model, "weight:") {
					continue // their records stand alone
				}
				if writer.Status(t, s.reader()).OpenEpisodes == 0 || writer.Status(t, s.posted()).OpenEpisodes == 0 {
					t.Fatalf("%s has no open episode to store", s.name)
				}
			}
			f.produce(backedUp, killed)
			f.feed(writer, backedUp, killed)
			writer.Signal(os.Kill)

			f.produce(killed, parts)
			want := f.undisturbed()
			// What is stored can now come from nowhere else.
			for _, s := range f.scenarios {
				testkit.Must(t, f.broker.DeleteRecords(s.name, 0, int64(f.upTo(s, backedUp))))
			}

			d := f.serve(present, store)
			f.feed(d, killed, parts)
			f.check("from the store", d, want)
			d.Signal(os.Kill)

			restored := t.TempDir()
			output(t, present, nil, "restore", backup, "--data-dir", restored)
			d = f.serve(present, restored)
			defer d.Signal(os.Kill)
			for _, s := range f.scenarios {
				f.picked.compare(s, comparison{}, "the stored rejects", rejects(t, d, s.posted()), storedRejects[s.posted()])
			}
			f.feed(d, backedUp, parts)
			f.check("from the backup", d, want)
		})
	})
}
