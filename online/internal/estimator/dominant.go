package estimator

import (
	"math"

	"github.com/valued-project/valued/online/internal/transition"
)

// Dominant is a single reward on which most of a value rests.
type Dominant struct {
	State  stateID // the end, if there is none
	Reward float64
}

// largestReward follows the reward that weighs most in a model.
type largestReward struct {
	Dominant
	size, total float64 // its weighted size, and that of all rewards
	era         transition.Era
}

func (l *largestReward) observe(t *transition.Step, at transition.Weight) {
	size := at.Scale * math.Abs(t.Reward)
	l.merge(largestReward{Dominant{t.From, t.Reward}, size, t.Count * size, at.Era})
}

func (l *largestReward) merge(other largestReward) {
	scale, fade := other.era.Against(&l.era)
	if l.size, l.total = fade*l.size, fade*l.total+scale*other.total; scale*other.size > l.size {
		l.Dominant, l.size = other.Dominant, scale*other.size
	}
}

// dominates reports whether the reward is more than half of all rewards, or of
// its own state's value. Among few transitions that would be no news.
func (l *largestReward) dominates(c *counts, values []float64) bool {
	const enough = 30
	var samples float32
	for s := 0; s < len(c.samples) && samples < enough; s++ {
		samples += c.samples[s]
	}
	if samples < enough || l.State == end {
		return false
	}
	worth := c.totals[l.State] * c.era(l.State).FadeTo(l.era) * max(math.Abs(values[l.State]), math.Abs(c.rewards[l.State]))
	return 2*l.size > l.total || c.samples[l.State] >= enough && 2*l.size > worth
}
