package estimator

import (
	"cmp"
	"iter"
	"math"
	"slices"
	"sync/atomic"

	"github.com/valued-project/valued/online/internal/paged"
	"github.com/valued-project/valued/online/internal/transition"
)

// ledger has a tally for each state.
type ledger struct {
	accounts paged.Table[account, *account]
	eras     eras
	cluster  []stake // that is being paid; empty between records
}

// account fills one line of the cache.
type account struct {
	tally
	place uint32 // of its stake in the cluster, from 1
}

// stake is one state's part in a cluster.
type stake struct {
	state                stateID
	visits, paid, unseen float64
}

// take folds a stake into the tally.
func (t *tally) take(s *stake, scale, fade float64) {
	w := scale * s.visits
	t.fade(fade)
	t.merge(tally{w: w, p: scale * s.paid, ww: w * w, guessed: scale * s.unseen})
}

// add pays one visit as part of the current cluster. The share guessed of the
// payment is an estimate.
func (l *ledger) add(s stateID, payment, guessed float64) {
	a := l.accounts.Edit(s)
	if a.place == 0 {
		l.cluster = append(l.cluster, stake{s, 1, payment, guessed})
		a.place = uint32(len(l.cluster))
		return
	}
	k := &l.cluster[a.place-1]
	k.visits, k.paid, k.unseen = k.visits+1, k.paid+payment, k.unseen+guessed
}

// closeCluster folds the cluster into the tallies of the states it visited.
func (l *ledger) closeCluster(at transition.Weight) {
	for i := range l.cluster {
		k := &l.cluster[i]
		a := l.accounts.At(k.state)
		scale, fade := l.eras.weigh(k.state, at)
		a.take(k, scale, fade)
		a.place = 0
	}
	l.cluster = l.cluster[:0]
}

// payments is what mc and mcmi share: each visit is paid once its future is known,
// and a state's estimate is its mean payment.
//
// The futures that are known soonest are not typical. So where ml can say what to
// expect of an open episode, its visits count too, as if they had been paid that.
type payments struct {
	ledger
	anticipating bool
	expected     atomic.Pointer[expectations]

	unpaid        int     // visits in the memories
	paid, guessed float64 // all visits paid, and the part of that from estimates

	wholeMeans paged.Table[paged.Amount, *paged.Amount] // empty unless it is in a part
}

// expectations has the expected payments of the open episodes. It is immutable.
type expectations struct {
	accounts expectedAccounts
	errors   *mlErrors // of the values that they rest on
}

type expectation struct {
	tally
	era  transition.Era
	open stake // in the cluster that is being added
}

// remember adds a visit to those that await payment.
func (p *payments) remember(m *transition.Memory, t *transition.Step) {
	if len(m.Visits) == 0 {
		m.Weight = t.Began
	}
	m.Visits = append(m.Visits, t.From)
	p.unpaid++
}

// settle closes the cluster of a memory's n oldest visits, which have been added.
// Beside open episodes it must weigh what it did while it was open, however long
// that was. Without them, dating it by the news keeps a steady stream unbiased.
func (p *payments) settle(m *transition.Memory, n int, guessed float64, known transition.Weight) {
	weight := known
	if p.anticipating && m.Weight.Scale > 0 {
		weight = m.Weight
	}
	p.closeCluster(weight)
	p.unpaid, p.paid, p.guessed = p.unpaid-n, p.paid+float64(n), p.guessed+guessed
	m.Visits, m.Weight = slices.Delete(m.Visits, 0, n), known
}

// mean is the mean payment to s, or 0 while there is none.
func (p *payments) mean(s stateID) float64 {
	return cmp.Or(float64(p.wholeMeans.Get(s)), new(p.accounts.Get(s)).mean())
}

func (p *payments) core() *payments { return p }

// A payingEstimator is one that embeds payments.
type payingEstimator interface {
	core() *payments
	// returns yields a memory's visits, each with what it is due if the episode's
	// current visit is worth tail.
	returns(m *transition.Memory, tail float64) iter.Seq2[stateID, float64]
}

// worth gives the expected return of an open visit.
type worth = func(*transition.Visit) float64

// payer is a paying estimator, and its way to the open episodes.
type payer struct {
	payingEstimator
	// expect returns nil if it cannot tell yet.
	expect func(worth) expectedAccounts
	// guessing means that too many of its payments were guesses to hold them against ml.
	guessing bool
}

// anticipate publishes the expected payments.
func (p payer) anticipate(worth worth, errors *mlErrors) {
	var x *expectations
	if accounts := p.expect(worth); accounts != nil {
		x = &expectations{accounts, errors}
	}
	p.core().expected.Store(x)
}

type expectedAccounts map[stateID]*expectation

func (x expectedAccounts) of(s stateID) *expectation {
	a := x[s]
	if a == nil {
		a = new(expectation)
		x[s] = a
	}
	return a
}

// add enters an open episode whose current visit is worth tail. cluster is scratch,
// which it returns.
func (x expectedAccounts) add(e payingEstimator, m *transition.Memory, v *transition.Visit, tail float64, cluster []*expectation) []*expectation {
	pay := func(s stateID, payment float64) {
		a := x.of(s)
		if a.open.visits, a.open.paid = a.open.visits+1, a.open.paid+payment; a.open.visits == 1 {
			cluster = append(cluster, a)
		}
	}
	pay(v.From, tail)
	for s, payment := range e.returns(m, tail) {
		pay(s, payment)
	}
	weight := v.Began
	if len(m.Visits) > 0 && m.Weight.Scale > 0 {
		weight = m.Weight
	}
	for _, a := range cluster {
		scale, fade := weight.Against(&a.era)
		a.take(&a.open, scale, fade)
		a.open = stake{}
	}
	return cluster
}

// withExpected returns a state's tally with the open episodes in it, and their share.
func (p *payments) withExpected(s stateID, x *expectations) (t tally, share float64) {
	t = p.accounts.Get(s).tally
	if x == nil || x.accounts[s] == nil {
		return t, 0
	}
	open, era := *x.accounts[s], p.eras.of(s)
	t.fade(era.FadeTo(max(era, open.era)))
	open.fade(open.era.FadeTo(max(era, open.era)))
	t.merge(open.tally)
	return t, open.w / t.w
}

// forComparison returns a state's tally, and the share of it that cannot be held against ml.
func (p *payments) forComparison(s stateID) (t tally, unsure float64) {
	if t, unsure = p.withExpected(s, p.expected.Load()); p.anticipating {
		unsure = 0
	}
	return t, unsure + t.guessed/t.w
}

func (p *payments) estimate(s stateID) Estimate {
	x := p.expected.Load()
	if !p.anticipating {
		x = nil
	}
	t, share := p.withExpected(s, x)
	if t.w == 0 || share == 1 && math.IsNaN(x.errors.of(s).stderr) {
		return noEstimate(reasonUnpaid)
	}
	bar := t.errorBar()
	if share > 0 { // expected payments hide the error of the values behind them
		if floor := x.errors.of(s); floor.stderr > 0 {
			bar = errorBar{max(bar.stderr, floor.stderr), max(bar.below, floor.below), max(bar.above, floor.above)}
		}
	}
	return bar.around(t.mean())
}
