package main

import (
	"math"
	"math/rand/v2"
	"strconv"
	"time"

	"github.com/valued-project/valued/online"
)

const (
	successors  = 5
	interleaved = 5000
	meanLength  = 20
)

// workload plays a random chain that is a hash function, so that ten million
// states take no memory here.
type workload struct {
	states int
	// zipf gives the state of rank k a share of 1/k of the traffic, in place of an even one.
	zipf    bool
	random  *rand.Rand
	playing []place
	started int
	clock   time.Time
}

type place struct{ episode, state int }

// step is one transition.
type step struct {
	episode, state, next int // next is -1 at the end of an episode
	reward               float64
	time                 time.Time
}

func newWorkload(states int) *workload {
	return &workload{states: states, playing: make([]place, interleaved), random: rand.New(rand.NewPCG(1, 1)), clock: time.Date(2024, 1, 1, 0, 0, 0, 0, time.UTC)}
}

func (w *workload) successor(state, k int) int {
	var pcg rand.PCG
	pcg.Seed(uint64(state)*0x9e3779b97f4a7c15, uint64(k))
	return w.pick(pcg.Uint64())
}

func (w *workload) pick(random uint64) int {
	if w.zipf {
		return int(math.Pow(float64(w.states+1), float64(random>>11)/(1<<53))) - 1
	}
	return int(random % uint64(w.states))
}

func (w *workload) next() step {
	p := &w.playing[w.random.IntN(len(w.playing))]
	if p.episode == 0 {
		w.started++
		p.episode, p.state = w.started, w.random.IntN(w.states)
		if w.zipf {
			p.state = w.pick(w.random.Uint64())
		}
	}
	w.clock = w.clock.Add(time.Millisecond)
	s := step{episode: p.episode, state: p.state, next: -1, reward: float64(w.random.IntN(10_000)) / 100, time: w.clock}
	if w.random.IntN(meanLength) == 0 {
		p.episode = 0
	} else {
		s.next = w.successor(p.state, w.random.IntN(successors))
		p.state = s.next
	}
	return s
}

// record has no time and no position.
func (s step) record() online.Record {
	return online.Record{
		Episode: string(appendEpisode(nil, s.episode)), State: string(appendState(nil, s.state)),
		Next: string(appendState(nil, s.next)), Done: s.next < 0, Reward: s.reward,
	}
}

func appendEpisode(b []byte, episode int) []byte {
	return strconv.AppendInt(append(b, "session-"...), int64(episode), 10)
}

func appendState(b []byte, state int) []byte {
	return strconv.AppendInt(append(b, "/product/"...), int64(state), 10)
}

// appendTransition writes about 100 bytes.
func appendTransition(b []byte, s step) []byte {
	b = appendEpisode(append(b, `{"episode":"`...), s.episode)
	b = appendState(append(b, `","state":"`...), s.state)
	b = strconv.AppendFloat(append(b, `","reward":`...), s.reward, 'f', -1, 64)
	if s.next < 0 {
		return append(b, `,"done":true}`...)
	}
	return append(appendState(append(b, `,"next_state":"`...), s.next), `","done":false}`...)
}

// appendEvent writes about 160 bytes, with nested fields and a date.
func appendEvent(b []byte, s step) []byte {
	b = appendEpisode(append(b, `{"session":{"id":"`...), s.episode)
	b = appendState(append(b, `"},"page":{"path":"`...), s.state)
	b = append(b, `","device":"phone"},"order":{"amount":`...)
	b = strconv.AppendFloat(b, s.reward, 'f', -1, 64)
	b = s.time.AppendFormat(append(b, `},"time":"`...), time.RFC3339Nano)
	return append(strconv.AppendBool(append(b, `","done":`...), s.next < 0), '}')
}

var eventFlags = []string{"--shape=events", "--episode=session.id", "--state=page.path,page.device", "--reward=order.amount", "--idle-timeout=30m"}

// transition and event are what the plain consumer decodes into.
type transition struct {
	Episode   string  `json:"episode"`
	State     string  `json:"state"`
	Reward    float64 `json:"reward"`
	NextState string  `json:"next_state"`
	Done      bool    `json:"done"`
}

type event struct {
	Session struct{ ID string }
	Page    struct{ Path, Device string }
	Order   struct{ Amount float64 }
	Time    time.Time
	Done    bool
}
