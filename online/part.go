package online

import (
	"maps"
	"slices"

	"github.com/valued-project/valued/online/internal/estimator"
	"github.com/valued-project/valued/online/internal/paged"
	"github.com/valued-project/valued/online/internal/transition"
)

// Part learns some of the partitions of a model that several share.
//
// A part has its partitions' open episodes, and the totals gained since its latest
// [Part.Drain]. A [Merger] adds up the deltas of all parts, and its pages keep any
// number of copies of the whole up to date, by [Model.Update]. Queries go to a copy.
// Whatever the division, the whole is the model that would have learned it all alone,
// to rounding; except for td, and for what mc and mcmi pay an episode that is cut short.
type Part struct {
	// Model takes the records. It is not for queries or [Model.Changes].
	*Model
	whole     *Model
	numbering numbering
	followed  uint64 // the whole's version
	// announced is how many states and actions the whole has, or has been told of.
	announced [2]uint32
	proposed  int // the length of a feature vector, while the whole knows none
	sent      int // the length of the latest delta
	chains    map[int32]*chain
}

// numbering has the states and the actions, in the order of a portable codec's sets.
type numbering [2]*paged.Numbering

// writer makes room for a little more than was written the last time.
func (n numbering) writer(last int) *paged.Codec { return n.teach(paged.Writing(last + last/4)) }

func (n numbering) reader(data []byte) *paged.Codec { return n.teach(paged.Reading(data, pageFormat)) }

func (n numbering) teach(c *paged.Codec) *paged.Codec {
	return c.Portably(n[transition.States], n[transition.Actions], n[transition.States])
}

func (m *Model) asWhole() numbering {
	return numbering{transition.States: paged.NumberingOfWhole(m.names), transition.Actions: paged.NumberingOfWhole(m.actions)}
}

// NewPart returns a part with no partitions, of the whole that m is a copy of.
func (m *Model) NewPart() *Part {
	own, _ := New(m.config) // which is valid
	p := &Part{Model: own, whole: m, chains: make(map[int32]*chain)}
	p.numbering = numbering{transition.States: paged.NumberingOfPart(own.names), transition.Actions: paged.NumberingOfPart(own.actions)}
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
		p.estimators.Follow(p.whole.estimators, p.numbering[transition.States], p.numbering[transition.Actions])
		p.followed = version
	}
}

// Ready reports whether the records may be applied. All parts must agree on the
// length of a feature vector, so while the whole has none, a part proposes that of
// its first record in its next delta, and is ready once the whole has chosen.
func (p *Part) Ready(records []Record) bool {
	p.writer.Lock()
	defer p.writer.Unlock()
	if p.features != 0 || !p.estimators.ValuesFeatures() {
		return true
	} else if p.learnNames(); p.features != 0 {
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

// Gains is all that a part has changed since its previous [Part.Drain], as of one
// instant. They must be kept together, or the part given up.
type Gains struct {
	// Delta is for [Merger.Merge].
	Delta []byte
	// Expects means that the delta says what the whole's latest solution expects of
	// the open episodes, if any estimator wants to know.
	Expects bool
	// Shipments has one for each of the part's partitions.
	Shipments map[int32]Shipment
}

// Drain returns the part's gains, and brings it up to date with its whole. Saying what
// to expect of the open episodes costs as much as reading them all, so it can be left
// out; the previous word then stands.
func (p *Part) Drain(expect bool) (g Gains) {
	p.writer.Lock()
	defer p.writer.Unlock()
	p.learnNames()
	p.chainAll(p.chains)
	census := p.takeCensus()
	g.Expects = expect && p.estimators.Expect(census, p.whole.estimators, p.numbering[transition.States])
	g.Shipments = p.ship(p.chains, p.numbering)

	p.view.Lock()
	c := p.numbering.writer(p.sent)
	p.announce(c)
	codeCensus(c, census)
	paged.Int(c, &p.proposed)
	for _, count := range p.counters(pageFormat) {
		paged.Int(c, count)
		*count = 0
	}
	p.estimators.Drain(c)
	p.view.Unlock()
	g.Delta, p.sent = c.Written(), len(c.Written())
	p.follow()
	return g
}

// Anticipates reports whether the model's values depend on [Gains.Expects].
func (m *Model) Anticipates() bool { return m.estimators.Anticipates() }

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

func (m *Model) takeCensus() map[int32]*estimator.Census {
	held := make(map[int32]int)
	for _, partition := range m.episodes.Partitions() {
		held[partition] = m.episodes.HeldIn(partition)
	}
	return m.estimators.TakeCensus(held)
}

// codeCensus writes all, or reads into it.
func codeCensus(c *paged.Codec, all map[int32]*estimator.Census) {
	partitions := slices.Sorted(maps.Keys(all))
	for i := range c.Length(len(partitions)) {
		if c.Reads() {
			partitions = append(partitions, 0)
		}
		if paged.Int(c, &partitions[i]); c.Reads() {
			all[partitions[i]] = new(estimator.Census)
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
