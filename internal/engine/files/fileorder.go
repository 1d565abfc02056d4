package files

import (
	"iter"
	"strings"
	"time"
)

// fileOrder gathers the evidence for which way a file runs, which decides the order of
// an episode's events with equal times.
type fileOrder struct {
	// These compare each row with the one above,
	later, earlier int
	above          *time.Time
	// and these the places of an episode's consecutive events.
	tied, forwards, backwards int
}

func (o *fileOrder) observeRow(at time.Time) {
	switch {
	case o.above == nil:
		o.above = new(time.Time)
	case at.After(*o.above):
		o.later++
	case at.Before(*o.above):
		o.earlier++
	}
	*o.above = at
}

// observeEpisode takes one whose ties are in file order.
func (o *fileOrder) observeEpisode(episode []*event) {
	for k := 1; k < len(episode); k++ {
		switch a, b := episode[k-1], episode[k]; {
		case a.ties(b):
			o.tied++
		case a.offset < b.offset:
			o.forwards++
		default:
			o.backwards++
		}
	}
}

// judge says whether ties are to be taken from the bottom up. The note, if any, says
// what was assumed. It goes through the episodes only if it must.
func (o *fileOrder) judge(episodes iter.Seq2[int, []*event]) (note string, reversed bool) {
	forwards, backwards := o.forwards, o.backwards
	if forwards+backwards == 0 { // then only the episodes among each other can tell
		forwards, backwards = o.later, o.earlier
	}
	const mostly = 9 // times as many one way as the other
	switch {
	case o.tied == 0 || forwards >= mostly*backwards:
		return "", false
	case backwards < mostly*forwards:
		return "its rows are in no order of time, so events of an episode with equal times were taken in file order; if that is wrong, export finer times", false
	case tiesRunForwards(episodes):
		return "it lists the newest first, but events with equal times seem to be in the order they happened, and were taken so", false
	}
	return "it lists the newest first, so events with equal times were taken from the bottom up", true
}

// tiesRunForwards reports whether tied events, in file order, clearly take the steps
// that the other events take. A stable sort by descending time leaves them so.
func tiesRunForwards(episodes iter.Seq2[int, []*event]) bool {
	const evidence = 10
	type step struct{ from, to string }
	sure, tied := make(map[step]int), make(map[step]int)
	for _, episode := range episodes {
		same := func(k int) bool {
			return k > 0 && k < len(episode) && episode[k-1].ties(episode[k])
		}
		for k := 1; k < len(episode); k++ {
			// An event's text is part of a block, which a key must not keep in memory.
			if s := (step{strings.Clone(episode[k-1].state), strings.Clone(episode[k].state)}); same(k) {
				tied[s]++
			} else if !same(k-1) && !same(k+1) {
				sure[s]++
			}
		}
	}
	var forwards, backwards int
	for s, n := range tied {
		if there, back := sure[s], sure[step{s.to, s.from}]; there > 0 && back == 0 {
			forwards += n
		} else if back > 0 && there == 0 {
			backwards += n
		}
	}
	return forwards >= evidence && forwards > 2*backwards
}
