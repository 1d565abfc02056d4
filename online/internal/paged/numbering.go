package paged

import "slices"

// Numbering relates the numbers of a model's names to those of the model that it
// is a part of, which all the parts have in common.
type Numbering struct {
	names *Names
	whole bool     // the two are the same
	own   []uint32 // by common number, less 1
	// common is by own number, and has 0 for a name that the whole has yet to hear of.
	common Table[number, *number]
}

type number uint32

func (n *number) Code(c *Codec) { Int(c, n) }

// NumberingOfWhole is for the names whose numbers are the common ones.
func NumberingOfWhole(names *Names) *Numbering { return &Numbering{names: names, whole: true} }

// NumberingOfPart is for names that have yet to [Numbering.Learn] the common numbers.
func NumberingOfPart(names *Names) *Numbering { return &Numbering{names: names} }

// Learn adds to a part the names that the whole has gained.
func (n *Numbering) Learn(whole *Names) {
	for id := uint32(len(n.own) + 1); int(id) <= whole.Len(); id++ {
		own := n.intern(whole.Of(id))
		n.own, *n.common.Edit(own) = append(n.own, own), number(id)
	}
}

func (n *Numbering) intern(name []byte) uint32 {
	if id := n.names.Find(string(name)); id != 0 {
		return id
	}
	return n.names.Add(string(name))
}

// Known is how many common numbers there are.
func (n *Numbering) Known() uint32 {
	if n.whole {
		return uint32(n.names.Len())
	}
	return uint32(len(n.own))
}

// Own translates a common number up to [Numbering.Known]. 0 stays 0.
func (n *Numbering) Own(common uint32) uint32 {
	if n.whole || common == 0 {
		return common
	}
	return n.own[common-1]
}

// Common translates an own number, and reports false if there is no common one yet.
func (n *Numbering) Common(own uint32) (uint32, bool) {
	if n.whole || own == 0 {
		return own, true
	}
	common := uint32(n.common.Get(own))
	return common, common != 0
}

// glossary has the names that one codec has spelled out, for want of common numbers.
type glossary struct {
	*Numbering
	written map[uint32]uint64
	read    []uint32
}

// Portably makes what [Codec.Name] writes readable by any model with the same common
// numbers. It takes a numbering for each set of names, and returns c.
//
// A name is then twice its common number; or else twice its place among those that the
// codec has spelled out, plus one, and at its first use the name itself.
func (c *Codec) Portably(sets ...*Numbering) *Codec {
	for i, n := range sets {
		switch first, g := slices.Index(sets, n), (&glossary{Numbering: n}); {
		case first < i:
			c.sets = append(c.sets, c.sets[first])
		case c.reading:
			c.sets = append(c.sets, func(id *uint32) { *id = c.takeName(g) })
		default:
			c.sets = append(c.sets, func(id *uint32) { c.putName(g, *id) })
		}
	}
	return c
}

// Redefine changes how a portable codec codes one set, until undo is called.
func (c *Codec) Redefine(set int, code func(id *uint32)) (undo func()) {
	former := c.sets[set]
	c.sets[set] = code
	return func() { c.sets[set] = former }
}

// Name codes the number of a name in the given set, or 0.
func (c *Codec) Name(set int, id *uint32) {
	if c.sets == nil {
		Int(c, id)
	} else {
		c.sets[set](id)
	}
}

// Names codes a list as [Codec.Name] does.
func (c *Codec) Names(set int, ids *[]uint32) {
	if n := c.Length(len(*ids)); c.reading {
		*ids = make([]uint32, n)
	}
	for i := range *ids {
		c.Name(set, &(*ids)[i])
	}
}

func (c *Codec) putName(g *glossary, id uint32) {
	if common, known := g.Common(id); known {
		c.put(2 * uint64(common))
		return
	} else if place, spelled := g.written[id]; spelled {
		c.put(2*place + 1)
		return
	} else if g.written == nil {
		g.written = make(map[uint32]uint64)
	}
	place := uint64(len(g.written))
	g.written[id] = place
	c.put(2*place + 1)
	c.Bytes(new(g.names.Of(id)))
}

func (c *Codec) takeName(g *glossary) uint32 {
	code := c.take()
	switch place, common := code/2, code%2 == 0; {
	case common && place <= uint64(g.Known()):
		return g.Own(uint32(place))
	case !common && place < uint64(len(g.read)):
		return g.read[place]
	case !common && place == uint64(len(g.read)):
		var name []byte
		c.Bytes(&name)
		if !c.damaged {
			g.read = append(g.read, g.intern(name))
			return g.read[place]
		}
	}
	c.damaged = true
	return 0
}
