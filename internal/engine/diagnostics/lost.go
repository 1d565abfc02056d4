package diagnostics

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/valued-project/valued/internal/engine/progress"
	"github.com/valued-project/valued/online"
)

// The warning in this file is of rejects that are few, but not a fair sample of the records.

// Lost counts rejected records by their state, and those that had a reward.
type Lost progress.Counts

// Add counts one.
func (l *Lost) Add(state string, rewarded bool) {
	if *l == nil {
		*l = make(Lost)
	}
	if state != "" {
		(*l)[progress.LostState+progress.Counter(state)]++
	}
	if rewarded {
		(*l)[progress.LostRewarded]++
	}
}

// AddError counts one that could not be decoded, by what ingest salvaged of it.
func (l *Lost) AddError(err error) {
	type salvaged interface {
		error
		Lost() (state string, rewarded bool)
	}
	if s, ok := errors.AsType[salvaged](err); ok {
		l.Add(s.Lost())
	}
}

func (m *Model) warnOfLost(w *Warnings, recent progress.Counts, s *online.Stats) {
	const (
		enough, named = 5, 3
		// Records are picked on if they are rejected so many times as often as all are.
		picked = 3
	)
	rejected, _ := recent.Rejected()
	usual := float64(rejected) / float64(max(1, rejected+recent[progress.Records]))
	pickedOn := func(lost uint64, kept float64) bool {
		return lost > 0 && float64(lost)/(float64(lost)+kept) >= max(highShare, picked*usual)
	}
	var found []string
	if n := recent[progress.LostRewarded]; pickedOn(n, float64(recent[progress.Rewarded])) {
		found = append(found, fmt.Sprintf("%d of %s with a reward, or with one that cannot be read,", n, m.counted(n+recent[progress.Rewarded], "records")))
	}
	for _, key := range slices.Sorted(maps.Keys(recent)) {
		state, is := strings.CutPrefix(string(key), string(progress.LostState))
		if n := recent[key]; is && n >= enough && len(found) < named {
			if kept := m.visits(state) / float64(max(1, s.Transitions)) * float64(recent[progress.Records]); pickedOn(n, kept) {
				found = append(found, fmt.Sprintf("%s of the state %q, or about %.0f%% of its own,", m.counted(n, "records"), state, 100*float64(n)/(float64(n)+kept)))
			}
		}
	}
	if len(found) > 0 {
		w.Add("biased_rejects", strings.Join(found, " and ")+" were rejected, far more than of the others, so the values may be biased; the rejects say why, and where (--where) leaves out records that do not belong")
	}
}

// visits counts those to a plain state, whatever came before it.
func (m *Model) visits(state string) (n float64) {
	if m.Online.History <= 1 {
		v, _ := m.Estimates.Value(state)
		return float64(v.Visits)
	}
	escaped := strings.ReplaceAll(state, ">", `\>`)
	for v := range m.Estimates.Values(online.Query{Contains: escaped}) {
		if v.State == escaped || strings.HasSuffix(v.State, " > "+escaped) {
			n += float64(v.Visits)
		}
	}
	return n
}
