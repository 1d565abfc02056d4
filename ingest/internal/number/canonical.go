package number

import (
	"bytes"
	"strconv"
)

// AppendCanonical spells a plain number so that equal numbers read the same:
// 3, 3.0 and 0.3e1 all become 3. It works on the digits, because identifiers
// are often too long for a float64 to tell apart.
func AppendCanonical(dst, number []byte) []byte {
	const maxExponent = 400
	mantissa, exponent := number, 0
	if i := bytes.IndexAny(number, "eE"); i >= 0 {
		var err error
		if exponent, err = strconv.Atoi(string(number[i+1:])); err != nil || exponent < -maxExponent || exponent > maxExponent {
			return append(dst, number...)
		}
		mantissa = number[:i]
	}
	mantissa, negative := bytes.CutPrefix(mantissa, []byte("-"))
	whole, fraction, _ := bytes.Cut(mantissa, []byte("."))
	all := append(append(make([]byte, 0, 32), whole...), fraction...)
	digits := bytes.TrimLeft(all, "0")
	point := len(whole) + exponent - (len(all) - len(digits)) // digits before the point
	digits = bytes.TrimRight(digits, "0")
	if len(digits) == 0 {
		return append(dst, '0')
	}

	if negative {
		dst = append(dst, '-')
	}
	for i := min(point-1, 0); i < max(point, len(digits)); i++ {
		if i == point {
			dst = append(dst, '.')
		}
		if i >= 0 && i < len(digits) {
			dst = append(dst, digits[i])
		} else {
			dst = append(dst, '0')
		}
	}
	return dst
}
