package online

import (
	"maps"
	"slices"

	"github.com/valued-project/valued/online/internal/paged"
	"github.com/valued-project/valued/online/internal/totals"
	"github.com/valued-project/valued/online/internal/transition"
)

// part is what a [Part] has besides its own model.
type part struct {
	whole     *Model
	numbering numbering
	followed  uint64 // the whole's version
	// announced is how many states and actions the whole has, or has been told of.
	announced [2]uint32
	proposed  int // the length of a feature vector, while the whole knows none
	sent      int // the length of the latest delta
	chains    map[int32]*shipped
	named     *fit // the latest for which the names were learned
}

// numbering has the states and the actions, in the order of a portable codec's sets.
type numbering [2]*paged.Numbering

// writer makes room for a little more than was written the last time.
func (n numbering) writer(last int) *paged.Codec { return n.teach(paged.Writing(last + last/4)) }

func (n numbering) reader(data []byte, format int) *paged.Codec {
	return n.teach(paged.Reading(data, format))
}

func (n numbering) teach(c *paged.Codec) *paged.Codec {
	return c.Portably(n[transition.States], n[transition.Actions], n[transition.States])
}

func (m *Model) asWhole() numbering {
	return numbering{transition.States: paged.NumberingOfWhole(m.names), transition.Actions: paged.NumberingOfWhole(m.actions)}
}

func (m *Model) newPart() *Part {
	own, _ := New(m.config) // which is valid
	p := &Part{own, part{whole: m, chains: make(map[int32]*shipped)}}
	p.numbering = numbering{transition.States: paged.NumberingOfPart(own.names), transition.Actions: paged.NumberingOfPart(own.actions)}
	own.partOf = &p.part
	p.follow()
	return p
}

// learnNames is for the holder of the part's writer lock.
func (p *Part) learnNames() {
	p.whole.writer.Lock()
	defer p.whole.writer.Unlock()
	p.learnNamesLocked()
}

func (p *Part) learnNamesLocked() {
	p.view.Lock()
	defer p.view.Unlock()
	p.numbering[transition.States].Learn(p.whole.names)
	p.numbering[transition.Actions].Learn(p.whole.actions)
	p.features = p.whole.features
}

// follow is for a part that has no gains.
func (p *Part) follow() {
	p.whole.writer.Lock()
	defer p.whole.writer.Unlock()
	if version := p.whole.version() + 1; version != p.followed {
		p.learnNamesLocked()
		p.view.Lock()
		defer p.view.Unlock()
		p.learner.Follow(p.whole.learner, p.numbering[transition.States], p.numbering[transition.Actions])
		p.followed = version
	}
}

// Ready reports whether the records may be applied. All parts must agree on the
// length of a feature vector, so while the whole has none, a part proposes that of
// its first record in its next delta, and is ready once the whole has chosen.
func (p *Part) Ready(records []Record) bool {
	p.writer.Lock()
	defer p.writer.Unlock()
	if latest := p.whole.solved.forecasts.Load(); latest != p.named { // which may know more states
		p.named = latest
		p.learnNames()
	}
	if p.features != 0 || !p.learner.ValuesFeatures() {
		return true
	}
	p.learnNames()
	if p.features != 0 {
		return true
	}
	for i := range records {
		if r := &records[i]; p.check(r, p.ends(r)) == nil {
			p.proposed = len(r.Features)
			return false
		}
	}
	return true
}

// Drain returns the part's gains, and brings it up to date with its whole. Saying what
// to expect of the open episodes costs as much as reading them all, so it can be left
// out; the previous word then stands.
func (p *Part) Drain(expect bool) (g Gains) {
	p.writer.Lock()
	defer p.writer.Unlock()
	p.learnNames()
	p.whole.glance(func() { g.Aged = p.episodes.Elsewhere(maps.Clone(p.whole.learner.Episodes.Clocks)) })
	p.chainAll(p.chains)
	open := p.describeOpen()
	g.Expects = expect && p.expect(open)
	g.Shipments = p.ship(p.chains, p.numbering)

	p.view.Lock()
	c := p.numbering.writer(p.sent)
	p.announce(c)
	codeOpen(c, open)
	paged.Int(c, &p.proposed)
	for _, count := range p.counters(pageFormat) {
		paged.Int(c, count)
		*count = 0
	}
	p.learner.Episodes.Clocks = p.clocks()
	p.learner.Drain(c)
	p.view.Unlock()
	g.Delta, p.sent = c.Written(), len(c.Written())
	p.follow()
	return g
}

// expect adds what the whole's latest solution expects the open episodes to pay. It
// reports false if the whole has yet to be solved.
func (p *Part) expect(open map[int32]*totals.Open) bool {
	c := p.whole.chain()
	if c == nil {
		return len(p.learner.Expecting()) == 0
	} else if !c.Result.Converged {
		return true
	}
	worth := c.Worth(c.Values)
	var common transition.Visit
	p.learner.ExpectEach(open, func(v *transition.Visit) float64 {
		state, known := p.numbering[transition.States].Common(v.From)
		if !known {
			return v.Upfront
		}
		common = *v
		common.From = state
		return worth(&common)
	})
	return true
}

// announce lists the new names, in order of discovery. Some may have no totals yet.
func (p *Part) announce(c *paged.Codec) {
	for set, names := range [...]*paged.Names{transition.States: p.names, transition.Actions: p.actions} {
		var fresh []uint32
		for int(p.announced[set]) < names.Len() {
			p.announced[set]++
			if _, known := p.numbering[set].Common(p.announced[set]); !known {
				fresh = append(fresh, p.announced[set])
			}
		}
		c.Names(set, &fresh)
	}
}

func (m *Model) describeOpen() map[int32]*totals.Open {
	held := make(map[int32]int)
	for _, partition := range m.episodes.Partitions() {
		held[partition] = m.episodes.HeldIn(partition)
	}
	return m.learner.Describe(held)
}

// codeOpen writes all, or reads into it.
func codeOpen(c *paged.Codec, all map[int32]*totals.Open) {
	partitions := slices.Sorted(maps.Keys(all))
	for i := range c.Length(len(partitions)) {
		if c.Reads() {
			partitions = append(partitions, 0)
		}
		paged.Int(c, &partitions[i])
		if c.Reads() {
			all[partitions[i]] = new(totals.Open)
		}
		all[partitions[i]].Code(c)
	}
}

// Take gives the part a partition, with the latest version of each page that was
// shipped for it, in order; or with none, if it is new. The whole must be as recent as
// that of the part that shipped them.
// After an error it must be given up.
func (p *Part) Take(partition int32, pages []Page) error {
	p.writer.Lock()
	defer p.writer.Unlock()
	p.learnNames()
	p.view.Lock()
	defer p.view.Unlock()
	defer p.fitLimit()
	return p.receive(partition, pages, p.numbering)
}

// Release forgets a partition, which must have had no record since the latest [Part.Drain].
func (p *Part) Release(partition int32) {
	p.change(func() bool {
		p.episodes.Release(partition)
		delete(p.chains, partition)
		p.fitLimit()
		return false
	})
}

// fitLimit gives each partition [Limits.OpenEpisodes], so that taking one over evicts none.
func (p *Part) fitLimit() {
	p.episodes.LimitOpen(p.config.Limits.OpenEpisodes * max(1, len(p.episodes.Partitions())))
}
