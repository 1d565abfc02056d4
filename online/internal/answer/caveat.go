package answer

import (
	"cmp"

	"github.com/valued-project/valued/online/internal/estimator"
	"github.com/valued-project/valued/online/internal/totals"
)

// Shares of the visits from which an estimator may be biased.
const (
	// negligibleShare is of those without an outcome, where the wait tells of the
	// outcome or the reward.
	negligibleShare = 0.01
	// Elsewhere, the trouble is only that short episodes are paid first, and that
	// estimates stand in for rewards before there are any. Once half of the
	// returns are such guesses, the early ones fade more slowly than the error does.
	unpaidShare, guessedShare, unlearnedShare = 0.1, 0.5, 0.05
	// fewVisits is the number below which that is lost in the noise.
	fewVisits = 1000
)

const (
	caveatOpen = "it counts only the visits whose outcome is known, and quick outcomes are known sooner than slow ones"
	caveatCut  = "too many episodes were cut short, and it has to guess how they went on"
	caveatRare = "too many of its steps lead to states that it has yet to learn, which it takes to be worth 0"
)

// backlog counts the visits whose outcome is not known, where the wait tells of
// it. Elsewhere it has none.
type backlog struct {
	open, cut float64
	// completed is the number of transitions, and remembered what forgetting has left of it.
	completed, remembered float64
}

func (b backlog) openShare() float64 { return b.open / max(1, b.open+b.remembered) }
func (b backlog) cutShare() float64  { return b.cut / max(1, b.cut+b.completed) }

// caveat is for an estimator that counts each transition as it comes, and so is
// biased by any that are held up.
func (b backlog) caveat() string {
	switch open, cut := b.openShare(), b.cutShare(); {
	case open+cut <= negligibleShare:
		return ""
	case cut > open:
		return caveatCut
	}
	return caveatOpen
}

// Caveat says why a member's estimates cannot be trusted at present, if they cannot.
func (s *Source) Caveat(m *totals.Member) string {
	switch g := m.Group.(type) {
	case *totals.Transitions: // the chain completes the visits that are held up
		return ""
	case *totals.Returns:
		return s.backlog(m).caveatOfReturns(g.Paid.Sum, s.Pending(m), g.Anticipating && s.Errors.Expected[m.Number] != nil)
	case *totals.TD:
		return s.backlog(m).caveatOfTD(g)
	case *totals.Sample:
		if s.LSPI != nil && s.LSPI.Caveat != "" {
			return s.LSPI.Caveat
		}
	}
	return s.backlog(m).caveat()
}

func (s *Source) backlog(m *totals.Member) backlog {
	// A wait that is not known to tell of the outcome still may, which shows only in many visits.
	p := s.Progress
	if !s.Telling && (!s.Waits || p.Completed < fewVisits) {
		return backlog{}
	}
	completed := float64(p.Completed - m.Joined)
	return backlog{float64(p.Open) + float64(s.Elsewhere.Episodes), float64(p.Cut), completed, min(s.Recency.Sum.Count(), completed)}
}

func (b backlog) caveatOfTD(td *totals.TD) string {
	// Each step undoes a little of the earlier ones, so it forgets with no half-life.
	step := cmp.Or(td.Alpha, estimator.DecayingStep(max(1, b.remembered/float64(max(1, td.Learned)))))
	b.remembered = min(b.remembered, float64(td.Learned)/step)
	if td.Steps >= fewVisits && float64(td.Learned) > unlearnedShare*float64(td.Steps) {
		return cmp.Or(b.caveat(), caveatRare)
	}
	return b.caveat()
}

// caveatOfReturns is told whether the episodes that are open or were cut short count, at what is expected of them.
func (b backlog) caveatOfReturns(paid totals.Paid, pending int, anticipated bool) string {
	all := paid.Visits + float64(pending)
	unpaid, guessed := float64(pending)/all, paid.Guessed/all
	lost := b.cutShare()
	if anticipated {
		lost = 0
	}
	switch {
	case all >= fewVisits && guessed > guessedShare, b.cut > 0 && lost+guessed > 2*negligibleShare:
		return caveatCut
	case anticipated:
		return ""
	case all >= fewVisits && unpaid > unpaidShare, b.open > 0 && b.openShare()+unpaid > 2*negligibleShare:
		return caveatOpen
	}
	return ""
}
