package cluster_test

import (
	"bytes"
	"context"
	"errors"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/valued-project/valued/ingest/kafka"
	"github.com/valued-project/valued/internal/cluster"
	"github.com/valued-project/valued/internal/testkit"
	"github.com/valued-project/valued/store"
)

func connect(t *testing.T, broker *testkit.Broker) *cluster.Client {
	client, err := cluster.NewClient(cluster.Config{
		Cluster: kafka.Cluster{Brokers: broker.ListenAddrs()}, Group: "g", Model: "m", Source: testkit.Topic, SessionTimeout: 5 * time.Second,
	})
	testkit.Must(t, err)
	t.Cleanup(client.Close)
	testkit.Must(t, client.Prepare(t.Context()))
	return client
}

func setUp(t *testing.T) (*testkit.Broker, *cluster.Client) {
	t.Parallel()
	broker := testkit.NewBroker(t, 2, kfake.GroupMinSessionTimeout(time.Second))
	return broker, connect(t, broker)
}

func commit(t *testing.T, client *cluster.Client, generation *cluster.Generation, fill func(*cluster.Transaction)) error {
	writer := client.NewWriter()
	defer writer.Close()
	transaction := writer.Begin()
	fill(transaction)
	return transaction.Commit(t.Context(), generation)
}

func put(t *testing.T, client *cluster.Client, changelog *cluster.Changelog, u cluster.Update) error {
	return commit(t, client, nil, func(transaction *cluster.Transaction) { transaction.Put(changelog, u) })
}

func page(index uint32, text string, times int) store.Page {
	return store.Page{Table: 1, Index: index, Data: bytes.Repeat([]byte(text), times)}
}

func wantPages(t *testing.T, changelog *cluster.Changelog, want ...store.Page) {
	t.Helper()
	testkit.Must(t, changelog.CatchUp(testkit.Context(t)))
	if !reflect.DeepEqual(changelog.Pages(), want) {
		t.Fatalf("the changelog has %d pages that are not the %d wanted", len(changelog.Pages()), len(want))
	}
}

func TestAChangelogIsTheSameFromAnyPointOfItsCompactedLog(t *testing.T) {
	broker, client := setUp(t)
	random, changelog, laggard := rand.New(rand.NewPCG(1, 2)), client.Totals(), client.Totals()
	var want []store.Page
	for round := range 12 {
		u := cluster.Update{Whole: round%5 == 4}
		if u.Whole {
			want = nil
		}
		// Pages grow and shrink across the size of a record.
		for range 2 {
			p := page(uint32(random.IntN(len(want)+1)), string(rune('a'+round)), 1+random.IntN(3)*700_000)
			u.Pages = append(u.Pages, p)
			if int(p.Index) == len(want) {
				want = append(want, p)
			}
			want[p.Index] = p
		}
		testkit.Must(t, put(t, client, changelog, u))
		if round%3 == 2 {
			broker.Compact()
			wantPages(t, laggard, want...)
			wantPages(t, client.Totals(), want...)
		}
	}
}

func TestAStaleCopyCannotCommit(t *testing.T) {
	_, client := setUp(t)
	first, second := client.Totals(), client.Totals()
	testkit.Must(t, put(t, client, first, cluster.Update{Pages: []store.Page{page(0, "first", 1)}}))
	if err := put(t, client, second, cluster.Update{Pages: []store.Page{page(0, "second", 1)}}); !errors.Is(err, cluster.ErrOvertaken) {
		t.Errorf("got %v", err)
	}
	wantPages(t, second, page(0, "first", 1))
}

func TestAGenerationThatHasEndedCannotCommit(t *testing.T) {
	broker, client := setUp(t)
	generations := make(chan cluster.Generation, 16)
	join := func(c *cluster.Client, generations chan<- cluster.Generation) {
		done := make(chan struct{})
		t.Cleanup(func() { <-done })
		go func() {
			defer close(done)
			_ = c.Join(t.Context(), "", func(error) {}, func(_ context.Context, generation cluster.Generation) { generations <- generation })
		}()
	}
	join(client, generations)
	old := <-generations
	send := func(transaction *cluster.Transaction) { transaction.Send([]byte("delta")) }
	testkit.Must(t, commit(t, client, &old, send))
	join(connect(t, broker), make(chan cluster.Generation, 16))
	current := <-generations
	if err := commit(t, client, &old, send); !errors.Is(err, cluster.ErrOvertaken) || len(old.Partitions) != 2 || len(current.Partitions) != 1 {
		t.Errorf("after %v and %v, got %v", old.Partitions, current.Partitions, err)
	}
	testkit.Must(t, commit(t, client, &current, send))
}

func TestPagesThatNoSealVouchesForAreNeverShown(t *testing.T) {
	broker, client := setUp(t)
	testkit.Must(t, put(t, client, client.Totals(), cluster.Update{Pages: []store.Page{page(0, "sound", 1)}}))
	broker.Produce([]*kgo.Record{{Topic: "g.m.totals", Key: []byte{1, 0, 0, 0, 0, 0, 0, 0, 0}, Value: []byte("\x03stray")}})
	changelog := client.Totals()
	if err := changelog.CatchUp(testkit.Context(t)); !errors.Is(err, store.ErrCorrupt) || string(changelog.Page(1, 0)) == "stray" {
		t.Errorf("got %v, and the page %q", err, changelog.Page(1, 0))
	}
}

func TestASavedCopyOfARecreatedTopicIsDropped(t *testing.T) {
	broker, client := setUp(t)
	db, err := store.Open(t.TempDir(), store.Options{})
	testkit.Must(t, err)
	defer func() { testkit.Must(t, db.Close()) }()
	changelog := client.Totals()
	testkit.Must(t, put(t, client, changelog, cluster.Update{Pages: []store.Page{page(0, "old", 1), page(1, "old", 1)}}))
	testkit.Must(t, errors.Join(changelog.CatchUp(t.Context()), changelog.Save(db)))

	_, err = kadm.NewClient(broker.Producer()).DeleteTopic(t.Context(), "g.m.totals")
	testkit.Must(t, err)
	client = connect(t, broker)
	fresh := client.Totals()
	for range 3 {
		testkit.Must(t, put(t, client, fresh, cluster.Update{Pages: []store.Page{page(0, "new", 1)}}))
	}
	loaded := client.Totals()
	testkit.Must(t, loaded.Load(db))
	if len(loaded.Pages()) != 2 {
		t.Fatal("the copy was not saved")
	}
	wantPages(t, loaded, page(0, "new", 1))
}

func TestInterleavedDeltasComeWhole(t *testing.T) {
	broker, client := setUp(t)
	var records []*kgo.Record
	for _, r := range [][2]string{{"a", "\x01a1"}, {"b", "\x01b1"}, {"a", "\x02a2"}, {"c", "\x03c"}, {"b", "\x02b2"}} {
		records = append(records, &kgo.Record{Topic: "g.m.deltas", Key: []byte(r[0]), Value: []byte(r[1])})
	}
	broker.Produce(records)
	all := []cluster.Delta{{Data: []byte("a1a2"), First: 0, Next: 3, Resume: 1}, {Data: []byte("c"), First: 3, Next: 4, Resume: 1}, {Data: []byte("b1b2"), First: 1, Next: 5, Resume: 5}}
	for from, want := range map[int64][]cluster.Delta{0: all, 1: all[1:]} {
		var got []cluster.Delta
		last := errors.New("the last")
		err := client.ReadDeltas(testkit.Context(t), from, func(d cluster.Delta) error {
			got = append(got, d)
			if d.Next == 5 {
				return last
			}
			return nil
		})
		if !errors.Is(err, last) || !slices.EqualFunc(got, want, func(a, b cluster.Delta) bool { return reflect.DeepEqual(a, b) }) {
			t.Errorf("from %d: %+v, %v", from, got, err)
		}
	}
}
