package inspect

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/valued-project/valued/internal/outline"
)

const (
	// keyPath is what expressions call a message's key.
	keyPath = "_key"
	// maxColumns bounds records whose keys are data, such as ids.
	maxColumns = 500
)

// column has one field's values over a sample.
type column struct {
	path   string
	kinds  map[outline.Kind]bool
	values map[int]string // by record; none is empty
	counts map[string]int // by value
	// elements has the objects of an array, with paths of their own.
	elements []outline.Record
	// derive, unless empty, is the setting that makes the field.
	derive setting
}

// columns has the fields of some records, in the order they were met.
type columns struct {
	list    []*column
	byPath  map[string]*column
	records int
	cut     bool // at maxColumns
}

func columnsOf(records []outline.Record) *columns {
	t := &columns{byPath: make(map[string]*column), records: len(records)}
	for i, record := range records {
		for _, f := range record {
			t.add(i, f, setting{})
		}
	}
	// An object that is sometimes null or empty is told of by its members.
	all := slices.Clone(t.list)
	t.list = slices.DeleteFunc(t.list, func(c *column) bool {
		return (len(c.values) == 0 || c.only(outline.Object)) && slices.ContainsFunc(all, func(member *column) bool { return strings.HasPrefix(member.path, c.path+".") })
	})
	return t
}

func (t *columns) add(record int, f outline.Field, derive setting) {
	c := t.byPath[f.Path]
	if c == nil {
		t.cut = len(t.list) == maxColumns
		if t.cut {
			return
		}
		c = &column{path: f.Path, kinds: make(map[outline.Kind]bool), values: make(map[int]string), counts: make(map[string]int), derive: derive}
		t.list, t.byPath[f.Path] = append(t.list, c), c
	}
	if _, twice := c.values[record]; !twice && !f.Empty() {
		c.kinds[f.Kind], c.values[record], c.elements = true, f.Text, append(c.elements, f.Elements...)
		c.counts[f.Text]++
	}
}

func (c *column) only(k outline.Kind) bool { return len(c.kinds) == 1 && c.kinds[k] }

func (c *column) scalar() bool {
	return len(c.values) > 0 && !c.kinds[outline.Array] && !c.kinds[outline.Object]
}

// commonest lists the distinct values, the most frequent first.
func (c *column) commonest() []string {
	return slices.SortedFunc(maps.Keys(c.counts), func(a, b string) int {
		return cmp.Or(cmp.Compare(c.counts[b], c.counts[a]), cmp.Compare(a, b))
	})
}

// mostly reports whether nine values in ten pass a test, going by a few hundred.
func (c *column) mostly(test func(value string) bool) bool {
	const enough = 200
	var tried, passed int
	records := slices.Sorted(maps.Keys(c.values))
	for i := 0; i < len(records); i += 1 + len(records)/enough {
		tried++
		if test(c.values[records[i]]) {
			passed++
		}
	}
	return c.scalar() && 10*passed >= 9*tried
}

// unpack adds the fields of JSON that is held in text.
func (t *columns) unpack() {
	for _, c := range t.list {
		if !c.only(outline.Text) || !c.mostly(func(text string) bool { return outline.Of([]byte(text)) != nil }) {
			continue
		}
		derive := setting{key: t.freeName("body"), value: scalar("fromJSON(" + operand(c.path) + ")")}
		t.byPath[derive.key] = c
		for _, record := range slices.Sorted(maps.Keys(c.values)) {
			for _, f := range outline.Of([]byte(c.values[record])) {
				f.Path = derive.key + "." + f.Path
				t.add(record, f, derive)
			}
		}
	}
}

// freeName returns a name for a derived field that hides no other.
func (t *columns) freeName(name string) string {
	for t.byPath[name] != nil || slices.ContainsFunc(t.list, func(c *column) bool { return strings.HasPrefix(c.path, name+".") }) {
		name += "_"
	}
	return name
}
