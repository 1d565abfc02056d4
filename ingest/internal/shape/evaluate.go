package shape

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/expr-lang/expr/file"
	"github.com/expr-lang/expr/vm"

	"github.com/valued-project/valued/ingest/internal/field"
	"github.com/valued-project/valued/ingest/internal/number"
)

const failedReason = "expression_failed"

// evaluation is what expressions have computed of the current record.
type evaluation struct {
	condition machine
	derived   []derived
	steps     int
	numerals  []Numeral
	// tabular is set once a cell has been read. Derived text is then a cell too,
	// since it is written by the same customs.
	tabular bool
}

// machine runs one expression. Each has its own, since one may call for another.
type machine struct {
	vm       vm.VM
	operands []operand // as the expression's uses
}

type operand struct {
	value  value
	loaded bool
}

type derived struct {
	machine
	value             value
	err               error
	computed, spelled bool
	spelling          field.Value
	buffer            []byte
}

func newEvaluation(p *Plan) (e evaluation) {
	if p.where != nil {
		e.condition.operands = make([]operand, len(p.where.uses))
	}
	e.derived = make([]derived, len(p.derives))
	for i, d := range p.derives {
		e.derived[i].operands = make([]operand, len(d.uses))
	}
	return e
}

func (e *evaluation) forget() {
	e.steps, e.numerals = 0, e.numerals[:0]
	for i := range e.derived {
		e.derived[i].computed, e.derived[i].spelled = false, false
	}
}

func (s *Shaper) machineOf(e *expression) *machine {
	if e.position < len(s.derived) {
		return &s.derived[e.position].machine
	}
	return &s.condition
}

func (s *Shaper) run(e *expression) (value, error) {
	m := s.machineOf(e)
	clear(m.operands)
	v, err := m.vm.Run(e.program, s)
	if err == nil {
		return v, nil
	}
	if earlier, ok := errors.AsType[*field.Rejection](err); ok {
		return nil, earlier
	}
	return nil, s.failure(e, err)
}

// failure is the rejection for an expression's error, with the fields that it read.
func (s *Shaper) failure(e *expression, err error) error {
	const longest, most = 200, 4
	message := err.Error()
	if located, ok := errors.AsType[*file.Error](err); ok {
		message = located.Message
	}
	message = strings.Replace(message, "interface conversion: interface {}", "a value", 1)
	// expr's messages may have a record's text in them.
	quoted := strconv.Quote(message[:min(len(message), longest)])
	message = strings.NewReplacer(`\"`, `"`, `\\`, `\`).Replace(quoted[1 : len(quoted)-1])
	var read []string
	for i, o := range s.machineOf(e).operands {
		if o.loaded && len(read) < most {
			read = append(read, e.uses[i].path+" is "+describe(o.value))
		}
	}
	if len(read) > 0 {
		message += " (" + strings.Join(read, ", ") + ")"
	}
	return field.Reason(failedReason).Because(e.setting + ": " + message)
}

func (s *Shaper) test(e *expression) (bool, error) {
	v, err := s.run(e)
	holds, ok := v.(bool)
	if err == nil && !ok {
		err = s.failure(e, fmt.Errorf("it gives %s, not true or false", describe(v)))
	}
	return holds, err
}

// derive computes a derived field, once for each record.
func (s *Shaper) derive(i int) *derived {
	d := &s.derived[i]
	if !d.computed {
		d.value, d.err = s.run(s.plan.derives[i].expression)
		d.computed = true
	}
	return d
}

// spell returns a derived field as a format would have given it.
func (s *Shaper) spell(i int) (field.Value, error) {
	d := s.derive(i)
	if d.err != nil || d.spelled {
		return d.spelling, d.err
	}
	if text, ok := d.value.(string); ok {
		d.buffer = append(d.buffer[:0], text...)
		d.spelling = (field.Value{Kind: field.Cell, Raw: d.buffer})
		if !s.tabular {
			d.spelling = textValue(d.buffer)
		}
	} else if err := s.encode(d); err != nil {
		d.err = s.failure(s.plan.derives[i].expression, err)
	}
	d.spelled = true
	return d.spelling, d.err
}

func (s *Shaper) encode(d *derived) (err error) {
	defer func() {
		if r := recover(); r != nil { // from failf, outside of expr's machine
			err = fmt.Errorf("%v", r)
		}
	}()
	s.weigh(d.value, 0)
	d.buffer = appendJSON(d.buffer[:0], d.value, s.plan.Input.Nesting)
	d.spelling = valueOf(d.buffer)
	return nil
}

// load returns a field that an expression reads.
func (s *Shaper) load(e *expression, i int) value {
	o := &s.machineOf(e).operands[i]
	if !o.loaded {
		u := &e.uses[i]
		v := s.read(u)
		if text, ok := v.(string); ok && u.numeric && number.IsNull([]byte(text)) {
			v = nil
		}
		*o = operand{v, true}
	}
	return o.value
}

func (s *Shaper) read(u *use) value {
	if at := &s.plan.sources[u.source]; at.derive != none && at.rest == "" {
		d := s.derive(at.derive)
		if d.err != nil {
			panic(d.err)
		}
		return d.value
	}
	v, err := s.find(u.source)
	if err != nil {
		panic(err)
	}
	if v.Kind != field.Cell {
		return decode(v, s.plan.Input.Nesting)
	}
	s.tabular = true
	decimal := s.Decimal
	switch {
	case len(v.Raw) == 0:
		return nil
	case u.textual:
		return string(v.Raw)
	case u.numeric:
		s.numerals = append(s.numerals, Numeral{u.path, v.Raw})
		if decimal == "" { // the file is being surveyed, and the cell must speak for itself
			decimal = number.Point
			if point, _ := number.Readings(v.Raw); !point {
				decimal = number.Comma
			}
		}
	}
	return cellValue(v.Raw, decimal)
}
