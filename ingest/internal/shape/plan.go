// Package shape stands between the values that a format finds and those that a
// decoder reads. It splits records by an array, derives fields, leaves records
// out, and follows indexes in paths. It knows no format.
package shape

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/valued-project/valued/ingest/internal/field"
)

// MaxDots bounds a path, each of whose dots doubles the places it may be found.
const MaxDots = 8

// none is the index of what is not there.
const none = -1

// The names that stand for something other than a field, unless a record has such a field.
const (
	keyName       = "_key"
	headersName   = "_headers"
	partitionName = "_partition"
	parentName    = "_parent"
)

// Settings are the user's, with each of Derive written as name=expression.
type Settings struct {
	Each   string
	Derive []string
	Where  string
}

// Plan is compiled [Settings]. It is immutable.
type Plan struct {
	// Input is what to ask of a format.
	Input field.Wanted

	sources  []source
	outputs  []int // the source of each of the decoder's fields
	each     int   // a source, or none
	eachPath string
	derives  []derive
	where    *expression
	watches  []watch
}

type derive struct {
	name    string
	numeric bool // its result is used as a number
	*expression
}

// source says where to look for a path. It is found in a derive, or else in the
// first of the other places that has it.
type source struct {
	path   string
	derive int
	// inElement looks in the element of each.
	inElement bool
	// whole is the input named by all of the path, and array by its part before an index.
	whole, array int
	// envelope is _key, _headers or _partition, if the path starts with that.
	envelope string
	// rest is what remains of the path below the derive or the array.
	rest string
	// label is set if a table must have one of whole and array.
	label string
}

// watch is a source whose absence from all records deserves a warning.
type watch struct {
	source      int
	name, label string
}

// NewPlan returns how to get the output's fields, or nil if a format can give them
// as they are. numeric tells which of them are read as numbers.
func NewPlan(settings Settings, output *field.Wanted, numeric func(field int) bool) (*Plan, error) {
	if settings.Each == "" && len(settings.Derive) == 0 && settings.Where == "" && !slices.ContainsFunc(output.Fields, indirect) {
		return nil, nil
	}
	p := &Plan{Input: *output, each: none}
	p.Input.Fields = nil
	if path := settings.Each; path != "" {
		if strings.Count(path, ".") > MaxDots {
			return nil, fmt.Errorf("each is %q; it must be a name with at most %d dots", path, MaxDots)
		}
		spec := field.Spec{Path: path, Label: fmt.Sprintf("%q (for each)", path), Required: true}
		p.each, p.eachPath = p.locate(spec, 0), path
		p.watch(p.each, spec.Label)
	}
	texts := make([]string, len(settings.Derive))
	for i, pair := range settings.Derive {
		name, text, found := strings.Cut(pair, "=")
		name = strings.TrimSpace(name)
		if !found || name == "" || strings.HasPrefix(text, "=") {
			return nil, fmt.Errorf("derive is %q; write it as name=expression", pair)
		}
		p.derives, texts[i] = append(p.derives, derive{name: name}), text
	}
	for i, spec := range output.Fields {
		p.outputs = append(p.outputs, p.locate(spec, len(p.derives)))
		if numeric(i) {
			p.usedAsNumber(p.outputs[i])
		}
	}
	var err error
	if settings.Where != "" {
		if p.where, err = p.compile("where", settings.Where, len(p.derives), asCondition); err != nil {
			return nil, err
		}
	}
	// Last to first, so that each knows whether its result is used as a number.
	for i := range slices.Backward(p.derives) {
		d, result := &p.derives[i], asAnything
		if d.numeric {
			result = asNumber
		}
		if d.expression, err = p.compile("derive "+d.name, texts[i], i, result); err != nil {
			return nil, err
		}
	}
	return p, nil
}

// indirect reports whether a field may be somewhere that no format looks.
func indirect(f field.Spec) bool { return firstIndex(f.Path) != none || envelopeOf(f.Path) != "" }

func envelopeOf(path string) string {
	for _, name := range []string{keyName, headersName, partitionName} {
		if _, ok := below(path, name); ok {
			return name
		}
	}
	return ""
}

// locate returns the source of a field, for a reader that sees so many of the derives.
func (p *Plan) locate(f field.Spec, derives int) int {
	s := source{path: f.Path, derive: none, whole: none, array: none}
	for i, d := range slices.Backward(p.derives[:derives]) {
		if rest, ok := below(f.Path, d.name); ok {
			s.derive, s.rest = i, rest
			return p.add(s)
		}
	}
	if p.each != none {
		var ofParent bool
		f.Path, ofParent = strings.CutPrefix(f.Path, parentName+".")
		s.inElement, f.Required = !ofParent, f.Required && ofParent
	}
	s.envelope = envelopeOf(f.Path)
	if i := firstIndex(f.Path); i != none {
		if f.Required {
			s.label, f.Required = f.Label, false
		}
		s.array, s.rest = p.ask(field.Spec{Path: f.Path[:i], Label: f.Label}), f.Path[i:]
	}
	s.whole = p.ask(f)
	return p.add(s)
}

func (p *Plan) add(s source) int {
	if i := slices.Index(p.sources, s); i >= 0 {
		return i
	}
	p.sources = append(p.sources, s)
	return len(p.sources) - 1
}

// ask adds a field to the input, and returns its place there.
func (p *Plan) ask(f field.Spec) int {
	i := slices.IndexFunc(p.Input.Fields, func(known field.Spec) bool { return known.Path == f.Path })
	if i < 0 {
		p.Input.Fields = append(p.Input.Fields, f)
		return len(p.Input.Fields) - 1
	}
	if !p.Input.Fields[i].Required && f.Required {
		p.Input.Fields[i] = f
	}
	return i
}

func (p *Plan) usedAsNumber(source int) {
	if s := p.sources[source]; s.derive != none && s.rest == "" {
		p.derives[s.derive].numeric = true
	}
}

func (p *Plan) watch(source int, label string) {
	s := p.sources[source]
	if s.derive != none && s.rest == "" || slices.ContainsFunc(p.watches, func(w watch) bool { return w.source == source }) {
		return
	}
	// The name is no path, lest a derived field vouch for the one that it replaces.
	p.watches = append(p.watches, watch{source, "shaping: " + s.path, label})
}

// Missing describes the fields that shaping counts on and that are not among seen,
// which lists results of [Shaper.Discovered].
func (p *Plan) Missing(seen []string) (missing []string) {
	for _, w := range p.watches {
		if !slices.Contains(seen, w.name) {
			missing = append(missing, w.label)
		}
	}
	return missing
}

// LacksColumn describes a field with an index that a table must have, if the row
// shows that it has neither that column nor the array's. A format checks the others.
func (p *Plan) LacksColumn(row []field.Value) (label string) {
	for _, s := range p.sources {
		if s.label != "" && row[s.whole].Kind == field.Absent && row[s.array].Kind == field.Absent {
			label = cmp.Or(label, s.label)
		}
	}
	return label
}
