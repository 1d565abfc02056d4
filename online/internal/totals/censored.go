package totals

import (
	"cmp"
	"math"

	"github.com/valued-project/valued/online/internal/paged"
	"github.com/valued-project/valued/online/internal/survival"
	"github.com/valued-project/valued/online/internal/transition"
)

// An episode that is cut short is not paid a guess at its rest, which would be only as good as
// the model was then. Its returns so far are kept apart, and are completed anew at each solve,
// as those of the open episodes are.

const (
	mostCensored, leastCensored = 1 << 16, 1 << 10
	censoredBytes               = 350
)

// censoredKey is what such returns have in common: the state that they are of, and the one
// that their episodes were last seen in, with the band of the wait there.
type censoredKey struct {
	state, last stateID
	band        uint8
}

func (k censoredKey) pack() uint64 { return paged.Mix(Ends{k.state, k.last}.pack()) + uint64(k.band) }

type censoredReturns struct {
	censoredKey
	Tally
	landmark transition.Landmark
	// discount is the weight with which the rest counts, and waited the waits by that weight.
	discount, waited float64
}

func (r *censoredReturns) key() censoredKey    { return r.censoredKey }
func (r *censoredReturns) reset(k censoredKey) { *r = censoredReturns{censoredKey: k} }
func (r *censoredReturns) empty() bool         { return r.W == 0 }

func (r *censoredReturns) fits(shape Shape) bool { return int(max(r.state, r.last)) <= shape.States }

func (r *censoredReturns) Merge(other censoredReturns) {
	scale, fade := other.landmark.Against(&r.landmark)
	r.Fade(fade)
	other.Fade(scale)
	r.Tally.Merge(other.Tally)
	r.discount, r.waited = fade*r.discount+scale*other.discount, fade*r.waited+scale*other.waited
}

func (r *censoredReturns) Code(c *paged.Codec) {
	c.Name(transition.States, &r.state)
	c.Name(transition.States, &r.last)
	paged.Int(c, &r.band)
	r.Tally.Code(c)
	paged.Int(c, &r.landmark)
	c.Float(&r.discount)
	c.Float(&r.waited)
}

func (r *Returns) limit(memory int64) {
	const share = 32
	r.room = uint32(min(max(cmp.Or(memory, math.MaxInt64)/share/censoredBytes, leastCensored), mostCensored))
}

// Completes reports whether the returns of an episode that was cut short during a visit can wait for a solve.
func (r *Returns) Completes(v *transition.Visit) bool { return r.Anticipating && v.Timed }

// censor keeps a stake whose guessed part has yet to be paid. It reports false if there is no room.
func (r *Returns) censor(k *stake, last *transition.Visit, at transition.Weight) bool {
	key := censoredKey{k.state, last.From, survival.Band(last.Wait)}
	if r.censored.Len() >= cmp.Or(r.room, mostCensored) && r.censored.find(key) == 0 {
		return false
	}
	w, discount := at.Scale*k.visits, at.Scale*k.guessed
	r.censored.Edit(r.censored.row(key)).Merge(censoredReturns{
		key, Tally{W: w, P: at.Scale * k.paid, WW: w * w}, at.Landmark, discount, discount * float64(last.Wait),
	})
	return true
}

// Complete adds to x the episodes that were cut short, given what a visit is still worth after its wait.
func (r *Returns) Complete(x *Expected, worth func(*transition.Visit) float64) {
	last := transition.Visit{Count: 1, Timed: true, Start: math.MaxInt64}
	for row := uint32(1); row <= r.censored.Len(); row++ {
		censored := *r.censored.At(row)
		if censored.discount > 0 {
			last.From, last.Wait = censored.last, int64(math.Round(censored.waited/censored.discount))
			censored.P += censored.discount * worth(&last)
		}
		x.of(censored.state).merge(censored.Tally, censored.landmark)
	}
}
