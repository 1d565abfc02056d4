package shape

import (
	"bytes"
	"cmp"
	"fmt"
	"math"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/valued-project/valued/ingest/internal/field"
	"github.com/valued-project/valued/ingest/internal/number"
)

// value is what expr computes with. A field becomes nil, a bool, an int, a float64,
// a string, a []value or a map[string]value.
//
// expr's machine reports a panic as the error of its run, and that is the only way
// for a function to fail without an allocation on each call. So whatever runs inside
// an expression fails with [failf].
type value = any

func failf(format string, args ...value) { panic(fmt.Errorf(format, args...)) }

// decode converts a field that is no cell, and may nest so deep.
func decode(v field.Value, nesting int) value {
	if nesting == 0 && (v.Kind == field.Array || v.Kind == field.Object) {
		failf("JSON nests deeper than limits.nesting")
	}
	switch v.Kind {
	case field.Absent, field.Null:
		return nil
	case field.Boolean:
		return v.Raw[0] == 't'
	case field.Number:
		x, ok := numberOf(v.Raw)
		if !ok {
			failf("%s is not a finite number", field.Quote(v.Raw))
		}
		return x
	case field.Array:
		list := []value{}
		for items := itemsOf(v.Raw); items.more(); {
			list = append(list, decode(valueOf(items.next()), nesting-1))
		}
		return list
	case field.Object:
		object := make(map[string]value)
		for items := itemsOf(v.Raw); items.more(); {
			key, before := textOf(valueOf(items.next())), len(object)
			object[key] = decode(valueOf(items.next()), nesting-1)
			if len(object) == before {
				failf("the key %s appears twice", field.Quote([]byte(key)))
			}
		}
		return object
	default:
		return textOf(v)
	}
}

// textOf keeps broken text broken, so that it is still refused as a name.
func textOf(v field.Value) string {
	if v.Lossy {
		return strings.ReplaceAll(string(v.Decoded), replacement, "\xff")
	}
	return string(v.Text())
}

// numberOf converts a plain number. A whole one keeps every digit: as an int, or
// as text if it is too long for that.
func numberOf(plain []byte) (_ value, ok bool) {
	whole, fraction, _ := bytes.Cut(plain, []byte("."))
	if digits := bytes.TrimLeft(whole, "+-"); allDigits(digits) && len(bytes.TrimLeft(fraction, "0")) == 0 {
		if n, err := strconv.Atoi(string(whole)); err == nil {
			return n, true
		}
		return string(whole), true
	}
	x, err := number.ParsePlain(plain)
	return x, err == nil
}

func allDigits[Text string | []byte](text Text) bool {
	for i := range len(text) {
		if !number.IsDigit(text[i]) {
			return false
		}
	}
	return len(text) > 0
}

// cellValue is a number if the cell reads as one and has no leading zero.
func cellValue(cell []byte, decimal string) value {
	unsigned := bytes.TrimLeft(cell, "+-")
	if len(unsigned) > 1 && unsigned[0] == '0' && number.IsDigit(unsigned[1]) || !bytes.ContainsAny(cell, "0123456789") {
		return string(cell)
	}
	var buffer [32]byte
	if plain, ok := number.AppendPlain(buffer[:0], cell, decimal); ok {
		if x, ok := numberOf(plain); ok {
			return x
		}
	} else if x, err := number.Parse(cell, decimal); err == nil {
		return x
	}
	return string(cell)
}

// appendJSON spells a value that may nest so deep. Times become RFC 3339, and
// durations seconds.
func appendJSON(dst []byte, v value, nesting int) []byte {
	switch v := v.(type) {
	case nil:
		return append(dst, "null"...)
	case bool:
		return strconv.AppendBool(dst, v)
	case int:
		return strconv.AppendInt(dst, int64(v), 10)
	case int64:
		return strconv.AppendInt(dst, v, 10)
	case float64:
		if math.IsNaN(v) || math.IsInf(v, 0) {
			failf("%v is not a finite number", v)
		}
		return strconv.AppendFloat(dst, v, 'f', -1, 64)
	case string:
		return appendQuoted(dst, v)
	case time.Time:
		return appendQuoted(dst, v.Format(time.RFC3339Nano))
	case time.Duration:
		return appendJSON(dst, v.Seconds(), nesting)
	}
	if nesting == 0 {
		failf("the result nests deeper than limits.nesting")
	}
	switch r := reflect.ValueOf(v); r.Kind() {
	case reflect.Slice, reflect.Array:
		dst = append(dst, '[')
		for i := range r.Len() {
			dst = append(appendJSON(dst, r.Index(i).Interface(), nesting-1), ',')
		}
		return append(bytes.TrimSuffix(dst, []byte(",")), ']')
	case reflect.Map:
		dst = append(dst, '{')
		for _, e := range entriesOf(v) {
			dst = append(appendJSON(append(appendQuoted(dst, e.name), ':'), e.value, nesting-1), ',')
		}
		return append(bytes.TrimSuffix(dst, []byte(",")), '}')
	default:
		failf("a field cannot hold a %T", v)
		return nil
	}
}

type entry struct {
	name       string
	key, value value
}

// entriesOf lists an object in order of its keys, since Go's own order is random.
func entriesOf(object value) (entries []entry) {
	r := reflect.ValueOf(object)
	if r.Kind() != reflect.Map {
		failf("%s is not an object", describe(object))
	}
	for key, v := range r.Seq2() {
		e := entry{key: key.Interface(), value: v.Interface()}
		switch key := e.key.(type) {
		case string:
			e.name = key
		case nil, bool, int, float64:
			e.name = string(appendJSON(nil, key, 0))
		default:
			failf("an object's keys must be text or numbers")
		}
		entries = append(entries, e)
	}
	slices.SortFunc(entries, func(a, b entry) int {
		if a.name != b.name {
			return cmp.Compare(a.name, b.name)
		}
		return cmp.Compare(fmt.Sprintf("%T", a.key), fmt.Sprintf("%T", b.key))
	})
	return entries
}

// describe shows a value in a message.
func describe(v value) string {
	switch v := v.(type) {
	case nil:
		return "nil"
	case string:
		return field.Quote([]byte(v))
	case bool, int, float64, time.Time, time.Duration:
		return fmt.Sprint(v)
	}
	if kind := reflect.ValueOf(v).Kind(); kind == reflect.Slice || kind == reflect.Array {
		return "an array"
	}
	return "an object"
}
