package ingest

import (
	"bytes"
	"strconv"

	"github.com/valued-project/valued/ingest/internal/field"
	"github.com/valued-project/valued/ingest/internal/number"
)

// context returns the text of each context field, or nil if the record has none of them.
func (d *Decoder) context() ([]string, error) {
	const block = 2048
	fields := d.schema.byRole[roleContext]
	if d.allEmpty(fields) {
		return nil, nil
	}
	n := len(fields)
	if len(d.contexts) < n {
		d.contexts = make([]string, max(n, block))
	}
	values := d.contexts[:n:n]
	d.contexts = d.contexts[n:]
	for i, f := range fields {
		text, err := d.contextText(f)
		if err != nil {
			return nil, err
		}
		if values[i], err = d.keepName(text, roleContext); err != nil {
			return nil, err
		}
	}
	return values, nil
}

func (d *Decoder) contextText(f int) ([]byte, error) {
	switch v := &d.values[f]; {
	case v.Empty():
		return nil, nil
	case v.Kind == field.Number:
		return v.Raw, nil
	case v.Kind == field.Cell:
		if x, ok := localNumber(v.Raw, d.formats.Decimal); ok {
			d.digits = strconv.AppendFloat(d.digits[:0], x, 'f', -1, 64)
			return d.digits, nil
		}
	}
	return d.namePart(f, roleContext)
}

// localNumber reads a cell such as 12,5 or $1,200, which a model would take for a category.
// A plain number is left as it is written, since it may be a code.
func localNumber(cell []byte, decimal string) (x float64, ok bool) {
	var buffer [32]byte
	_, plain := number.AppendPlain(buffer[:0], cell, "")
	if plain && (decimal != number.Comma || bytes.IndexByte(cell, '.') < 0) {
		return 0, false
	}
	switch point, comma := number.Readings(cell); {
	case point && (!comma || decimal == number.Point || decimal == "" && !bytes.ContainsAny(cell, ".,")):
		decimal = number.Point
	case comma && (!point || decimal == number.Comma):
		decimal = number.Comma
	default:
		return 0, false
	}
	x, err := number.Parse(cell, decimal)
	return x, err == nil
}
