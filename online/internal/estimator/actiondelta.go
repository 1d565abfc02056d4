package estimator

import (
	"github.com/valued-project/valued/online/internal/paged"
	"github.com/valued-project/valued/online/internal/transition"
)

// This file is the part of a delta that is about actions.

// ownArms has a part's row for each of the whole's, from row 1.
type ownArms []uint32

func (a ownArms) Known() uint32 { return uint32(len(a)) }

func (a ownArms) Own(common uint32) uint32 {
	if common == 0 {
		return 0
	}
	return a[common-1]
}

// row returns that of an arm, which it adds if need be.
func (ac *actionCounts) row(key armKey) uint32 {
	if row := ac.find(key); row != 0 {
		return row
	}
	return ac.add(key)
}

// byArm makes a codec spell out the arms that totals are kept by, since each part
// numbers them in its own way.
func (ac *actionCounts) byArm(c *paged.Codec) (undo func()) {
	var key armKey
	return c.Redefine(transition.Sources, func(row *uint32) {
		if !c.Reads() {
			key = ac.arms.Get(*row).armKey
		}
		switch key.code(c); {
		case !c.Reads():
		case key.state != end && c.Require(key.half <= sequel):
			*row = ac.row(key)
		default:
			*row = 0
		}
	})
}

func (ac *actionCounts) drain(c *paged.Codec) {
	paged.Write(c, func(put func(arm)) {
		for _, a := range ac.arms.Drain() {
			if a.visits != 0 {
				put(*a)
				a.visits = 0
			}
		}
	})
	c.Float(&ac.missed)
	ac.missed = 0
	defer ac.byArm(c)()
	ac.outcomes.drain(delta{Codec: c})
}

func (ac *actionCounts) absorb(c *paged.Codec) {
	for a := range paged.Read[arm](c) {
		ac.arms.Rewrite(ac.row(a.armKey)).merge(*a)
	}
	var missed float64
	c.Float(&missed)
	ac.missed += missed
	defer ac.byArm(c)()
	ac.outcomes.absorb(delta{Codec: c})
}

func (ac *actionCounts) follow(whole *actionCounts, l lead) {
	for row := ac.learned.Known() + 1; row <= whole.count; row++ {
		a := whole.arms.At(row)
		ac.learned = append(ac.learned, ac.row(armKey{l.states.Own(a.state), l.actions.Own(a.action), a.half}))
	}
	l.sources = ac.learned
	ac.outcomes.follow(whole.outcomes, &l)
}

func (e *lspi) drain(d delta) {
	s := &e.sample
	d.Length(int(s.count))
	for row := uint32(1); row <= s.count; row++ {
		s.rows.At(row).Code(d.Codec)
		for i := range uint32(2 * s.width) {
			s.numbers.At(s.start(row) + i).Code(d.Codec)
		}
	}
	s.count, s.lowest = 0, s.lowest[:0]
}

func (e *lspi) absorb(d delta) {
	numbers := make([]float64, 2*d.features)
	for range d.Length(0) {
		var t sampled
		t.Code(d.Codec)
		for i := range numbers {
			d.Float(&numbers[i])
		}
		if !d.Require(d.features > 0) {
			return
		}
		e.sample.offer(t, numbers[:d.features], numbers[d.features:])
	}
}

// follow spares the deltas what the whole's sample would not take.
func (e *lspi) follow(namesake estimator, _ *lead) {
	if whole := &namesake.(*lspi).sample; whole.count == whole.capacity() {
		e.sample.floor = new(whole.rows.Get(whole.lowest[0]))
	}
}
