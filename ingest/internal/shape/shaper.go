package shape

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/valued-project/valued/ingest/internal/field"
)

// ErrFiltered is the error of a record that where leaves out.
var ErrFiltered = errors.New("left out by where")

// Envelope is what a message has beside its value.
type Envelope struct {
	Key       field.Value
	Headers   []Header
	Partition int32
}

// Header is one of a message's headers.
type Header struct{ Key, Value []byte }

// Numeral is a cell that an expression has used as a number.
type Numeral struct {
	Path string
	Cell []byte
}

// Shaper makes records of what a format has found. It serves one goroutine.
type Shaper struct {
	// Input is for a format to fill, as the plan's Input asks.
	Input []field.Value
	// Envelope is nil for the rows of a file.
	Envelope *Envelope
	// Decimal is the mark of the numbers in cells, if it is known.
	Decimal string

	plan     *Plan
	elements items
	element  field.Value
	part     int
	// single is set while an input that is not split awaits its turn, and
	// unsplit says why it should have been.
	single  bool
	unsplit error

	evaluation
	unseen     []watch
	discovered []string
}

// NewShaper returns a shaper that follows the plan.
func (p *Plan) NewShaper() *Shaper {
	return &Shaper{
		Input:      make([]field.Value, len(p.Input.Fields)),
		plan:       p,
		evaluation: newEvaluation(p),
		unseen:     append([]watch(nil), p.watches...),
	}
}

// Start begins on a new Input.
func (s *Shaper) Start() {
	s.part, s.single, s.unsplit, s.elements, s.element = none, true, nil, nil, field.Value{}
	if s.plan.each == none {
		return
	}
	s.discover()
	array, err := s.find(s.plan.each)
	array = structured(array)
	switch {
	case err != nil:
		s.unsplit = err
	case array.Kind == field.Array:
		s.single, s.elements = false, itemsOf(array.Raw)
	case array.Empty():
		s.unsplit = field.MissingField.Because(fmt.Sprintf("missing field: %q (for each)", s.plan.eachPath))
	default:
		s.unsplit = field.WrongType.Because(fmt.Sprintf("%s is %s: for each it must be an array, not %s", s.plan.eachPath, field.Quote(array.Raw), array.Kind))
	}
}

// More reports whether the Input has another record.
func (s *Shaper) More() bool { return s.single || s.elements.more() }

// Next overwrites output with the next record's fields, or says why there are none.
func (s *Shaper) Next(output []field.Value) error {
	s.part++
	s.forget()
	if s.single {
		s.single = false
	} else {
		s.element = valueOf(s.elements.next())
		if len(s.element.Raw) > s.plan.Input.RecordSize {
			return s.plan.Input.TooLong()
		}
	}
	err := s.shape(output)
	if err != nil && !errors.Is(err, ErrFiltered) {
		for i, source := range s.plan.outputs {
			output[i], _ = s.find(source) // as far as it can be had
		}
	}
	s.discover()
	return err
}

// Unshaped fills output with the fields that Input has as they are, for a record that is not whole.
// With no shaper they are there already.
func (s *Shaper) Unshaped(output []field.Value) {
	if s == nil {
		return
	}
	clear(output)
	for i, source := range s.plan.outputs {
		if at := &s.plan.sources[source]; at.derive == none {
			output[i] = s.Input[at.whole]
		}
	}
}

// Part counts the latest record among those of its Input, from 0.
func (s *Shaper) Part() int { return s.part }

// Place adds to the latest record's error which element it is, if it is one.
func (s *Shaper) Place(err error) error {
	if s.element.Kind == field.Absent || errors.Is(err, ErrFiltered) {
		return err
	}
	return fmt.Errorf("%s[%d]: %w", s.plan.eachPath, s.part, err)
}

// shape tries where first. That computes only the derives that it needs, so a
// record that is left out is spared the faults of the others.
func (s *Shaper) shape(output []field.Value) (err error) {
	if s.plan.where != nil {
		if kept, err := s.test(s.plan.where); err != nil && s.unsplit == nil {
			return err
		} else if err == nil && !kept {
			return ErrFiltered
		}
	}
	if s.unsplit != nil {
		return s.unsplit
	}
	for i := range s.derived {
		if err := s.derive(i).err; err != nil {
			return err
		}
	}
	for i, source := range s.plan.outputs {
		if output[i], err = s.find(source); err != nil {
			return err
		}
	}
	return nil
}

// find returns a source's value in the current record.
func (s *Shaper) find(source int) (field.Value, error) {
	at := &s.plan.sources[source]
	if at.derive != none {
		v, err := s.spell(at.derive)
		if err != nil {
			return v, err
		}
		return descend(v, at.rest)
	}
	if at.inElement && s.element.Kind != field.Absent {
		if s.element.Kind == field.Object {
			if v, claimed, err := lookUp(s.element.Raw, at.path); claimed {
				return v, err
			}
		}
		if rest, ok := below(at.path, s.plan.eachPath); ok {
			return descend(s.element, rest)
		}
	}
	switch whole := &s.Input[at.whole]; {
	case whole.Kind != field.Absent:
		return *whole, nil
	case at.array != none && s.Input[at.array].Kind != field.Absent:
		return descend(s.Input[at.array], at.rest)
	case at.envelope != "" && s.Envelope != nil:
		return s.Envelope.find(at.envelope, s.plan.Input.Fields[at.whole].Path[len(at.envelope):])
	}
	return field.Value{}, nil
}

func (e *Envelope) find(name, rest string) (field.Value, error) {
	switch {
	case name == partitionName:
		return descend(field.Value{Kind: field.Number, Raw: strconv.AppendInt(nil, int64(e.Partition), 10)}, rest)
	case name == headersName && rest == "":
		headers := make(map[string]value)
		for _, h := range e.Headers {
			headers[string(h.Key)] = nil
			if h.Value != nil {
				headers[string(h.Key)] = string(h.Value)
			}
		}
		return valueOf(appendJSON(nil, headers, 1)), nil
	case name == headersName:
		return e.header(strings.TrimPrefix(rest, ".")), nil
	case e.Key.Empty():
		return field.Value{}, nil
	case e.Key.Kind == field.Cell && rest == "": // bytes with no schema are text, whatever they look like
		return textValue(e.Key.Raw), nil
	}
	return descend(e.Key, rest)
}

// header returns the last of that name, as Kafka's own client does.
func (e *Envelope) header(name string) (v field.Value) {
	for _, h := range e.Headers {
		if string(h.Key) != name {
			continue
		}
		v = textValue(h.Value)
		if h.Value == nil {
			v.Kind = field.Null
		}
	}
	return v
}

// discover looks for the watched fields that have not appeared yet, whether or not
// an expression came to read them.
func (s *Shaper) discover() {
	if len(s.unseen) == 0 {
		return
	}
	numerals, unseen := len(s.numerals), s.unseen[:0]
	for _, w := range s.unseen {
		if s.part == none && w.source != s.plan.each { // there is no record yet
			unseen = append(unseen, w)
		} else if v, _ := s.find(w.source); v.Kind == field.Absent {
			unseen = append(unseen, w)
		} else {
			s.discovered = append(s.discovered, w.name)
		}
	}
	s.numerals, s.unseen = s.numerals[:numerals], unseen
}

// Discovered returns names for the fields that shaping counts on and that have
// appeared for the first time since the previous call.
func (s *Shaper) Discovered() []string {
	names := s.discovered
	s.discovered = nil
	return names
}

// Numerals lists the cells that were used as numbers for the latest record.
func (s *Shaper) Numerals() []Numeral { return s.numerals }
