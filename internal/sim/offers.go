package sim

import (
	"math/rand/v2"
	"slices"
)

// Action is one of the things that are done in a [State], with its own reward
// and successors.
type Action struct {
	Name string
	// Probability is how often it is taken. A state's sum to 1.
	Probability float64
	Reward      float64
	Next        []Edge
}

// offer gives the state its actions, and makes its reward and successors their mean.
func (s *State) offer(actions ...Action) {
	s.Actions, s.Reward, s.Next = actions, 0, nil
	for _, a := range actions {
		s.Reward += a.Probability * a.Reward
		for _, e := range a.Next {
			s.Next = append(s.Next, Edge{e.To, a.Probability * e.Probability})
		}
	}
}

// act draws an action. A state with none has a nameless one, and draws nothing.
func (s *State) act(random *rand.Rand) Action {
	action := Action{Reward: s.Reward, Next: s.Next}
	if len(s.Actions) == 0 {
		return action
	}
	x := random.Float64()
	for _, action = range s.Actions {
		x -= action.Probability
		if x < 0 {
			break
		}
	}
	return action
}

// Under returns the chain in which each state of the policy always has the action
// that it names. The others go on as they do in c.
func (c *Chain) Under(policy map[string]string) *Chain {
	under := &Chain{States: slices.Clone(c.States), Starts: c.Starts}
	for i, s := range c.States {
		for _, a := range s.Actions {
			if a.Name == policy[s.Name] {
				a.Probability = 1
				under.States[i].offer(a)
			}
		}
	}
	return under
}

// CouponShop is [Shop] with a coupon, which half of the visits to two pages get.
// In the cart it wins over enough waverers to pay for itself. At the checkout it
// goes to people who would have bought anyway.
func CouponShop() *Chain {
	const cost = 4
	c := Shop()
	c.States[cart].offer(
		Action{"coupon", .5, -cost, []Edge{{product, .15}, {checkout, .7}, {End, .15}}},
		Action{"full price", .5, 0, []Edge{{product, .25}, {checkout, .4}, {End, .35}}})
	c.States[checkout].offer(
		Action{"coupon", .5, -cost, c.States[checkout].Next},
		Action{"full price", .5, 0, c.States[checkout].Next})
	return c
}
