package parquet

import (
	"fmt"
	"slices"
	"strings"

	"github.com/parquet-go/parquet-go/deprecated"
	"github.com/parquet-go/parquet-go/format"

	"github.com/valued-project/valued/ingest/internal/field"
	"github.com/valued-project/valued/ingest/internal/table"
)

type shape uint8

const (
	scalar     shape = iota
	object           // its children are its members
	list             // its one child is an item
	dictionary       // its one child is an object of a key and a value
)

// node is a part of a row, as JSON will have it.
type node struct {
	name     string
	shape    shape
	children []*node
	leaf     *leaf // of a scalar
	// definition is the level from which the node is not null. repetition is the level
	// of each item but the first, for the innermost list that the node is, or is in.
	definition, repetition uint32
	// from and to give the range of the schema's leaves that lie beneath it.
	from, to int
}

// leaf is a column of the file.
type leaf struct {
	name                   string
	index                  int // among all the file's columns
	physical               format.Type
	width                  int // of a value in bytes, or 0 for booleans and byte arrays
	definition, repetition uint32
	spelling
}

// schema is the part of a file's rows that is wanted.
type schema struct {
	root   *node
	leaves []*leaf
}

func newSchema(elements []format.SchemaElement, wanted *field.Wanted) (*schema, error) {
	if len(elements) == 0 {
		return nil, damaged("it has no schema")
	}
	b := builder{elements: elements[1:], nesting: wanted.Nesting}
	root, err := b.group(&elements[0], 0, 0, 0)
	if err != nil {
		return nil, err
	}
	var paths []string
	for _, f := range wanted.Fields {
		paths = append(paths, f.Path)
		if f.Required && root.prune([]string{f.Path}) == nil {
			return nil, fmt.Errorf("there is no column %s; the Parquet file has %s", f.Label, table.List(root.appendPaths(nil, "")))
		}
	}
	s := &schema{root: root.prune(paths)}
	if s.root == nil {
		s.root = &node{shape: object}
	}
	s.number(s.root)
	return s, nil
}

// number lists the leaves beneath n.
func (s *schema) number(n *node) {
	n.from = len(s.leaves)
	if n.shape == scalar {
		s.leaves = append(s.leaves, n.leaf)
	}
	for _, child := range n.children {
		s.number(child)
	}
	n.to = len(s.leaves)
}

func (s *schema) notes() []string {
	var names [][]byte
	for _, l := range s.leaves {
		if l.opaque {
			names = append(names, []byte(l.name))
		}
	}
	if names == nil {
		return nil
	}
	return []string{"columns of bytes, not marked as text, were read in base64: " + table.List(names)}
}

// prune returns the part of n that paths lead to, or nil. As in JSON, a dot may be
// part of a name. Lists, maps and columns of JSON are kept whole.
func (n *node) prune(paths []string) *node {
	switch {
	case len(paths) == 0:
		return nil
	case slices.Contains(paths, ""), n.shape == list, n.shape == dictionary, n.shape == scalar && n.leaf.nested:
		return n
	}
	pruned := *n
	pruned.children = nil
	for _, child := range n.children {
		var rests []string
		for _, path := range paths {
			if rest, ok := strings.CutPrefix(path, child.name); ok && (rest == "" || rest[0] == '.' || rest[0] == '[') {
				rests = append(rests, strings.TrimPrefix(rest, "."))
			}
		}
		if kept := child.prune(rests); kept != nil {
			pruned.children = append(pruned.children, kept)
		}
	}
	if pruned.children == nil {
		return nil
	}
	return &pruned
}

// appendPaths lists the members of an object by their paths, for a message.
func (n *node) appendPaths(paths [][]byte, prefix string) [][]byte {
	const longest = 100 // more than a message shows
	for _, child := range n.children {
		path := prefix + child.name
		path = path[:min(len(path), longest)]
		if child.shape == object {
			paths = child.appendPaths(paths, path+".")
		} else {
			paths = append(paths, []byte(path))
		}
	}
	return paths
}

// builder makes a tree of the schema's elements, which come depth first.
type builder struct {
	elements []format.SchemaElement
	leaves   int
	nesting  int
}

// next builds the next element, given the levels of its parent.
func (b *builder) next(definition, repetition uint32, depth int) (*node, error) {
	switch {
	case len(b.elements) == 0:
		return nil, damaged("its schema ends early")
	case depth > 2*b.nesting: // a list or a map takes two elements
		return nil, fmt.Errorf("its columns nest deeper than limits.nesting, which is %d", b.nesting)
	}
	e := &b.elements[0]
	b.elements = b.elements[1:]
	switch e.RepetitionType.V {
	case format.Optional:
		return b.content(e, definition+1, repetition, depth)
	case format.Repeated:
		item, err := b.content(e, definition+1, repetition+1, depth)
		return &node{name: e.Name, shape: list, children: []*node{item}, definition: definition, repetition: repetition + 1}, err
	default:
		return b.content(e, definition, repetition, depth)
	}
}

func (b *builder) content(e *format.SchemaElement, definition, repetition uint32, depth int) (*node, error) {
	if e.NumChildren.V <= 0 {
		l, err := newLeaf(e)
		if err != nil {
			return nil, err
		}
		l.index, l.definition, l.repetition = b.leaves, definition, repetition
		b.leaves++
		return &node{name: e.Name, leaf: l, definition: definition, repetition: repetition}, nil
	}
	bare := len(b.elements) > 0 && b.elements[0].RepetitionType.V == format.Repeated
	bareItem := len(b.elements) > 1 && b.elements[1].RepetitionType.V == format.Repeated
	n, err := b.group(e, definition, repetition, depth)
	if err != nil || len(n.children) != 1 || !bare {
		return n, err
	}

	// A list or a map is a marked group around one repeated element.
	inner := n.children[0]
	item := inner.children[0]
	switch logicalType(e).(type) {
	case *format.ListType:
		// Old writers repeat the item itself, and not a wrapper around it.
		if item.shape == object && len(item.children) == 1 && !bareItem && inner.name != "array" && inner.name != e.Name+"_tuple" {
			inner.children = item.children
		}
	case *format.MapType:
		if item.shape == object && len(item.children) == 2 && item.children[0].shape == scalar {
			inner.shape = dictionary
		}
	default:
		return n, nil
	}
	inner.name = e.Name
	return inner, nil
}

func (b *builder) group(e *format.SchemaElement, definition, repetition uint32, depth int) (*node, error) {
	n := &node{name: e.Name, shape: object, definition: definition, repetition: repetition}
	for range e.NumChildren.V {
		child, err := b.next(definition, repetition, depth+1)
		if err != nil {
			return nil, err
		}
		n.children = append(n.children, child)
	}
	return n, nil
}

// logicalType returns an element's type, which old writers give as a converted
// type. It is nil for one that adds nothing to the physical type.
func logicalType(e *format.SchemaElement) format.LogicalTypeValue {
	if e.LogicalType.Value != nil || !e.ConvertedType.Valid {
		return e.LogicalType.Value
	}
	millis, micros := format.TimeUnit{Value: new(format.MilliSeconds)}, format.TimeUnit{Value: new(format.MicroSeconds)}
	switch e.ConvertedType.V {
	case deprecated.UTF8, deprecated.Enum:
		return new(format.StringType)
	case deprecated.Map, deprecated.MapKeyValue:
		return new(format.MapType)
	case deprecated.List:
		return new(format.ListType)
	case deprecated.Decimal:
		return &format.DecimalType{Scale: e.Scale.V}
	case deprecated.Date:
		return new(format.DateType)
	case deprecated.TimeMillis:
		return &format.TimeType{Unit: millis}
	case deprecated.TimeMicros:
		return &format.TimeType{Unit: micros}
	case deprecated.TimestampMillis:
		return &format.TimestampType{Unit: millis}
	case deprecated.TimestampMicros:
		return &format.TimestampType{Unit: micros}
	case deprecated.Uint8, deprecated.Uint16, deprecated.Uint32, deprecated.Uint64:
		return &format.IntType{IsSigned: false}
	case deprecated.Json:
		return new(format.JsonType)
	default:
		return nil
	}
}
