package engine

import (
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/valued-project/valued/online"
)

// counter names a running total that a warning goes by. Stores hold these names.
type counter string

const (
	countRecords    counter = "records"
	countEpisodes   counter = "episodes"
	countBreaks     counter = "breaks"
	countOutOfOrder counter = "out_of_order"
	countPostdated  counter = "postdated"
	countSplit      counter = "split"
	countEvicted    counter = "evicted"
	countOverlong   counter = "overlong"
	countNameless   counter = "nameless"
	countUntimed    counter = "untimed"
	countUnlinked   counter = "unlinked"
	countEarly      counter = "early" // dated in 1970 or soon after
	countLater      counter = "later" // dated at any other time
	countURLs       counter = "urls"
	// countPlaceholder is followed by the episode's name.
	countPlaceholder counter = "placeholder."
	countFiltered    counter = "filtered"
	countRestarted   counter = "restarted"
	countSilenced    counter = "silenced"
	// countRejected is followed by the reason.
	countRejected     counter = "rejected."
	countOverLimit            = countRejected + "over_limit"
	countMissingField         = countRejected + "missing_field"
)

type counts map[counter]uint64

func totals(p *progress, s *online.Stats) counts {
	c := counts{
		countFiltered: p.Filtered, countRestarted: s.Restarted, countSilenced: s.Silenced,
		countRecords: s.Records, countEpisodes: s.Episodes, countBreaks: s.Breaks, countOutOfOrder: s.OutOfOrder,
		countPostdated: s.Postdated, countSplit: s.Split, countEvicted: s.Evicted, countOverlong: s.Overlong,
		countNameless: p.Nameless, countUntimed: p.Untimed, countUnlinked: p.Unlinked,
	}
	maps.Copy(c, p.Symptoms)
	for reason, n := range p.Rejected {
		c[countRejected+counter(reason)] = n
	}
	return c
}

// plus returns a new map, with no zeros.
func (c counts) plus(more counts) counts {
	sum := make(counts, len(c))
	maps.Copy(sum, c)
	for name, n := range more {
		if n > 0 {
			sum[name] += n
		}
	}
	return sum
}

// rejected returns the number of rejected records, and their commonest reason.
func (c counts) rejected() (total uint64, commonest string) {
	var most uint64
	for name, n := range c {
		if reason, is := strings.CutPrefix(string(name), string(countRejected)); is {
			if total += n; n > most || n == most && reason < commonest {
				most, commonest = n, reason
			}
		}
	}
	return total, commonest
}

// The window spans windowSteps steps. A step is stepRecords long, or where those
// are slow to come, stepTime and quietStepRecords. Time alone never moves it, so
// neither silence nor a restart clears a warning.
const (
	windowSteps      = 5
	stepRecords      = 2000
	quietStepRecords = 20
	stepTime         = 10 * time.Minute
)

// window tells recent records from older ones, by keeping the totals of a little
// while ago. One that never slides covers all records.
type window struct {
	Start counts `json:"start,omitempty"`
	Marks []mark `json:"marks,omitempty"` // the starts to come, oldest first
	// Limits has the settings that its faults were counted under.
	Limits map[string]int64 `json:"limits,omitempty"`
}

// mark has the totals at the end of a step.
type mark struct {
	Time   time.Time `json:"time"`
	Read   uint64    `json:"read"` // accepted, filtered or rejected
	Totals counts    `json:"totals"`
}

// due reports whether a step is over, now that so many records have been read.
func (w *window) due(read uint64, now time.Time) bool {
	var last mark
	if len(w.Marks) > 0 {
		last = w.Marks[len(w.Marks)-1]
	}
	return read >= last.Read+stepRecords || read >= last.Read+quietStepRecords && now.Sub(last.Time) >= stepTime
}

func (w *window) slide(to mark) {
	w.Marks = append(w.Marks, to)
	for len(w.Marks) > windowSteps || to.Read >= w.Marks[0].Read+windowSteps*stepRecords {
		w.Start = w.Marks[0].Totals
		w.Marks = slices.Delete(w.Marks, 0, 1)
	}
}

// recent returns the part of the totals that lies in the window.
func (w *window) recent(totals counts) counts {
	c := make(counts, len(totals))
	for name, n := range totals {
		c[name] = n - min(n, w.Start[name])
	}
	return c
}

// limit is a setting whose raising is the remedy for a fault.
type limit struct {
	key   string
	value int64
	fault counter
}

func (l *learner) limits() []limit {
	input, model := l.schema.Limits(), l.estimates.Config().Limits
	return []limit{
		{"record_size", int64(input.RecordSize), countOverLimit},
		{"nesting", int64(input.Nesting), countOverLimit},
		{"name_length", int64(input.NameLength), countOverLimit},
		{"features", int64(model.Features), countOverLimit},
		{"states", int64(model.States), countOverLimit},
		{"edges", int64(model.Edges), countOverLimit},
		{"open_episodes", int64(model.OpenEpisodes), countEvicted},
		{"episode_length", int64(model.EpisodeLength), countOverlong},
		{"memory", l.granted, countOverLimit},
		{"memory_for_episodes", l.granted, countEvicted},
		{"max_delay", int64(l.config.MaxDelay), countOutOfOrder},
	}
}

// adopt forgets the faults whose limits have been raised, or were not recorded.
// If that was not enough, the next such fault brings its warning back.
func (w *window) adopt(limits []limit, totals counts) {
	before := w.Limits
	w.Limits = make(map[string]int64)
	for _, l := range limits {
		if w.Limits[l.key] = l.value; l.value <= before[l.key] || totals[l.fault] == 0 {
			continue
		}
		if w.Start == nil {
			w.Start = make(counts)
		}
		w.Start[l.fault] = totals[l.fault]
		for _, m := range w.Marks {
			m.Totals[l.fault] = totals[l.fault]
		}
	}
}
