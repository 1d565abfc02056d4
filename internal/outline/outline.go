// Package outline lists the fields of a JSON record, by the paths that would map them.
package outline

import (
	"bytes"
	"encoding/json"
	"slices"
	"strconv"
)

// An outline stops at these, so that its size is bounded whatever the record.
const (
	maxValues = 20_000
	maxPath   = 200
	maxDepth  = 16
)

// Kind is the type of a field.
type Kind uint8

// The kinds of field. An object is a field only if its members are not listed.
const (
	Null Kind = iota
	Boolean
	Number
	Text
	Array
	Object
)

// Field is a value that is not taken apart any further.
type Field struct {
	Path string
	Kind Kind
	// Text is what a string stands for, and the JSON of anything else.
	Text string
	// Elements has the objects in an array, each with paths of its own.
	Elements []Record
}

// Empty reports whether a model would take the field for missing.
func (f Field) Empty() bool { return f.Kind == Null || f.Text == "" }

// Record has fields in the order they were written.
type Record []Field

// Of outlines a JSON object. It returns nil for anything else.
func Of(object []byte) Record {
	object = bytes.TrimSpace(object)
	if !bytes.HasPrefix(object, []byte("{")) || !json.Valid(object) {
		return nil
	}
	w := walker{left: maxValues}
	return w.members(nil, "", object, 0)
}

// Find returns the field with the given path.
func (r Record) Find(path string) (Field, bool) {
	if i := slices.IndexFunc(r, func(f Field) bool { return f.Path == path }); i >= 0 {
		return r[i], true
	}
	return Field{}, false
}

// walker reads JSON that is known to be valid, so its decoders cannot fail.
type walker struct{ left int }

// items calls visit with each of an object's or an array's values.
func (w *walker) items(container []byte, visit func(key string, value []byte)) {
	d := json.NewDecoder(bytes.NewReader(container))
	for _, _ = d.Token(); d.More() && w.left > 0; {
		var key string
		if container[0] == '{' {
			token, _ := d.Token()
			key, _ = token.(string)
		}
		var value json.RawMessage
		_ = d.Decode(&value)
		w.left--
		visit(key, value)
	}
}

func (w *walker) members(r Record, prefix string, object []byte, depth int) Record {
	w.items(object, func(key string, value []byte) {
		if len(prefix)+len(key) > maxPath {
			return
		}
		before := len(r)
		if value[0] == '{' && depth < maxDepth {
			r = w.members(r, prefix+key+".", value, depth+1)
		}
		if len(r) == before {
			r = append(r, w.field(prefix+key, value, depth))
		}
	})
	return r
}

func (w *walker) field(path string, value []byte, depth int) Field {
	f := Field{Path: path, Kind: Number, Text: string(value)}
	switch value[0] {
	case 'n':
		f.Kind = Null
	case 't', 'f':
		f.Kind = Boolean
	case '{':
		f.Kind = Object
	case '"':
		f.Kind = Text
		_ = json.Unmarshal(value, &f.Text)
	case '[':
		f.Kind = Array
		w.items(value, func(_ string, element []byte) {
			if element[0] == '{' && depth < maxDepth {
				f.Elements = append(f.Elements, w.members(nil, "", element, depth+1))
			}
		})
	}
	return f
}

// String names the field for a message, and says if it holds nothing.
func (f Field) String() string {
	switch quoted := strconv.Quote(f.Path); {
	case f.Kind == Null:
		return quoted + " (null)"
	case f.Empty():
		return quoted + " (empty)"
	default:
		return quoted
	}
}
