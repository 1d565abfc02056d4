package totals

import (
	"github.com/valued-project/valued/online/internal/paged"
	"github.com/valued-project/valued/online/internal/prefix"
	"github.com/valued-project/valued/online/internal/transition"
)

// This file has the rows of [Episodes]. The context is in a table apart, which is as wide as
// the model has fields, and the two are saved as one.

type entry struct {
	id, key         uint64
	time            int64
	reward, leaving float64
	state           stateID
	step, unit      uint32
	stateHash       uint8
	ending          prefix.Ending
	repeat, closes  bool
}

func (e *entry) Code(c *paged.Codec) {
	c.Hash(&e.id)
	c.Hash(&e.key)
	paged.Int(c, &e.step)
	paged.Int(c, &e.unit)
	paged.Int(c, &e.time)
	c.Float(&e.reward)
	c.Float(&e.leaving)
	c.Name(transition.States, &e.state)
	paged.Int(c, &e.stateHash)
	c.Bool(&e.repeat)
	c.Bool(&e.closes)
	paged.Int(c, &e.ending)
}

func entryOf(e *prefix.Entry) entry {
	return entry{e.ID, e.Key, e.Time, e.Reward, e.Leaving, e.State, e.Step, e.Unit, e.StateHash, e.Ending, e.Repeat, e.Closes}
}

func (e entry) into(to *prefix.Entry) {
	to.ID, to.Key, to.Unit, to.Step, to.Closes, to.Ending = e.id, e.key, e.unit, e.step, e.closes, e.ending
	to.Time, to.Reward, to.Leaving, to.State, to.StateHash, to.Repeat = e.time, e.reward, e.leaving, e.state, e.stateHash, e.repeat
}

type field prefix.Field

func (f *field) Code(c *paged.Codec) { paged.Int(c, f) }

func (s *Episodes) put(row uint32, e *prefix.Entry) {
	*s.entries.Edit(row) = entryOf(e)
	width := uint32(len(s.layout))
	for i := range width {
		*s.fields.Edit(row*width + i) = field(e.Context[i])
	}
}

func (s *Episodes) get(row uint32, e *prefix.Entry) {
	s.entries.At(row).into(e)
	width := uint32(len(s.layout))
	for i := range width {
		e.Context[i] = prefix.Field(s.fields.Get(row*width + i))
	}
}

func (s *Episodes) codeEntry(c *paged.Codec, written prefix.Layout, e *prefix.Entry) {
	row := entryOf(e)
	row.Code(c)
	row.into(e)
	s.layout.CodeFields(c, written, e.Context[:])
}

func (s *Episodes) tables() []paged.Pager { return []paged.Pager{s} }

// Changed implements [paged.Pager].
func (s *Episodes) Changed() []bool { return s.entries.Changed() }

// CodePage implements [paged.Pager]. It leaves out the empty rows at a page's end.
func (s *Episodes) CodePage(c *paged.Codec, page int) {
	first, used := uint32(page*paged.PageRows), paged.PageRows
	for !c.Reads() && used > 0 && *s.entries.At(first + uint32(used) - 1) == (entry{}) {
		used--
	}
	written, used := s.layout.Code(c), c.Length(used)
	c.Require(used <= paged.PageRows)
	for i := range uint32(paged.PageRows) {
		var e prefix.Entry
		if !c.Reads() {
			s.get(first+i, &e)
		}
		if int(i) < used {
			s.codeEntry(c, written, &e)
		}
		if c.Reads() {
			s.put(first+i, &e)
		}
	}
	if c.Reads() {
		s.Changed()[page] = false
	}
}
