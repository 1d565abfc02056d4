package episode_test

import (
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/valued-project/valued/online/internal/episode"
)

type script struct {
	name    string
	config  episode.Config
	records []record
	silence time.Duration // after them
	want    string
	counts  episode.Counts
}

func play(t *testing.T, scripts []script) {
	for _, s := range scripts {
		t.Run(s.name, func(t *testing.T) {
			tr := newTracker(s.config)
			tr.apply(t, s.records...)
			tr.wait(s.silence)
			if got := strings.Join(tr.shown.brief, ", "); got != s.want {
				t.Errorf("shown %s\nwant  %s", got, s.want)
			}
			if tr.Counts != s.counts {
				t.Errorf("counted %+v\nwant    %+v", tr.Counts, s.counts)
			}
		})
	}
}

func TestEventsBecomeTransitions(t *testing.T) {
	play(t, []script{{
		name:    "interleaved",
		config:  episode.Config{Events: true},
		records: []record{event("a", 1, 1, 0), event("b", 2, 5, 1), event("a", 2, 2, 4), event("a", 3, 4, 6).last()},
		want:    "start 1 +1, start 2 +1, 1>2 $1 4s, 2>3 $2 2s, 3>0 $4 0s",
		counts:  episode.Counts{Records: 4, Transitions: 3, Episodes: 2},
	}, {
		name:    "elapsed time is the reward",
		config:  episode.Config{Events: true, ElapsedReward: true},
		records: []record{event("a", 1, 1, 0), event("a", 2, 0, 4)},
		want:    "start 1 +1, 1>2 $5 4s",
		counts:  episode.Counts{Records: 2, Transitions: 1, Episodes: 1},
	}, {
		name:    "repeats are one visit",
		config:  episode.Config{Events: true, MergeRepeats: true},
		records: []record{event("a", 1, 1, 0), event("a", 1, 9, 3).adding(2), event("a", 2, 0, 5)},
		want:    "start 1 +1, 1>2 $3 5s",
		counts:  episode.Counts{Records: 3, Transitions: 1, Episodes: 1},
	}, {
		name:    "a repeat restarts a wait that silence can end",
		config:  episode.Config{Events: true, MergeRepeats: true, EndIdle: true, IdleTimeout: time.Minute},
		records: []record{event("a", 1, 1, 0), event("a", 1, 9, 3).adding(2), event("a", 2, 0, 5)},
		want:    "start 1 +1, 1>2 $3 2s",
		counts:  episode.Counts{Records: 3, Transitions: 1, Episodes: 1},
	}, {
		name:    "a namesake in another partition",
		config:  episode.Config{Events: true},
		records: []record{event("a", 1, 0, 0), event("a", 2, 0, 1).in(1)},
		want:    "start 1 +1, start 2 +1",
		counts:  episode.Counts{Records: 2, Episodes: 2, Split: 1},
	}, {
		name:    "the longest idle is evicted",
		config:  episode.Config{Events: true, MaxOpen: 2},
		records: []record{event("a", 1, 0, 0), event("b", 2, 0, 1), event("a", 3, 0, 2), event("c", 4, 0, 3)},
		want:    "start 1 +1, start 2 +1, 1>3 $0 2s, cut 2 2s, start 4 +1",
		counts:  episode.Counts{Records: 4, Transitions: 1, Episodes: 3, Truncated: 1, Evicted: 1},
	}})
}

func TestTransitionsBecomeEpisodes(t *testing.T) {
	play(t, []script{{
		name:    "to the end",
		records: []record{step("a", 1, 2, 1, 0), step("a", 2, 3, 2, 5), step("a", 3, 0, 4, 6)},
		want:    "start 1 +1, 1>2 $1 0s, 2>3 $2 5s, 3>0 $4 1s",
		counts:  episode.Counts{Records: 3, Transitions: 3, Episodes: 1},
	}, {
		name:    "a break",
		records: []record{step("a", 1, 2, 1, 0), step("a", 3, 4, 2, 1)},
		want:    "start 1 +1, 1>2 $1 0s, start 2 -1, cut 2 0s, start 3 +1, 3>4 $2 0s",
		counts:  episode.Counts{Records: 2, Transitions: 2, Episodes: 2, Truncated: 1, Breaks: 1},
	}, {
		name:    "truncated",
		records: []record{step("a", 1, 2, 1, 0).truncated()},
		want:    "start 1 +1, 1>2 $1 0s, cut 2 0s",
		counts:  episode.Counts{Records: 1, Transitions: 1, Episodes: 1, Truncated: 1},
	}, {
		name:    "standalone, where the starts cancel",
		config:  episode.Config{Standalone: true},
		records: []record{step("", 2, 0, 2, 0), step("", 1, 2, 1, 0)},
		want:    "start 2 +1, 2>0 $2 0s, start 1 +1, 1>2 $1 0s, start 2 -1",
		counts:  episode.Counts{Records: 2, Transitions: 2, Episodes: 2},
	}})
}

func TestIdleness(t *testing.T) {
	cutting := episode.Config{Events: true, IdleTimeout: 10 * time.Second}
	ending := episode.Config{Events: true, IdleTimeout: 10 * time.Second, EndIdle: true}
	first := event("a", 1, 7, 0)
	play(t, []script{{
		name: "a gap of just the timeout", config: cutting, records: []record{first, event("a", 2, 0, 10)},
		want: "start 1 +1, 1>2 $7 10s", counts: episode.Counts{Records: 2, Transitions: 1, Episodes: 1},
	}, {
		name: "a gap truncates", config: cutting, records: []record{first, event("a", 2, 0, 11)},
		want: "start 1 +1, cut 1 10s, start 2 +1", counts: episode.Counts{Records: 2, Episodes: 2, Truncated: 1},
	}, {
		name: "a gap ends", config: ending, records: []record{first, event("a", 2, 0, 11)},
		want: "start 1 +1, 1>0 $7 10s idle, start 2 +1", counts: episode.Counts{Records: 2, Transitions: 1, Episodes: 2},
	}, {
		name: "a silence of just the timeout", config: ending, records: []record{first}, silence: 10 * time.Second,
		want: "start 1 +1", counts: episode.Counts{Records: 1, Episodes: 1},
	}, {
		name: "silence truncates", config: cutting, records: []record{first}, silence: 11 * time.Second,
		want: "start 1 +1, cut 1 10s", counts: episode.Counts{Records: 1, Episodes: 1, Truncated: 1},
	}, {
		name: "silence ends", config: ending, records: []record{first}, silence: 11 * time.Second,
		want: "start 1 +1, 1>0 $7 10s idle", counts: episode.Counts{Records: 1, Transitions: 1, Episodes: 1},
	}})
}

func TestLateAndRepeatedRecords(t *testing.T) {
	events, delayed := episode.Config{Events: true}, episode.Config{Events: true, MaxDelay: 10 * time.Second}
	late := []record{event("a", 1, 0, 0), event("a", 3, 0, 4), event("a", 2, 0, 1)}
	x, y := event("a", 1, 0, 0).withID("x"), event("a", 2, 0, 1).withID("y").last()
	play(t, []script{{
		name: "as they come", config: events, records: late,
		want: "start 1 +1, 1>3 $0 4s, 3>2 $0 0s", counts: episode.Counts{Records: 3, Transitions: 2, Episodes: 1, OutOfOrder: 1},
	}, {
		name: "held until the clock is the delay past them", config: delayed, records: append(late, event("a", 4, 0, 12)),
		want: "start 1 +1, 1>2 $0 1s", counts: episode.Counts{Records: 4, Transitions: 1, Episodes: 1},
	}, {
		name: "let go by silence", config: delayed, records: late, silence: 10 * time.Second,
		want: "start 1 +1, 1>2 $0 1s, 2>3 $0 3s", counts: episode.Counts{Records: 3, Transitions: 2, Episodes: 1},
	}, {
		name: "duplicates, also after the end", config: events, records: []record{x, x, y, y, x},
		want: "start 1 +1, 1>2 $0 1s, 2>0 $0 0s", counts: episode.Counts{Records: 2, Transitions: 2, Episodes: 1, Duplicates: 3},
	}, {
		name: "duplicates of held records", config: delayed, records: []record{y, x, y}, silence: time.Minute,
		want: "start 1 +1, 1>2 $0 1s, 2>0 $0 0s", counts: episode.Counts{Records: 2, Transitions: 2, Episodes: 1, Duplicates: 1},
	}, {
		name: "another episode may use an id", config: events, records: []record{x, event("b", 2, 0, 0).withID("x")},
		want: "start 1 +1, start 2 +1", counts: episode.Counts{Records: 2, Episodes: 2},
	}})
}

func TestRecordsAfterTheEnd(t *testing.T) {
	records := []record{event("a", 1, 0, 0).last(), event("a", 2, 0, 1)}
	play(t, []script{{
		name: "restart", config: episode.Config{Events: true, WatchAfterEnd: true}, records: records,
		want: "start 1 +1, 1>0 $0 0s, start 2 +1", counts: episode.Counts{Records: 2, Transitions: 1, Episodes: 2, Restarted: 1},
	}, {
		name:    "are ignored until it is idle",
		config:  episode.Config{Events: true, IgnoreAfterEnd: true, IdleTimeout: time.Minute},
		records: append(records, event("a", 3, 0, 62)),
		want:    "start 1 +1, 1>0 $0 0s, start 3 +1", counts: episode.Counts{Records: 3, Transitions: 1, Episodes: 2, Ignored: 1},
	}})
}

func TestAPathsEndingsAreOneVisit(t *testing.T) {
	tr := newTracker(episode.Config{})
	steps := []episode.Record{step("", 1, 2, 0, 0).Record, step("", 2, 0, 5, 0).Record, step("", 2, 0, 0, 0).Record}
	tr.ApplyPath(&episode.Record{Count: 2}, timeOf(0), steps)
	want := []string{"start 1 +2", "1>2 $0 0s", "2>0 $5 0s", "2>0 $0 0s"}
	if !slices.Equal(tr.shown.brief, want) || tr.Counts != (episode.Counts{Records: 1, Transitions: 2, Episodes: 1}) || tr.Open() != 0 {
		t.Errorf("shown %q, with %+v and %d open", tr.shown.brief, tr.Counts, tr.Open())
	}
}

// One episode begins each second and falls silent, so those of the last minute are open.
func TestAWrongClockIsOutvoted(t *testing.T) {
	const year = 365 * 86400
	tr := newTracker(episode.Config{Events: true, IdleTimeout: time.Minute})
	traffic := func(from, to int64) {
		for second := from; second < to; second++ {
			tr.apply(t, event(strconv.FormatInt(second, 10), 1, 0, second))
		}
	}
	traffic(0, 50)
	for i := range int64(50) {
		tr.apply(t, event("ahead", 2, 0, year+i))
	}
	tr.apply(t, event("behind", 2, 0, -year))
	if tr.Open() != 52 {
		t.Errorf("%d episodes are open after two with wrong clocks, want all 52", tr.Open())
	}
	traffic(50, 200)
	if tr.Open() != 61 {
		t.Errorf("%d episodes are open, want those of seconds 139 to 199", tr.Open())
	}
	traffic(year, year+100)
	if tr.Open() != 61 {
		t.Errorf("%d episodes are open after all have leapt a year, want 61", tr.Open())
	}
}

func TestShrinkingEvictsTheLongestIdle(t *testing.T) {
	tr := newTracker(episode.Config{Events: true})
	tr.apply(t, event("a", 1, 0, 0), event("b", 2, 0, 0), event("c", 3, 0, 0))
	tr.Shrink(0, tr.Bytes()/3)
	if got := tr.shown.brief[3:]; !slices.Equal(got, []string{"cut 1 0s", "cut 2 0s"}) {
		t.Errorf("shown %q", got)
	}
	tr.CutShort()
	if tr.Bytes() != 0 {
		t.Errorf("no episodes take %d bytes", tr.Bytes())
	}
}
