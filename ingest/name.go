package ingest

import (
	"bytes"
	"fmt"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"

	"github.com/valued-project/valued/ingest/internal/field"
	"github.com/valued-project/valued/ingest/internal/number"
	"github.com/valued-project/valued/ingest/internal/text"
)

// Name returns the form in which a decoder spells a state's name. An accented
// letter has two spellings in Unicode, and both must be one state.
func Name(spelled string) string { return norm.NFC.String(spelled) }

// name returns the name of a state, an episode or the record itself, or "" if the record has none.
func (d *Decoder) name(r role) (string, error) {
	fields := d.schema.byRole[r]
	if len(fields) == 0 {
		return "", nil
	} else if len(fields) == 1 && plainText(&d.values[fields[0]]) {
		return d.keepName(d.values[fields[0]].Raw, r)
	}
	if d.allEmpty(fields) {
		return "", nil
	}
	d.joined = d.joined[:0]
	for i, f := range fields {
		part, err := d.namePart(f, r)
		if err != nil {
			return "", err
		}
		if i > 0 {
			d.joined = append(d.joined, '|')
		}
		from := 0
		for k, c := range part {
			// Or a|b and c would be the same state as a and b|c.
			if (c == '|' || c == '\\') && len(fields) > 1 {
				d.joined, from = append(append(d.joined, part[from:k]...), '\\'), k
			}
		}
		d.joined = append(d.joined, part[from:]...)
	}
	return d.keepName(d.joined, r)
}

// plainText reports whether a value is a name as it stands.
func plainText(v *field.Value) bool {
	return v.Kind == field.ASCII || v.Kind == field.Cell && text.ASCIIPrefix(v.Raw) == len(v.Raw)
}

// id returns "" unless the record has every part of its id.
func (d *Decoder) id() (string, error) {
	for _, f := range d.schema.byRole[roleID] {
		if v := &d.values[f]; v.Empty() {
			return "", nil
		} else if v.Kind == field.Cell && rounded(v.Raw) {
			return "", d.refuse(f, field.InvalidNumber, "a spreadsheet has rounded this id, so other records may share it; export the column as text")
		}
	}
	return d.name(roleID)
}

// rounded reports whether a cell is a long number as spreadsheets shorten it: 1.23457E+18.
func rounded(cell []byte) bool {
	mantissa, exponent, found := bytes.Cut(cell, []byte("E+"))
	return found && len(mantissa) > 0 && len(exponent) == 2 && len(bytes.Trim(mantissa, "0123456789.,")) == 0 && len(bytes.Trim(exponent, "0123456789")) == 0
}

func (d *Decoder) namePart(f int, r role) (part []byte, err error) {
	var whole bool
	v := &d.values[f]
	switch {
	case v.Empty():
		return nil, d.errPart(f, r)
	case plainText(v), v.Kind == field.Boolean && (r == roleID || r == roleAction || r == roleContext):
		return v.Raw, nil
	case v.Kind == field.Number:
		d.digits = number.AppendCanonical(d.digits[:0], v.Raw)
		return d.digits, nil
	case v.Kind == field.Unicode:
		part, whole = v.Decoded, !v.Lossy
	case v.Kind == field.Cell:
		part, whole = v.Raw, utf8.Valid(v.Raw)
	default:
		return nil, d.refuseType(f, "text or a number")
	}
	if !whole && v.Kind == field.Cell {
		return nil, d.refuse(f, field.InvalidUTF8, "it is not valid UTF-8; name the file's encoding (--encoding)")
	} else if !whole {
		return nil, d.refuse(f, field.InvalidUTF8, "it is not valid UTF-8")
	}
	return norm.NFC.Bytes(part), nil
}

func (d *Decoder) keepName(name []byte, r role) (string, error) {
	const block = 32 << 10
	if len(name) > d.schema.limits.NameLength && r != roleID { // a model keeps only an id's hash
		return "", field.OverLimit.Because(fmt.Sprintf("%s is %d bytes long, and limits.name_length is %d", roleNames[r], len(name), d.schema.limits.NameLength))
	}
	if d.names.Cap()-d.names.Len() < len(name) {
		d.names.Reset()
		d.names.Grow(max(len(name), block))
	}
	start := d.names.Len()
	d.names.Write(name)
	return d.names.String()[start:], nil
}
