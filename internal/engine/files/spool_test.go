package files

import (
	"fmt"
	"math"
	"math/rand/v2"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/valued-project/valued/ingest"
	"github.com/valued-project/valued/internal/config"
	"github.com/valued-project/valued/online"
)

func FuzzSpool(f *testing.F) {
	f.Add("e", "s", "id", "a", 1.5, int64(1_700_000_000), uint8(7), true)
	f.Add("", "s", "", "", 0.0, time.Time{}.Unix(), uint8(0), false)
	f.Fuzz(func(t *testing.T, episode, state, id, action string, x float64, seconds int64, n uint8, done bool) {
		if math.IsNaN(x) || math.IsInf(x, 0) {
			t.Skip("no record has it")
		}
		want := ingest.Row{Line: int(n), Record: online.Record{
			Episode: episode, State: state, ID: id, Action: action, Reward: x, Weight: x * float64(n%2) / 2,
			Time: time.Unix(seconds, int64(n)).UTC(), Offset: int64(n) << 40, Part: int32(n / 3), Done: done, Truncated: n%2 == 1,
		}}
		for range n % 3 {
			want.Record.Features = append(want.Record.Features, x)
		}
		for range n % 4 {
			want.Record.Next, want.Record.NextFeatures = id, append(want.Record.NextFeatures, -x)
			want.Record.Context = append(want.Record.Context, action, "")
		}
		s, on := spool{room: 20_000}, tape{}
		defer s.close()
		const rows = 3000
		for range rows {
			on.tail = appendEvent(on.tail, &want)
			s.seal(&on)
		}
		var read int
		for r := s.reader(&on); r.next(); read++ {
			var got ingest.Row
			r.event.unpack(&got)
			if !reflect.DeepEqual(got, want) {
				t.Fatalf("got %+v, want %+v", got, want)
			}
		}
		if read != rows || s.failure() != nil {
			t.Errorf("read %d rows: %v", read, s.failure())
		}
	})
}

// Each episode climbs from s0 to its length, a step a minute, so any order but the right
// one would make other edges.
func shuffledEvents(episodes int) string {
	var lines []string
	for e := range episodes {
		for step := range 5 + e%7 {
			lines = append(lines, fmt.Sprintf("an episode with a long name: %d,s%d,1,%d\n", e, step, 1_700_000_000+e+60*step))
		}
	}
	rand.New(rand.NewPCG(1, 2)).Shuffle(len(lines), func(i, j int) { lines[i], lines[j] = lines[j], lines[i] })
	return "episode,state,reward,time\n" + strings.Join(lines, "")
}

func TestEventsThatSpillToDiskAreSortedAllTheSame(t *testing.T) {
	const episodes = 14_000
	settings, file := config.DefaultModel(), shuffledEvents(episodes)
	settings.Shape, settings.Gamma, settings.Estimators = "events", 1, []string{"mc", "td"}
	read := func(room int) (values []float64, err error) {
		f, err := New(settings, config.Limits{}, 1)
		if err != nil {
			t.Fatal(err)
		}
		f.spoolRoom = room
		if _, err := f.Read(t.Context(), strings.NewReader(file)); err != nil {
			return nil, err
		}
		for v := range f.learner.Estimates.Values(online.Query{}) {
			values = append(values, v.Estimates[0].Value, v.Estimates[1].Value)
		}
		return values, nil
	}
	inMemory, _ := read(spoolMemory)
	if spilled, err := read(0); err != nil || !slices.Equal(spilled, inMemory) || spilled[0] != 8 {
		t.Errorf("spilled, the values are %v (%v), and in memory %v; the mean episode has 8 steps", spilled, err, inMemory)
	}
	t.Setenv("TMPDIR", filepath.Join(t.TempDir(), "missing"))
	if _, err := read(0); err == nil || !strings.Contains(err.Error(), "TMPDIR") {
		t.Errorf("with nowhere to spill, got %v", err)
	}
}
