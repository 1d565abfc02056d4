package policy

import (
	"cmp"
	"iter"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/valued-project/valued/online/internal/chain"
	"github.com/valued-project/valued/online/internal/interval"
	"github.com/valued-project/valued/online/internal/survival"
	"github.com/valued-project/valued/online/internal/totals"
	"github.com/valued-project/valued/online/internal/transition"
)

// grouped lists items by a key: those of key k are items[first[k]:first[k+1]].
type grouped[T uint32 | armEdge] struct {
	first []uint32
	items []T
}

func groupBy[T uint32 | armEdge](keys int, all iter.Seq2[uint32, T]) grouped[T] {
	first := make([]uint32, keys+2) // counts two places ahead, then cursors one ahead
	for key := range all {
		first[key+2]++
	}
	for k := range keys {
		first[k+2] += first[k+1]
	}
	items := make([]T, first[keys+1])
	for key, item := range all {
		items[first[key+1]] = item
		first[key+1]++
	}
	return grouped[T]{first, items}
}

func (g grouped[T]) of(key uint32) []T { return g.items[g.first[key]:g.first[key+1]] }

type armEdge struct {
	to           stateID
	chance, paid float64
}

// armPart is an arm, ready to join a pair.
type armPart struct {
	armSummary
	totals.Arm
	edges []armEdge // to the state's targets
}

// processBuilder lays out the processes, a state at a time.
type processBuilder struct {
	*Counts
	layout
	whole decisionProcess
	folds [2]decisionProcess

	statePlaces, actionPlaces []uint32
	edges                     grouped[armEdge] // by arm
	parts                     []armPart
	targetOf                  []uint32    // by state, among the targets of the one at hand
	sums                      []actionWay // by target
	touched                   []uint32
}

func (c *Counts) processes(states, actions Order) (whole *decisionProcess, folds [2]*decisionProcess, carriedOver stateID) {
	b := &processBuilder{Counts: c, statePlaces: states.Places, actionPlaces: actions.Places, targetOf: make([]uint32, len(states.Places))}
	b.layout = layout{gamma: c.Gamma, toward: c.toward(), silent: c.waits && !c.Events}
	numbers := states.Numbers
	b.edges = groupBy(len(c.arms), c.armEdges)
	arms := groupBy(len(numbers), func(yield func(uint32, uint32) bool) {
		for row := 1; row < len(c.arms) && yield(c.arms[row].State, uint32(row)); {
			row++
		}
	})
	// A little over half of the arms and edges are those of one fold.
	pairs, ways := len(c.arms)*9/16, len(b.edges.items)*9/16
	b.actions, b.visits = make([]transition.Action, 0, pairs), make([]float64, 0, pairs)
	b.whole.pairs, b.whole.ways = make([]actionPair, 0, pairs), make([]actionWay, 0, len(b.edges.items))
	for fold := range b.folds {
		b.folds[fold].pairs, b.folds[fold].ways = make([]actionPair, 0, pairs), make([]actionWay, 0, ways)
	}
	typical := make([]transition.Weight, len(numbers))
	for place, state := range numbers {
		typical[place] = b.addState(state, arms.of(state))
	}
	b.firstPair, b.firstTarget = append(b.firstPair, uint32(len(b.actions))), append(b.firstTarget, uint32(len(b.targets)))
	b.setStarts(numbers, typical)

	shared := new(b.layout) // a copy, which lets go of the builder
	finish := func(p decisionProcess) *decisionProcess {
		p.layout, p.pairs = shared, append(p.pairs, actionPair{firstWay: uint32(len(p.ways))})
		return &p
	}
	return finish(b.whole), [2]*decisionProcess{finish(b.folds[0]), finish(b.folds[1])}, b.testCarryOver(arms, len(numbers))
}

func (c *Counts) armEdges(yield func(uint32, armEdge) bool) {
	for i, e := range c.counts.Edges {
		if e.Probability >= chain.MinProbability && !yield(e.From, armEdge{e.To, e.Probability, c.paid[i]}) {
			return
		}
	}
	for _, e := range c.counts.Extra {
		if e.To == end && e.Probability >= chain.MinProbability && !yield(e.From, armEdge{chance: e.Probability}) {
			return
		}
	}
}

// addState returns the typical weight of a visit to the state.
func (b *processBuilder) addState(state stateID, arms []uint32) transition.Weight {
	b.firstPair, b.firstTarget = append(b.firstPair, uint32(len(b.actions))), append(b.firstTarget, uint32(len(b.targets)))
	b.targets = append(b.targets, end)
	value, reason := 0.0, b.ml.WhyUndefined(state, b.gamma)
	if int(state) <= b.ml.States {
		value = b.ml.Values[state]
	}
	b.fallback, b.reasons = append(b.fallback, value), append(b.reasons, reason)

	landmark := b.gatherParts(state, arms)
	firstPair := len(b.actions)
	for rest := b.parts; len(rest) > 0; {
		n := 1
		for n < len(rest) && rest[n].Action == rest[0].Action {
			n++
		}
		b.addPair(rest[:n])
		rest = rest[n:]
	}
	for _, to := range b.targets[b.firstTarget[len(b.firstTarget)-1]:] {
		b.targetOf[to] = 0
	}
	b.folds[0].closeState(firstPair)
	b.folds[1].closeState(firstPair)
	return transition.Weight{Scale: b.whole.closeState(firstPair), Landmark: landmark}
}

// gatherParts lists a state's arms by action and fold, with weights from one landmark.
func (b *processBuilder) gatherParts(state stateID, arms []uint32) (landmark transition.Landmark) {
	b.parts = b.parts[:0]
	for _, row := range arms {
		if part := (armPart{b.summary(row), b.arms[row], b.edges.of(row)}); part.weight > 0 && part.Fold != totals.CarryOver {
			part.Action, landmark = b.actionPlaces[part.Action], max(landmark, part.landmark)
			b.parts = append(b.parts, part)
		}
	}
	for i := range b.parts {
		part := &b.parts[i]
		part.weight *= part.landmark.FadeTo(landmark)
		b.placeEdges(state, part)
	}
	if done := b.ml.Completions.Of(state); b.silent && done != nil && done.Share < 1 {
		b.addSilent(done)
	}
	slices.SortStableFunc(b.parts, func(x, y armPart) int { return cmp.Or(cmp.Compare(x.Action, y.Action), cmp.Compare(x.Fold, y.Fold)) })
	return landmark
}

// placeEdges points an arm's edges at its state's targets.
func (b *processBuilder) placeEdges(state stateID, part *armPart) {
	lost := 1.0
	for i := range part.edges {
		ed := &part.edges[i]
		to := b.statePlaces[ed.to]
		if to != end && b.targetOf[to] == 0 {
			b.targetOf[to] = uint32(len(b.targets)) - b.firstTarget[len(b.firstTarget)-1]
			b.targets = append(b.targets, to)
		}
		ed.to, lost = b.targetOf[to], lost-ed.chance
	}
	// Visits that will go on, where none of the arm's has yet, are paid what follows the state.
	if lost > 1e-9 {
		if int(state) <= b.ml.States {
			part.reward += b.gamma * lost * b.ml.Onward(state, nil, b.ml.Values)
		}
		part.edges = append(slices.Clip(part.edges), armEdge{chance: lost})
	}
}

// addSilent counts the censored visits where their actions are yet to be told.
// Those that are expected to end will have none, and the rest act as others did.
func (b *processBuilder) addSilent(done *chain.Completion) {
	var all, named [2]float64
	for _, part := range b.parts {
		all[part.Fold] += part.weight
		if part.Action != transition.NoAction {
			named[part.Fold] += part.weight
		}
	}
	unfinished, ending := done.Share/(1-done.Share), done.Outlook.Chances[survival.Ended]
	for i := range b.parts {
		if part := &b.parts[i]; part.Action != transition.NoAction && part.weight > 0 {
			part.weight *= 1 + unfinished*(1-ending)*all[part.Fold]/named[part.Fold]
		}
	}
	for fold, weight := range all {
		silent := armSummary{weight: weight * unfinished * ending, samples: done.Rewards.Count() * ending / 2, reward: done.Rewards.Mean}
		silent.independent = silent.samples
		b.parts = append(b.parts, armPart{silent, totals.Arm{ArmKey: totals.ArmKey{Fold: uint8(fold)}}, []armEdge{{chance: 1}}})
	}
}

// addPair takes the parts of one action.
func (b *processBuilder) addPair(parts []armPart) {
	var visits float64
	second := 0 // where the second fold starts
	for i := range parts {
		visits += parts[i].Visits
		if parts[i].Fold == 0 {
			second++
		}
	}
	b.actions, b.visits = append(b.actions, parts[0].Action), append(b.visits, visits)
	b.pool(&b.whole, parts)
	b.pool(&b.folds[0], parts[:second])
	b.pool(&b.folds[1], parts[second:])
}

// pool adds to a process the pair that the parts make, with their weight for its share.
func (b *processBuilder) pool(p *decisionProcess, parts []armPart) {
	var all totals.Moments
	var squares float64 // of the weights, were there only as many visits as are independent
	for i := range parts {
		if part := &parts[i]; part.weight > 0 && part.samples > 0 {
			all.Merge(totals.Moments{W: part.weight, WW: part.weight * part.weight / part.samples, Mean: part.reward, M2: part.weight * part.variance, M3: part.weight * part.third})
			squares += part.weight * part.weight / part.independent
		}
	}
	pair := actionPair{firstWay: uint32(len(p.ways))}
	if all.Count() > 0 {
		pair.share, pair.samples, pair.reward, pair.variance, pair.third = all.W, all.Count(), all.Mean, all.M2/all.W, all.M3/all.W
		pair.effect = squares / all.WW
		b.poolWays(p, parts, &all)
	}
	p.pairs = append(p.pairs, pair)
}

func (b *processBuilder) poolWays(p *decisionProcess, parts []armPart, all *totals.Moments) {
	if targets := len(b.targets) - int(b.firstTarget[len(b.firstTarget)-1]); targets > len(b.sums) {
		b.sums = make([]actionWay, 2*targets)
	}
	for i := range parts {
		part := &parts[i]
		share := part.weight / all.W
		for _, ed := range part.edges {
			if !(share*ed.chance > 0 && part.samples > 0) {
				continue
			}
			sum := &b.sums[ed.to]
			if sum.chance == 0 {
				b.touched = append(b.touched, ed.to)
			}
			sum.chance += share * ed.chance
			sum.tie += share * (part.finished*ed.paid + ed.chance*(part.reward-all.Mean))
		}
	}
	for _, target := range b.touched {
		p.ways = append(p.ways, actionWay{target, b.sums[target].chance, b.sums[target].tie})
		b.sums[target] = actionWay{}
	}
	b.touched = b.touched[:0]
}

// closeState turns the weights of the latest pairs into shares, and returns that
// of a typical visit.
func (p *decisionProcess) closeState(firstPair int) (typical float64) {
	var all survival.Mass
	var squares float64
	pairs := p.pairs[firstPair:]
	for _, pair := range pairs {
		if pair.share > 0 {
			all.W, all.WW = all.W+pair.share, all.WW+pair.share*pair.share/pair.samples
			squares += pair.effect * pair.share * pair.share / pair.samples
		}
	}
	p.samples = append(p.samples, survival.Mass{W: all.W, WW: squares}.Count())
	if all.Count() == 0 {
		return 0
	}
	// An action that is no longer taken fades beside the others, and so does what
	// is known of it. One that still is stays well within this bound.
	const slack = 2
	for i := range pairs {
		pairs[i].share /= all.W
		pairs[i].samples = min(pairs[i].samples/max(pairs[i].effect, 1), slack*pairs[i].share*all.Count())
	}
	return squares / all.W
}

// setStarts falls back on the visits for a log in which every state is entered as
// often as it is left.
func (b *processBuilder) setStarts(numbers []stateID, typical []transition.Weight) {
	var latest transition.Landmark
	for place, state := range numbers {
		latest = max(latest, b.begun[state].Landmark, typical[place].Landmark)
	}
	starts, visits := make([]float64, len(numbers)), make([]float64, len(numbers))
	var squares float64
	for place, state := range numbers {
		each := typical[place].Scale * typical[place].Landmark.FadeTo(latest)
		visits[place] = each * b.whole.samples[place]
		starts[place] = interval.Denoise(b.begun[state].W*b.begun[state].Landmark.FadeTo(latest), 1e-9*visits[place])
		squares += starts[place] * each
	}
	total := floats.Sum(starts)
	b.episodes = survival.Mass{W: total, WW: squares}.Count()
	if total == 0 {
		starts, total, b.episodes = visits, floats.Sum(visits), floats.Sum(b.whole.samples)
	}
	b.starts = starts
	if total > 0 {
		for place := range starts {
			starts[place] /= total
		}
	}
}
