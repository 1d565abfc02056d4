package totals

import (
	"maps"
	"slices"
	"strings"

	"github.com/valued-project/valued/online/internal/paged"
	"github.com/valued-project/valued/online/internal/prefix"
)

// Labels has the text of the first categories to be seen in each context field.
type Labels struct {
	texts  map[label]string
	counts map[uint32]int // by field's tag
	// listed has them in order of discovery. Those from drained on have yet to go in a delta.
	listed  []label
	drained int
	dirty   []bool
}

const labelBytes = 400

type label struct {
	tag   uint32
	field prefix.Field
}

// Add keeps a category's text, if its field has room for more.
func (l *Labels) Add(tag uint32, field prefix.Field, text string) {
	const most, longest = 1000, 200
	key := label{tag, field}
	if _, known := l.texts[key]; known || l.counts[tag] >= most {
		return
	}
	if len(text) > longest {
		text = strings.ToValidUTF8(text[:longest], "") + "…"
	}
	l.enter(key, strings.Clone(text))
	l.dirty[len(l.dirty)-1] = true
}

func (l *Labels) enter(key label, text string) {
	if l.texts == nil {
		l.texts, l.counts = make(map[label]string), make(map[uint32]int)
	}
	if len(l.listed)%paged.PageRows == 0 {
		l.dirty = append(l.dirty, false)
	}
	l.texts[key], l.listed = text, append(l.listed, key)
	l.counts[key.tag]++
}

// Of returns a category's text, if that was kept.
func (l *Labels) Of(tag uint32, field prefix.Field) (text string, kept bool) {
	text, kept = l.texts[label{tag, field}]
	return text, kept
}

// codeRow writes the i-th, or reads any.
func (l *Labels) codeRow(c *paged.Codec, i int) (key label, text string) {
	if !c.Reads() {
		key, text = l.listed[i], l.texts[l.listed[i]]
	}
	paged.Int(c, &key.tag)
	paged.Int(c, &key.field)
	c.String(&text)
	return key, text
}

// Changed implements [paged.Pager].
func (l *Labels) Changed() []bool { return l.dirty }

// CodePage implements [paged.Pager].
func (l *Labels) CodePage(c *paged.Codec, page int) {
	first := page * paged.PageRows
	for i := range c.Length(min(paged.PageRows, len(l.listed)-first)) {
		if key, text := l.codeRow(c, first+i); c.Reads() && first+i == len(l.listed) {
			l.enter(key, text)
		}
	}
}

func (l *Labels) tables() []paged.Pager { return []paged.Pager{l} }
func (l *Labels) code(*paged.Codec)     {}
func (l *Labels) restore(Shape) bool    { return true }
func (l *Labels) rows() Size            { return Size{Grown: int64(len(l.listed))} }

func (l *Labels) detach(*paged.Lease) {
	*l = Labels{texts: maps.Clone(l.texts), listed: slices.Clip(l.listed)}
}

func (l *Labels) drain(d *delta) {
	for range d.Length(len(l.listed) - l.drained) {
		l.codeRow(d.Codec, l.drained)
		l.drained++
	}
}

func (l *Labels) absorb(d *delta) {
	for range d.Length(0) {
		key, text := l.codeRow(d.Codec, 0)
		l.Add(key.tag, key.field, text)
	}
}
