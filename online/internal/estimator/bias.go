package estimator

import (
	"cmp"

	"github.com/valued-project/valued/online/internal/transition"
)

// Shares of the visits from which an estimator may be biased.
const (
	// negligibleShare is of those without an outcome, where the wait tells of the
	// outcome or the reward.
	negligibleShare = 0.01
	// Elsewhere, the trouble is only that short episodes are paid first, and that
	// estimates stand in for rewards before there are any. Once half of the
	// payments are such guesses, the early ones fade more slowly than the error does.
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

// A cautiousEstimator knows better for itself when it may be biased.
type cautiousEstimator interface {
	caveat(backlog) string
}

// caveat says why a member's estimates cannot be trusted at present, if they cannot.
func (s *Set) caveat(m *member) string {
	var b backlog
	// In other events the wait only may tell of the outcome.
	open, cut, completed := s.census.Progress()
	open += uint64(s.elsewhere.open)
	if s.config.Elapsed || s.config.EndAfter > 0 || s.config.Waits && completed >= fewVisits {
		b = backlog{float64(open), float64(cut), float64(completed - m.joined), min(s.recent.count(), float64(completed-m.joined))}
	}
	if e, ok := m.estimator.(cautiousEstimator); ok {
		return e.caveat(b)
	}
	return b.caveat()
}

// recency counts transitions by their weight beside the heaviest.
type recency struct {
	total, heaviest float64
	era             transition.Era
}

func (r *recency) add(at transition.Weight) { r.merge(recency{at.Scale, at.Scale, at.Era}) }

func (r *recency) merge(other recency) {
	scale, fade := other.era.Against(&r.era)
	r.total, r.heaviest = fade*r.total+scale*other.total, max(fade*r.heaviest, scale*other.heaviest)
}

func (r *recency) count() float64 { return r.total / cmp.Or(r.heaviest, 1) }

func (e *ml) caveat(backlog) string { return "" }

func (e *td) caveat(b backlog) string {
	// Each step undoes a little of the earlier ones, so it forgets with no half-life.
	b.remembered = min(b.remembered, float64(e.learned)/cmp.Or(e.alpha, decayingStep(max(1, b.remembered/float64(max(1, e.learned))))))
	if e.steps >= fewVisits && float64(e.learned) > unlearnedShare*float64(e.steps) {
		return cmp.Or(b.caveat(), caveatRare)
	}
	return b.caveat()
}

func (p *payments) caveat(b backlog) string {
	all := p.paid + float64(p.unpaid)
	unpaid, guessed := float64(p.unpaid)/all, p.guessed/all
	switch {
	case all >= fewVisits && guessed > guessedShare, b.cut > 0 && b.cutShare()+guessed > 2*negligibleShare:
		return caveatCut
	case p.anticipating && p.expected.Load() != nil:
		return ""
	case all >= fewVisits && unpaid > unpaidShare, b.open > 0 && b.openShare()+unpaid > 2*negligibleShare:
		return caveatOpen
	}
	return ""
}
