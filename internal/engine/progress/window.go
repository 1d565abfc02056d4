package progress

import (
	"slices"
	"time"
)

// The window spans windowSteps steps. A step is StepRecords long, or where those
// are slow to come, stepTime and quietStepRecords. Time alone never moves it, so
// neither silence nor a restart clears a warning.
const (
	windowSteps      = 5
	StepRecords      = 2000
	quietStepRecords = 20
	stepTime         = 10 * time.Minute
)

// Window tells recent records from older ones, by keeping the totals of a little
// while ago. One that never slides covers all records. Its maps are replaced, never
// changed, so clones can share them.
type Window struct {
	Start Counts `json:"start,omitempty"`
	Marks []Mark `json:"marks,omitempty"` // the starts to come, oldest first
	// Limits has the settings that its faults were counted under.
	Limits map[string]int64 `json:"limits,omitempty"`
}

// Mark has the totals at the end of a step.
type Mark struct {
	Time   time.Time `json:"time"`
	Read   uint64    `json:"read"` // accepted, filtered or rejected
	Totals Counts    `json:"totals"`
}

// Due reports whether a step is over, now that so many records have been read.
func (w *Window) Due(read uint64, now time.Time) bool {
	var last Mark
	if len(w.Marks) > 0 {
		last = w.Marks[len(w.Marks)-1]
	}
	return read >= last.Read+StepRecords || read >= last.Read+quietStepRecords && now.Sub(last.Time) >= stepTime
}

// Slide ends a step.
func (w *Window) Slide(read uint64, now time.Time, totals Counts) {
	w.Marks = append(w.Marks, Mark{now.UTC(), read, totals})
	for len(w.Marks) > windowSteps || read >= w.Marks[0].Read+windowSteps*StepRecords {
		w.Start = w.Marks[0].Totals
		w.Marks = slices.Delete(w.Marks, 0, 1)
	}
}

// Recent returns the part of the totals that lies in the window.
func (w *Window) Recent(totals Counts) Counts {
	c := make(Counts, len(totals))
	for name, n := range totals {
		c[name] = n - min(n, w.Start[name])
	}
	return c
}

// Limit is a setting whose raising is the remedy for a fault.
type Limit struct {
	Key   string
	Value int64
	Fault Counter
}

// SetLimits forgets the faults whose limits have been raised, or were not recorded.
// If that was not enough, the next such fault brings its warning back.
func (w *Window) SetLimits(limits []Limit, totals Counts) {
	before := w.Limits
	w.Limits = make(map[string]int64)
	for _, l := range limits {
		w.Limits[l.Key] = l.Value
		if n := totals[l.Fault]; n > 0 && l.Value > before[l.Key] {
			w.Start = w.Start.with(l.Fault, n)
			for i, m := range w.Marks {
				w.Marks[i].Totals = m.Totals.with(l.Fault, n)
			}
		}
	}
}

func (c Counts) with(name Counter, n uint64) Counts {
	next := c.Plus(nil)
	next[name] = n
	return next
}
