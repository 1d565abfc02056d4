package episode_test

import (
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/valued-project/valued/online/internal/episode"
	"github.com/valued-project/valued/online/internal/paged"
	"github.com/valued-project/valued/online/internal/transition"
)

// everything leaves no field of an episode or a held record unused.
var everything = episode.Config{
	Events: true, Features: true, ElapsedReward: true, MergeRepeats: true, IgnoreAfterEnd: true,
	IdleTimeout: 2 * time.Minute, HalfLife: 10 * time.Second, MaxDelay: 10 * time.Second,
}

func fit() episode.Fit {
	return episode.Fit{States: 3, Actions: 2, Features: 1, Adopt: func(*transition.Trajectory) bool { return true }}
}

// untidyLog has late, repeated and last records, of more episodes than fill a page.
func untidyLog(n int) (log []record) {
	random := rand.New(rand.NewPCG(1, 1))
	for i := range int64(n) {
		name := random.Int32N(100)
		r := event(strconv.Itoa(int(name)), 1+random.Uint32N(3), random.Float64(), i/2-random.Int64N(8)).in(name % 2)
		r.id, r.Done, r.Repeated, r.Count = strconv.Itoa(int(i)), random.IntN(15) == 0, random.Float64(), 1+random.Float64()
		r.Action, r.Features = random.Uint32N(3), []float64{random.Float64()}
		if i > 0 && random.IntN(10) == 0 {
			r = log[i-1-random.Int64N(min(i, 80))]
		}
		log = append(log, r)
	}
	return log
}

// savedPages has the latest version of each page of the two tables.
type savedPages [2][][]byte

func (s *savedPages) update(tr tracker) {
	episodes, held := tr.Tables()
	for i, table := range []paged.Pager{episodes, held} {
		s[i] = append(s[i], make([][]byte, len(table.Changed())-len(s[i]))...)
		for page, changed := range table.Changed() {
			if changed {
				var c paged.Codec
				table.CodePage(&c, page)
				s[i][page], table.Changed()[page] = c.Take(), false
			}
		}
	}
}

func (s *savedPages) load(tr tracker) bool {
	episodes, held := tr.Tables()
	for i, table := range []paged.Pager{episodes, held} {
		for page, data := range s[i] {
			c := paged.Reading(data, 0)
			table.CodePage(c, page)
			if !c.Exhausted() {
				return false
			}
		}
	}
	return tr.Restore(fit())
}

// goOnAlike gives both the rest of a log, and compares all that they show.
func goOnAlike(t *testing.T, original, successor tracker, rest []record) {
	t.Helper()
	if successor.Open() != original.Open() || successor.Held() != original.Held() || successor.Bytes() != original.Bytes() || original.Held() == 0 {
		t.Fatalf("%d open, %d held and %d bytes, want %d, %d and %d", successor.Open(), successor.Held(), successor.Bytes(), original.Open(), original.Held(), original.Bytes())
	}
	*original.shown = recorder{}
	for _, tr := range []tracker{original, successor} {
		tr.apply(t, rest...)
		tr.CutShort()
	}
	got, want := successor.shown.full, original.shown.full
	for i := range min(len(got), len(want)) {
		if got[i] != want[i] {
			t.Fatalf("shown %s\nwant  %s", got[i], want[i])
		}
	}
	if len(got) != len(want) {
		t.Fatalf("shown %d things, want %d", len(got), len(want))
	}
}

func TestALoadedTrackerGoesOnAlike(t *testing.T) {
	log := untidyLog(1200)
	for _, stop := range []int{10, 300, 900} {
		original, loaded := newTracker(everything), newTracker(everything)
		var pages savedPages
		for records := range slices.Chunk(log[:stop], 7) {
			original.apply(t, records...)
			pages.update(original)
		}
		var header paged.Codec
		original.Code(&header)
		loaded.Code(paged.Reading(header.Take(), 0))
		if !pages.load(loaded) {
			t.Fatal("the pages were refused")
		}
		goOnAlike(t, original, loaded, log[stop:])
	}
}

func TestAShippedPartitionGoesOnAlike(t *testing.T) {
	log := untidyLog(1200)
	for _, anew := range []bool{false, true} {
		sender, receiver := newTracker(everything), newTracker(everything)
		var written [2][]*paged.Codec
		for i := range 30 {
			sender.apply(t, log[30*i:30*(i+1)]...)
			if anew && i == 28 {
				sender.Reship(1)
				written[1] = nil
			}
			sender.Ship(func(partition int32) *paged.Codec {
				c := new(paged.Codec)
				written[partition] = append(written[partition], c)
				return c
			})
		}
		var chain []*paged.Codec
		for _, c := range written[1] {
			chain = append(chain, paged.Reading(c.Take(), 0))
		}
		var clock paged.Codec
		sender.WriteClock(1, &clock, 3)
		receiver.ReadClock(1, paged.Reading(clock.Take(), 0))
		if !receiver.Receive(1, chain, fit) {
			t.Fatal("the shipments were refused")
		}
		sender.Release(0)
		goOnAlike(t, sender, receiver, slices.DeleteFunc(slices.Clone(log[900:]), func(r record) bool { return r.Partition == 0 }))
	}
}

func TestPagesThatDoNotFitAreRefused(t *testing.T) {
	for name, r := range map[string]episode.Record{
		"state":    {State: 4, Features: []float64{1}},
		"action":   {State: 1, Action: 3, Features: []float64{1}},
		"features": {State: 1, Features: []float64{1, 2}},
	} {
		for _, silence := range []time.Duration{0, everything.MaxDelay} { // held, and then open
			tr := newTracker(everything)
			tr.apply(t, record{Record: r})
			tr.wait(silence)
			var pages savedPages
			pages.update(tr)
			if pages.load(newTracker(everything)) {
				t.Errorf("loaded %d open and %d held, with a %s that the model lacks", tr.Open(), tr.Held(), name)
			}
		}
	}
}

// Whatever is not refused must be safe to run on.
func FuzzReadingAPage(f *testing.F) {
	log, seed := untidyLog(40), newTracker(everything)
	seed.apply(f, log[:30]...)
	var pages savedPages
	pages.update(seed)
	f.Add(pages[0][0], pages[1][0])
	f.Add(pages[0][0], []byte{0})
	f.Add([]byte{1, 1}, []byte{1, 1})
	f.Fuzz(func(t *testing.T, episodes, held []byte) {
		tr := newTracker(everything)
		if !new(savedPages{{episodes}, {held}}).load(tr) {
			return
		}
		tr.apply(t, log[30:]...)
		tr.CutShort()
		if tr.Open() != 0 || tr.Held() != 0 || tr.Bytes() != 0 {
			t.Errorf("%d open, %d held and %d bytes are left", tr.Open(), tr.Held(), tr.Bytes())
		}
	})
}
