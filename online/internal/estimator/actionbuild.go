package estimator

import (
	"bytes"
	"cmp"
	"iter"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/valued-project/valued/online/internal/survival"
	"github.com/valued-project/valued/online/internal/transition"
)

// byName returns the names in order after an empty one, and each number's place.
func byName(names [][]byte) (sorted [][]byte, numbers, places []uint32) {
	sorted, numbers, places = make([][]byte, len(names)), make([]uint32, len(names)), make([]uint32, len(names))
	for i := range numbers {
		numbers[i] = uint32(i)
	}
	slices.SortFunc(numbers[1:], func(a, b uint32) int { return bytes.Compare(names[a], names[b]) })
	for place, number := range numbers {
		sorted[place], places[number] = names[number], uint32(place)
	}
	return sorted, numbers, places
}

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
	arm
	edges []armEdge // to the state's targets
}

// processBuilder lays out the processes, a state at a time.
type processBuilder struct {
	*actionCopy
	layout
	whole  decisionProcess
	halves [2]decisionProcess

	statePlaces, actionPlaces []uint32
	edges                     grouped[armEdge] // by arm
	parts                     []armPart
	targetOf                  []uint32    // by state, among the targets of the one at hand
	sums                      []actionWay // by target
	touched                   []uint32
}

func (c *actionCopy) processes(config *Config, stateNames, actionNames [][]byte) (whole *decisionProcess, halves [2]*decisionProcess, caveat string) {
	b := &processBuilder{actionCopy: c, layout: layout{gamma: config.Gamma, toward: config.toward(), lapsing: c.waits && !c.Events}, targetOf: make([]uint32, len(stateNames))}
	var numbers []stateID
	b.stateNames, numbers, b.statePlaces = byName(stateNames)
	b.actionNames, _, b.actionPlaces = byName(actionNames)
	b.edges = groupBy(len(c.arms), c.armEdges)
	arms := groupBy(len(numbers), func(yield func(uint32, uint32) bool) {
		for row := 1; row < len(c.arms) && yield(c.arms[row].state, uint32(row)); {
			row++
		}
	})
	// A little over half of the arms and edges are those of one half.
	pairs, ways := len(c.arms)*9/16, len(b.edges.items)*9/16
	b.actions, b.visits = make([]transition.Action, 0, pairs), make([]float64, 0, pairs)
	b.whole.pairs, b.whole.ways = make([]actionPair, 0, pairs), make([]actionWay, 0, len(b.edges.items))
	for half := range b.halves {
		b.halves[half].pairs, b.halves[half].ways = make([]actionPair, 0, pairs), make([]actionWay, 0, ways)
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
	return finish(b.whole), [2]*decisionProcess{finish(b.halves[0]), finish(b.halves[1])}, b.checkSequels(arms, stateNames)
}

func (c *actionCopy) armEdges(yield func(uint32, armEdge) bool) {
	k := c.counts
	for row := 1; row < len(k.weights); row++ {
		if ed := k.edges.At(uint32(row)); k.weights[row] >= minProbability && !yield(ed.from, armEdge{ed.to, k.weights[row], c.paid[row]}) {
			return
		}
	}
	for _, e := range k.extra {
		if e.To == end && e.Probability >= minProbability && !yield(e.From, armEdge{chance: e.Probability}) {
			return
		}
	}
}

// addState returns the typical weight of a visit to the state.
func (b *processBuilder) addState(state stateID, arms []uint32) transition.Weight {
	b.firstPair, b.firstTarget = append(b.firstPair, uint32(len(b.actions))), append(b.firstTarget, uint32(len(b.targets)))
	b.targets = append(b.targets, end)
	value, reason := 0.0, b.ml.whyUndefined(state, b.gamma)
	if int(state) <= b.ml.states {
		value = b.ml.values[state]
	}
	b.fallback, b.reasons = append(b.fallback, value), append(b.reasons, reason)

	era := b.gatherParts(state, arms)
	firstPair := len(b.actions)
	for rest := b.parts; len(rest) > 0; {
		n := 1
		for n < len(rest) && rest[n].action == rest[0].action {
			n++
		}
		b.addPair(rest[:n])
		rest = rest[n:]
	}
	for _, to := range b.targets[b.firstTarget[len(b.firstTarget)-1]:] {
		b.targetOf[to] = 0
	}
	b.halves[0].closeState(firstPair)
	b.halves[1].closeState(firstPair)
	return transition.Weight{Scale: b.whole.closeState(firstPair), Era: era}
}

// gatherParts lists a state's arms by action and half, with weights of one era.
func (b *processBuilder) gatherParts(state stateID, arms []uint32) (era transition.Era) {
	b.parts = b.parts[:0]
	for _, row := range arms {
		if part := (armPart{b.summary(row), b.arms[row], b.edges.of(row)}); part.weight > 0 && part.half != sequel {
			part.action, era = b.actionPlaces[part.action], max(era, part.era)
			b.parts = append(b.parts, part)
		}
	}
	for i := range b.parts {
		part := &b.parts[i]
		part.weight *= part.era.FadeTo(era)
		b.placeEdges(state, part)
	}
	if done := b.ml.completions.of(state); b.lapsing && done != nil && done.share < 1 {
		b.addLapses(done)
	}
	slices.SortStableFunc(b.parts, func(x, y armPart) int { return cmp.Or(cmp.Compare(x.action, y.action), cmp.Compare(x.half, y.half)) })
	return era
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
		if int(state) <= b.ml.states {
			part.reward += b.gamma * lost * b.ml.onward(state, nil, b.ml.values)
		}
		part.edges = append(slices.Clip(part.edges), armEdge{chance: lost})
	}
}

// addLapses counts the unfinished visits where their actions are yet to be told.
// Those that are expected to end will have none, and the rest act as others did.
func (b *processBuilder) addLapses(done *completion) {
	var all, named [2]float64
	for _, part := range b.parts {
		if all[part.half] += part.weight; part.action != transition.NoAction {
			named[part.half] += part.weight
		}
	}
	unfinished, ending := done.share/(1-done.share), done.outlook.Chances[survival.Ended]
	for i := range b.parts {
		if part := &b.parts[i]; part.action != transition.NoAction && part.weight > 0 {
			part.weight *= 1 + unfinished*(1-ending)*all[part.half]/named[part.half]
		}
	}
	for half, weight := range all {
		lapses := armSummary{weight: weight * unfinished * ending, samples: done.rewards.count() * ending / 2, reward: done.rewards.mean}
		b.parts = append(b.parts, armPart{lapses, arm{armKey: armKey{half: uint8(half)}}, []armEdge{{chance: 1}}})
	}
}

// addPair takes the parts of one action.
func (b *processBuilder) addPair(parts []armPart) {
	var visits float64
	second := 0 // where the second half starts
	for i := range parts {
		if visits += parts[i].visits; parts[i].half == 0 {
			second++
		}
	}
	b.actions, b.visits = append(b.actions, parts[0].action), append(b.visits, visits)
	b.pool(&b.whole, parts)
	b.pool(&b.halves[0], parts[:second])
	b.pool(&b.halves[1], parts[second:])
}

// pool adds to a process the pair that the parts make, with their weight for its share.
func (b *processBuilder) pool(p *decisionProcess, parts []armPart) {
	var all moments
	for i := range parts {
		if part := &parts[i]; part.weight > 0 && part.samples > 0 {
			all.merge(moments{w: part.weight, ww: part.weight * part.weight / part.samples, mean: part.reward, m2: part.weight * part.variance})
		}
	}
	pair := actionPair{firstWay: uint32(len(p.ways))}
	if all.count() > 0 {
		pair.share, pair.samples, pair.reward, pair.variance = all.w, all.count(), all.mean, all.m2/all.w
		b.poolWays(p, parts, &all)
	}
	p.pairs = append(p.pairs, pair)
}

func (b *processBuilder) poolWays(p *decisionProcess, parts []armPart, all *moments) {
	if targets := len(b.targets) - int(b.firstTarget[len(b.firstTarget)-1]); targets > len(b.sums) {
		b.sums = make([]actionWay, 2*targets)
	}
	for i := range parts {
		part := &parts[i]
		share := part.weight / all.w
		for _, ed := range part.edges {
			if !(share*ed.chance > 0 && part.samples > 0) {
				continue
			}
			sum := &b.sums[ed.to]
			if sum.chance == 0 {
				b.touched = append(b.touched, ed.to)
			}
			sum.chance += share * ed.chance
			sum.tie += share * (part.finished*ed.paid + ed.chance*(part.reward-all.mean))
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
	pairs := p.pairs[firstPair:]
	for _, pair := range pairs {
		if pair.share > 0 {
			all.W, all.WW = all.W+pair.share, all.WW+pair.share*pair.share/pair.samples
		}
	}
	if p.samples = append(p.samples, all.Count()); all.Count() == 0 {
		return 0
	}
	// An action that is no longer taken fades beside the others, and so does what
	// is known of it. One that still is stays well within this bound.
	const slack = 2
	for i := range pairs {
		pairs[i].share /= all.W
		pairs[i].samples = min(pairs[i].samples, slack*pairs[i].share*all.Count())
	}
	return all.WW / all.W
}

// setStarts falls back on the visits for a log in which every state is entered as
// often as it is left.
func (b *processBuilder) setStarts(numbers []stateID, typical []transition.Weight) {
	var latest transition.Era
	for place, state := range numbers {
		latest = max(latest, b.begun[state].era, typical[place].Era)
	}
	starts, visits := make([]float64, len(numbers)), make([]float64, len(numbers))
	var squares float64
	for place, state := range numbers {
		each := typical[place].Scale * typical[place].Era.FadeTo(latest)
		visits[place] = each * b.whole.samples[place]
		starts[place] = denoise(b.begun[state].w*b.begun[state].era.FadeTo(latest), 1e-9*visits[place])
		squares += starts[place] * each
	}
	total := floats.Sum(starts)
	if b.episodes = (survival.Mass{W: total, WW: squares}).Count(); total == 0 {
		starts, total, b.episodes = visits, floats.Sum(visits), floats.Sum(b.whole.samples)
	}
	if b.starts = starts; total > 0 {
		for place := range starts {
			starts[place] /= total
		}
	}
}
