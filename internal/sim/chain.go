// Package sim simulates Markov reward processes whose true values are known.
package sim

import (
	"math/rand/v2"
	"strconv"

	"gonum.org/v1/gonum/mat"
)

// End is the successor that ends an episode.
const End = -1

// Chain is a Markov reward process.
type Chain struct {
	States []State
	// Starts lists the states that episodes start in, evenly. Empty means all.
	Starts []int
}

// State is one state of a [Chain].
type State struct {
	Name string
	// A visit pays Reward, plus noise that is uniform within ±Spread.
	Reward, Spread float64
	// Next has probabilities that sum to 1.
	Next     []Edge
	Features []float64
	// Actions, if there are any, have Reward and Next as their mean.
	Actions []Action
}

// Edge leads to a state, or to [End].
type Edge struct {
	To          int
	Probability float64
}

// Values returns each state's true value, by a dense solve of (I - γP)v = r.
func (c *Chain) Values(gamma float64) map[string]float64 {
	rewards := mat.NewVecDense(len(c.States), nil)
	for i, s := range c.States {
		rewards.SetVec(i, s.Reward)
	}
	var v mat.VecDense
	if err := v.SolveVec(c.System(gamma), rewards); err != nil {
		panic("sim: the chain has no values: " + err.Error())
	}
	values := make(map[string]float64)
	for i, s := range c.States {
		values[s.Name] = v.AtVec(i)
	}
	return values
}

// System returns I - γP.
func (c *Chain) System(gamma float64) *mat.Dense {
	a := mat.NewDense(len(c.States), len(c.States), nil)
	for i, s := range c.States {
		a.Set(i, i, 1)
		for _, e := range s.Next {
			if e.To != End {
				a.Set(i, e.To, a.At(i, e.To)-gamma*e.Probability)
			}
		}
	}
	return a
}

// Random returns a chain in which each state has the given number of
// successors with random weights, ends its episode with probability ending,
// and has a fixed reward uniform on [0, 1]. Every state can be reached.
func Random(seed uint64, states, successors int, ending float64) *Chain {
	random := rand.New(rand.NewPCG(seed, 1))
	c := &Chain{States: make([]State, states)}
	for i := range c.States {
		next := make([]Edge, successors, successors+1)
		var total float64
		for k := range next {
			next[k] = Edge{To: (i + 1 + k) % states, Probability: random.Float64()}
			if k > 0 && successors < states {
				next[k].To = random.IntN(states)
			}
			total += next[k].Probability
		}
		for k := range next {
			next[k].Probability *= (1 - ending) / total
		}
		if ending > 0 {
			next = append(next, Edge{End, ending})
		}
		c.States[i] = State{Name: "s" + strconv.Itoa(i), Reward: random.Float64(), Next: next}
	}
	return c
}

// Noisy gives every reward the same spread, and returns c.
func (c *Chain) Noisy(spread float64) *Chain {
	for i := range c.States {
		c.States[i].Spread = spread
	}
	return c
}

// OneHot gives each state a feature of its own, and returns c.
func (c *Chain) OneHot() *Chain {
	for i := range c.States {
		c.States[i].Features = make([]float64, len(c.States))
		c.States[i].Features[i] = 1
	}
	return c
}

// The pages of [Shop].
const home, search, product, reviews, cart, checkout, purchase, help = 0, 1, 2, 3, 4, 5, 6, 7

// Shop is a web shop in which a state is a page and the reward is money spent.
func Shop() *Chain {
	return &Chain{
		Starts: []int{home, home, search, product},
		States: []State{
			home:     {Name: "home", Next: []Edge{{search, .4}, {product, .2}, {help, .05}, {End, .35}}},
			search:   {Name: "search", Next: []Edge{{search, .2}, {product, .55}, {End, .25}}},
			product:  {Name: "product", Next: []Edge{{search, .25}, {product, .15}, {reviews, .15}, {cart, .2}, {End, .25}}},
			reviews:  {Name: "reviews", Next: []Edge{{product, .35}, {cart, .35}, {search, .15}, {End, .15}}},
			cart:     {Name: "cart", Next: []Edge{{product, .2}, {checkout, .55}, {End, .25}}},
			checkout: {Name: "checkout", Next: []Edge{{cart, .1}, {purchase, .7}, {help, .05}, {End, .15}}},
			purchase: {Name: "purchase", Reward: 60, Spread: 45, Next: []Edge{{home, .1}, {End, .9}}},
			help:     {Name: "help", Next: []Edge{{home, .3}, {End, .7}}},
		},
	}
}
