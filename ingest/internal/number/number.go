// Package number reads numbers as people write them, with either decimal mark
// and with their thousands set apart.
package number

import (
	"bytes"
	"errors"
	"math"
	"strconv"
	"unicode/utf8"
)

// The decimal marks.
const (
	Point = "point"
	Comma = "comma"
)

var (
	errNotNumber   = errors.New("it is not a finite number")
	errDecimalMark = errors.New("it is not a plain number; set decimal (--decimal) to point or comma to say how it is written")
)

// IsDigit reports whether c is one of 0 to 9.
func IsDigit(c byte) bool { return c-'0' <= 9 }

// ParsePlain reads a number that is known to be well formed, such as -1.5e3.
func ParsePlain(plain []byte) (float64, error) {
	if x, ok := parseShort(plain); ok {
		return x, nil
	}
	x, err := strconv.ParseFloat(string(plain), 64)
	if err != nil {
		return 0, errNotNumber
	}
	return x, nil
}

// parseShort reads up to 15 digits with no sign or exponent, as most rewards
// are. Both the digits and the power of ten are exact, so their quotient is
// rounded correctly.
func parseShort(plain []byte) (x float64, ok bool) {
	if len(plain) == 0 || len(plain) > 15 {
		return 0, false
	}
	digits, point := int64(0), len(plain)-1
	for i, c := range plain {
		switch {
		case IsDigit(c):
			digits = 10*digits + int64(c-'0')
		case c == '.' && i > 0 && i < point && point == len(plain)-1:
			point = i
		default:
			return 0, false
		}
	}
	return float64(digits) / math.Pow10(len(plain)-1-point), true
}

// Parse reads a number written with the given decimal mark, and perhaps with a
// currency sign, in brackets, or with its thousands set apart. With no mark
// given it takes a point, and no thousands.
func Parse(text []byte, decimal string) (float64, error) {
	if x, ok := parseShort(text); ok && decimal != Comma {
		return x, nil
	}
	var buffer [32]byte
	if plain, ok := appendAmount(buffer[:0], text, decimal); ok {
		return ParsePlain(plain)
	}
	switch point, comma := Readings(text); {
	case !point && !comma:
		return 0, errNotNumber
	case decimal == "":
		return 0, errDecimalMark
	}
	return 0, errors.New("it is not written with a decimal " + decimal + " like the others")
}

// Readings reports which decimal marks text makes sense with.
func Readings(text []byte) (point, comma bool) {
	if _, short := parseShort(text); short {
		const group = len(".000")
		if i := bytes.IndexByte(text, '.'); i < 0 || len(text)-i != group {
			return true, i < 0
		}
	}
	var buffer [32]byte
	_, point = appendAmount(buffer[:0], text, Point)
	_, comma = appendAmount(buffer[:0], text, Comma)
	return point, comma
}

// AppendPlain rewrites a number for [ParsePlain]. On its own, strconv would also
// take NaN, infinities, hexadecimal and underscores.
func AppendPlain(dst, text []byte, decimal string) (_ []byte, ok bool) {
	mark, thousands := byte('.'), ','
	if decimal == Comma {
		mark, thousands = ',', '.'
	}
	sign := func() {
		if len(text) > 0 && (text[0] == '-' || text[0] == '+') {
			dst, text = append(dst, text[0]), text[1:]
		}
	}
	digits := func() (n int) {
		for n < len(text) && IsDigit(text[n]) {
			n++
		}
		dst, text = append(dst, text[:n]...), text[n:]
		return n
	}

	sign()
	leadingZero := len(text) > 0 && text[0] == '0'
	n := digits()
	for groupable := decimal != "" && n >= 1 && n <= 3 && !leadingZero; groupable; {
		r, size := utf8.DecodeRune(text)
		if r != thousands && r != ' ' && r != '\u00a0' && r != '\u202f' && r != '\'' {
			break
		}
		text = text[size:]
		if digits() != 3 {
			return nil, false
		}
	}
	if len(text) > 0 && text[0] == mark {
		dst, text = append(dst, '.'), text[1:]
		n += digits()
	}
	if len(text) > 0 && text[0]|0x20 == 'e' {
		dst, text = append(dst, 'e'), text[1:]
		sign()
		if digits() == 0 {
			return nil, false
		}
	}
	return dst, n > 0 && len(text) == 0
}
