// Package diagnostics finds what could make a model's values wrong without anything
// failing. Each check is a function of the model's settings and counts.
package diagnostics

import (
	"fmt"
	"slices"

	"github.com/valued-project/valued/internal/config"
	"github.com/valued-project/valued/internal/engine/progress"
	"github.com/valued-project/valued/internal/status"
	"github.com/valued-project/valued/online"
)

// Warnings lists at most one warning of each code.
type Warnings []status.Warning

// Add keeps the first warning of each code.
func (w *Warnings) Add(code, message string) {
	if !slices.ContainsFunc(*w, func(listed status.Warning) bool { return listed.Code == code }) {
		*w = append(*w, status.Warning{Code: code, Message: message})
	}
}

// Model is what is checked.
type Model struct {
	*config.Compiled
	Estimates *online.Model
	// Live means that warnings go by recent records, and not by the whole input.
	Live bool
}

// Check runs every check on the counts of one instant.
func (m *Model) Check(p *progress.Progress, s *online.Stats) (w Warnings) {
	recent := p.Window.Recent(p.Totals(&s.Counts))
	m.warnOfMemory(&w, s)
	m.warnOfFields(&w, p, recent)
	m.warnOfInput(&w, p, recent)
	m.warnOfLost(&w, recent, s)
	m.warnOfPlaceholders(&w, recent)
	m.warnOfUnits(&w, recent)
	m.warnOfEarlyTimes(&w, recent)
	m.warnOfURLs(&w, recent, s)
	m.warnOfNamedStates(&w, s)
	m.warnOfEpisodes(&w, recent)
	m.warnOfPaths(&w, s)
	m.warnOfValues(&w, s)
	m.warnOfEstimators(&w, s)
	m.warnOfBias(&w, s)
	m.warnOfAddedEstimators(&w, s)
	warnOfForecasts(&w, s.Accuracy)
	return w
}

// highShare is the share of records from which a fault is more than noise.
const highShare = 0.05

func high(part, whole uint64) bool { return part > 0 && float64(part) >= highShare*float64(whole) }

// counted spells a number of records or episodes in the window.
func (m *Model) counted(n uint64, things string) string {
	if m.Live {
		return fmt.Sprintf("%d recent %s", n, things)
	}
	return fmt.Sprintf("%d %s", n, things)
}
