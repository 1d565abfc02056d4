package spell

import (
	"encoding/base64"
	"encoding/hex"
	"math"
	"math/big"
	"slices"
	"strconv"
	"time"
)

// AppendFloat writes the shortest number that is x at 32 or 64 bits. What JSON has no
// number for is text, which rejects a record only if it is used as a number.
func AppendFloat(dst []byte, x float64, bits int) []byte {
	switch size := math.Abs(x); {
	case size == 0 || size >= 1e-6 && size < 1e21:
		return strconv.AppendFloat(dst, x, 'f', -1, bits)
	case size <= math.MaxFloat64:
		return strconv.AppendFloat(dst, x, 'e', -1, bits)
	case x > 0:
		return append(dst, `"Infinity"`...)
	case x < 0:
		return append(dst, `"-Infinity"`...)
	}
	return append(dst, `"NaN"`...)
}

// AppendBytes writes base64.
func AppendBytes(dst, data []byte) []byte {
	return append(base64.StdEncoding.AppendEncode(append(dst, '"'), data), '"')
}

// AppendUUID writes 16 bytes in the usual groups.
func AppendUUID(dst, id []byte) []byte {
	dst = append(dst, '"')
	for _, size := range [...]int{4, 2, 2, 2, 6} {
		dst, id = append(hex.AppendEncode(dst, id[:size]), '-'), id[size:]
	}
	return append(dst[:len(dst)-1], '"')
}

// AppendTime writes an instant since 1970 in the given layout.
func AppendTime(dst []byte, seconds, nanos int64, layout string) []byte {
	const year1, year10000 = -62_135_596_800, 253_402_300_800
	if whole := seconds + nanos/1e9; whole < year1 || whole >= year10000 {
		return append(dst, `"beyond the years 1 to 9999"`...)
	}
	return append(time.Unix(seconds, nanos).UTC().AppendFormat(append(dst, '"'), layout), '"')
}

// AppendDecimal writes a big-endian two's complement integer, over ten to the scale.
// It reports false, and writes nothing, for one of more than a thousand digits.
func AppendDecimal(dst, unscaled []byte, scale int) ([]byte, bool) {
	// Finding the digits takes time that grows faster than their number.
	const longest = 512
	var n int64
	if len(unscaled) > 0 && unscaled[0] >= 0x80 {
		n = -1
	}
	for len(unscaled) > 8 && unscaled[0] == byte(n) && unscaled[1]&0x80 == byte(n)&0x80 {
		unscaled = unscaled[1:] // padding, as in a fixed type
	}
	if len(unscaled) > longest {
		return dst, false
	} else if len(unscaled) > 8 {
		x := new(big.Int).SetBytes(unscaled)
		return placePoint(x.Add(x, new(big.Int).Lsh(big.NewInt(n), uint(8*len(unscaled)))).Append(dst, 10), len(dst), scale), true
	}
	for _, c := range unscaled {
		n = n<<8 | int64(c)
	}
	return AppendScaled(dst, n, scale), true
}

// AppendScaled writes n over ten to the scale, with no trailing zeros.
func AppendScaled(dst []byte, n int64, scale int) []byte {
	return placePoint(strconv.AppendInt(dst, n, 10), len(dst), scale)
}

// placePoint divides the integer at dst[start:] by ten to the scale.
func placePoint(dst []byte, start, scale int) []byte {
	const zeros = "00000000000000000000"
	switch dst[start] {
	case '0':
		return dst
	case '-':
		start++
	}
	for ; scale > 0 && dst[len(dst)-1] == '0'; scale-- {
		dst = dst[:len(dst)-1]
	}
	switch missing := scale + 1 - (len(dst) - start); {
	case scale == 0:
		return dst
	case scale < 0 || missing > len(zeros):
		return strconv.AppendInt(append(dst, 'e'), -int64(scale), 10)
	default:
		dst = slices.Insert(dst, start, []byte(zeros)[:max(missing, 0)]...)
		return slices.Insert(dst, len(dst)-scale, '.')
	}
}
