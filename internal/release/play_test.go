package release_test

import (
	"cmp"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"time"
)

// tick is the time between records. A daemon's clock runs on with the wall
// clock, so a timeout that is no multiple of this keeps results repeatable.
const tick = 10 * time.Minute

// play describes a log of interleaved episodes on a random chain. With no
// faults it is tidy, and every episode in it comes to its end.
type play struct {
	// Records are transitions, unless they are events or the paths of whole episodes.
	events, paths    bool
	states, episodes int
	// hub sends a share of all traffic to the last state, which so gets busy late.
	hub bool
	// live stops the log when its last episode starts.
	live bool
	// actions makes most records name one, which sways the reward and the next state.
	actions bool
	// lingering is added to the reward that follows one of the actions, unknown to the state.
	lingering float64
	// hidden is added to each reward of an episode that has been in s1, unknown to the state.
	hidden float64
	faults
	// respell, if set, rewrites each record.
	respell func(record) record
}

// faults has the chance of each thing at a record.
type faults struct {
	cut     float64 // it is marked as truncated
	silence float64 // nothing more comes of its episode
	skip    float64 // it is left out, which breaks an episode of transitions
	late    float64 // its time is before that of earlier ones
	junk    float64 // one that must be rejected follows it
	resent  float64 // it comes twice
	stay    float64 // its next state is its own
}

type record map[string]any

type episode struct {
	id, state int
	path      []string
	owed      float64
}

func (p play) over(states int) play {
	p.states = states
	return p
}

func (p play) acting() play {
	p.actions = true
	return p
}

var actions = []string{"call", "mail", "wait"}

// act may give a record an action. It returns how far that moves the next state.
func (p play) act(random *rand.Rand, e *episode, r record) int {
	r["reward"], e.owed = r["reward"].(float64)+e.owed, 0
	action := random.IntN(len(actions))
	if random.Float64() >= 0.7 {
		return 0
	}
	r["action"], r["reward"] = actions[action], r["reward"].(float64)+float64((e.state+action)%3*2)
	e.owed = p.lingering * float64(action/2)
	return action
}

func (p play) lines() (lines []string) {
	const interleaved = 20
	states := cmp.Or(p.states, 12)
	episodes := cmp.Or(p.episodes, max(200, states/2))
	random := rand.New(rand.NewPCG(1, uint64(states)))
	happens := func(chance float64) bool { return random.Float64() < chance }
	// With coins of their own, these leave the rest of a log as it is without them.
	extra := rand.New(rand.NewPCG(2, uint64(states)))
	also := func(chance float64) bool { return extra.Float64() < chance }
	features := func(state int) []float64 {
		x := float64(state) / float64(states)
		return []float64{1, x, x * x}
	}
	write := func(r record) {
		if p.respell != nil {
			r = p.respell(r)
		}
		line, _ := json.Marshal(r) // it holds only text and finite numbers
		lines = append(lines, string(line))
	}

	var open []episode
	now := time.Date(2020, 1, 1, 0, 0, 0, 0, time.UTC)
	for started := 0; started == 0 || len(open) > 0 && (!p.live || started < episodes); {
		for ; len(open) < interleaved && started < episodes; started++ {
			open = append(open, episode{id: started, state: random.IntN(states)})
		}
		now = now.Add(tick)
		i := random.IntN(len(open))
		e, next := open[i], (open[i].state*5+1+random.IntN(4))%states
		r := record{
			"episode": fmt.Sprint("e", e.id), "state": fmt.Sprint("s", e.state), "features": features(e.state),
			"reward": float64(e.state%7) + float64(random.IntN(400))/100, "time": now,
			"done": happens(0.15), "truncated": false,
		}
		if slices.Contains(e.path, "s1") {
			r["reward"] = r["reward"].(float64) + p.hidden
		}
		if p.actions {
			next = (next + p.act(extra, &open[i], r)) % states
		}
		if also(p.stay) {
			next = e.state
		} else if p.hub && started > episodes/3 && also(0.1) {
			next = states - 1
		}
		if r["done"] == false {
			r["truncated"] = happens(p.cut)
			if !p.events {
				r["next_state"], r["next_features"] = fmt.Sprint("s", next), features(next)
			}
		}
		if happens(p.late) {
			r["time"] = now.Add(-30 * tick)
		}
		e.path = append(e.path, fmt.Sprint("s", e.state))
		open[i].state, open[i].path = next, e.path
		if r["done"] == true || r["truncated"] == true || happens(p.silence) {
			open = slices.Delete(open, i, i+1)
		}
		switch skipped := happens(p.skip); {
		case skipped, p.paths && r["done"] == false:
		case p.paths:
			write(record{"path": strings.Join(e.path, " > "), "conversions": 1 + extra.IntN(3), "nulls": extra.IntN(40), "reward": r["reward"], "time": now})
		default:
			write(r)
		}
		if also(p.resent) {
			lines = append(lines, lines[len(lines)-1])
		}
		if happens(p.junk) {
			write(record{"episode": "junk", "state": "s0", "features": features(0), "reward": "much", "done": true, "time": now})
		}
	}
	return lines
}

// nested gives every field another name, and the time as a number.
func nested(r record) record {
	r["time"] = r["time"].(time.Time).Unix()
	return record{"site": "shop", "the": r}
}

// closed ends an episode by its state alone.
func closed(r record) record {
	if r["done"] == true {
		r["state"] = "closed"
	}
	delete(r, "done")
	return r
}

// local writes dates and numbers that only a setting can make sure of.
func local(r record) record {
	r["time"] = r["time"].(time.Time).Format("02/01/2006 15:04")
	r["reward"] = strings.Replace(fmt.Sprintf("%.3f", r["reward"]), ".", ",", 1)
	r["state"] = fmt.Sprint("é", r["state"])
	return r
}

// counted makes a record stand for several, for a fraction, or for none.
func counted(r record) record {
	r["count"] = float64(r["time"].(time.Time).Minute()) / 4
	return r
}

// batched puts a record in an array, with its state in two fields.
func batched(r record) record {
	r["page"] = r["state"]
	delete(r, "state")
	if next, ok := r["next_state"]; ok {
		r["next_state"] = fmt.Sprint("shop/", next)
	}
	return record{"site": "shop", "batch": []record{r}}
}
