package sim

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"

	"github.com/valued-project/valued/online"
)

// Decisions is a Markov decision process, with the policy that its logs follow.
type Decisions struct {
	States []Junction
	// Starts has the chance that an episode starts in each state.
	Starts []Edge
}

// Junction is one state of a [Decisions].
type Junction struct {
	Name     string
	Features []float64
	Options  []Option
}

// Option is an action in a state.
type Option struct {
	Action string
	// Logged is the chance that a log takes it.
	Logged   float64
	Outcomes []Outcome
}

// Outcome pays Reward, plus noise that is uniform within ±Spread.
type Outcome struct {
	Edge
	Reward, Spread float64
}

// A Policy names a state's action, or nothing where it goes on as logged.
type Policy func(state string) string

// AsLogged names no action.
func AsLogged(string) string { return "" }

func pick[T Edge | Option | Outcome](random *rand.Rand, from []T, chance func(*T) float64) *T {
	x := random.Float64()
	for i := range from {
		x -= chance(&from[i])
		if x < 0 {
			return &from[i]
		}
	}
	return &from[len(from)-1]
}

func (j *Junction) chances(policy Policy) func(*Option) float64 {
	chosen := policy(j.Name)
	return func(o *Option) float64 {
		switch chosen {
		case "":
			return o.Logged
		case o.Action:
			return 1
		}
		return 0
	}
}

// Play returns whole episodes, one after another, as transitions. One that
// reaches the given length is cut short.
func (d *Decisions) Play(random *rand.Rand, policy Policy, episodes, length int) (records []online.Record) {
	for episode := range episodes {
		name := strconv.Itoa(episode)
		for at, step := pick(random, d.Starts, func(e *Edge) float64 { return e.Probability }).To, 1; at != End && step <= length; step++ {
			state := &d.States[at]
			option := pick(random, state.Options, state.chances(policy))
			outcome := pick(random, option.Outcomes, func(o *Outcome) float64 { return o.Probability })
			r := online.Record{
				Episode: name, State: state.Name, Features: state.Features, Action: option.Action,
				Reward: outcome.Reward + outcome.Spread*(2*random.Float64()-1), Done: outcome.To == End,
			}
			at = outcome.To
			if !r.Done {
				r.Next, r.NextFeatures, r.Truncated = d.States[at].Name, d.States[at].Features, step == length
			}
			records = append(records, r)
		}
	}
	return records
}

// Values returns each state's true value under a policy.
func (d *Decisions) Values(gamma float64, policy Policy) map[string]float64 {
	var chain Chain
	for _, j := range d.States {
		s, chance := State{Name: j.Name}, j.chances(policy)
		for _, option := range j.Options {
			for _, o := range option.Outcomes {
				p := chance(&option) * o.Probability
				s.Reward, s.Next = s.Reward+p*o.Reward, append(s.Next, Edge{o.To, p})
			}
		}
		chain.States = append(chain.States, s)
	}
	return chain.Values(gamma)
}

// Worth is what an episode truly earns under a policy.
func (d *Decisions) Worth(gamma float64, policy Policy) (worth float64) {
	values := d.Values(gamma, policy)
	for _, start := range d.Starts {
		worth += start.Probability * values[d.States[start.To].Name]
	}
	return worth
}

// Q is the true worth of an option, given the values of the states.
func (d *Decisions) Q(gamma float64, option Option, values map[string]float64) (q float64) {
	for _, o := range option.Outcomes {
		q += o.Probability * o.Reward
		if o.To != End {
			q += o.Probability * gamma * values[d.States[o.To].Name]
		}
	}
	return q
}

// Best returns an optimal policy, by policy iteration on the true process.
func (d *Decisions) Best(gamma float64) Policy {
	chosen := make(map[string]string)
	policy := func(state string) string { return chosen[state] }
	for changed := true; changed; {
		values := d.Values(gamma, policy)
		changed = false
		for _, j := range d.States {
			best := slices.MaxFunc(j.Options, func(a, b Option) int {
				return cmp.Compare(d.Q(gamma, a, values), d.Q(gamma, b, values))
			})
			if chosen[j.Name] == "" || d.Q(gamma, best, values) > values[j.Name]+1e-9 {
				chosen[j.Name], changed = best.Action, true
			}
		}
	}
	return policy
}

// Funnel is a random process in which visitors mostly move on, sometimes go back or
// leave, and may buy, the likelier the further they have come. Each action changes
// each of those chances by a factor of about exp(±effect). The log favours the
// first action, and never knows better.
func Funnel(seed uint64, states, actions int, effect float64) *Decisions {
	random := rand.New(rand.NewPCG(seed, 3))
	d := &Decisions{Starts: []Edge{{0, .6}, {1, .3}, {2, .1}}}
	for i := range states {
		price := 20 + 60*random.Float64()
		usual := []Outcome{
			{Edge{End, .05 + .2*random.Float64()}, 0, 0},
			{Edge{End, .2 * random.Float64() * float64(i+1) / float64(states)}, price, price / 2},
			{Edge{random.IntN(i + 1), .2 * random.Float64()}, 0, 0},
		}
		for range 3 {
			usual = append(usual, Outcome{Edge: Edge{min(states-1, i+1+random.IntN(5)), .1 + .3*random.Float64()}})
		}
		j := Junction{Name: "s" + strconv.Itoa(i)}
		for a := range actions {
			option := Option{Action: "a" + strconv.Itoa(a), Logged: .5 / float64(actions), Outcomes: slices.Clone(usual)}
			var total float64
			for k := range usual {
				option.Outcomes[k].Probability *= math.Exp(effect * random.NormFloat64())
				total += option.Outcomes[k].Probability
			}
			for k := range usual {
				option.Outcomes[k].Probability /= total
			}
			j.Options = append(j.Options, option)
		}
		j.Options[0].Logged += .5
		d.States = append(d.States, j)
	}
	return d
}

// ChainWalk is the process of Lagoudakis and Parr (2003): a move left or right
// succeeds nine times in ten, and else goes the other way. The states, numbered from
// 1, pay 1 if they are listed. Their features are the powers of that number.
func ChainWalk(states, degree int, paying ...int) *Decisions {
	d := new(Decisions)
	for i := range states {
		j := Junction{Name: strconv.Itoa(i + 1)}
		for power := range degree + 1 {
			j.Features = append(j.Features, math.Pow(float64(i+1), float64(power)))
		}
		var reward float64
		if slices.Contains(paying, i+1) {
			reward = 1
		}
		left, right := max(i-1, 0), min(i+1, states-1)
		j.Options = []Option{
			{"left", .5, []Outcome{{Edge{left, .9}, reward, 0}, {Edge{right, .1}, reward, 0}}},
			{"right", .5, []Outcome{{Edge{right, .9}, reward, 0}, {Edge{left, .1}, reward, 0}}},
		}
		d.States, d.Starts = append(d.States, j), append(d.Starts, Edge{i, 1 / float64(states)})
	}
	return d
}
