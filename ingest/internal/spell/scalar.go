package spell

import (
	"math/big"
	"strconv"
	"time"
	"unicode/utf8"

	"github.com/valued-project/valued/ingest/internal/field"
)

// Null writes null.
func (r *Record) Null() { r.json = append(r.json, "null"...) }

// Bool writes true or false.
func (r *Record) Bool(b bool) { r.json = strconv.AppendBool(r.json, b) }

// Int writes every digit.
func (r *Record) Int(n int64) { r.json = strconv.AppendInt(r.json, n, 10) }

// Uint writes every digit.
func (r *Record) Uint(n uint64) { r.json = strconv.AppendUint(r.json, n, 10) }

// Float writes as [AppendFloat] does.
func (r *Record) Float(x float64, bits int) { r.json = AppendFloat(r.json, x, bits) }

// plain marks the bytes that stand for themselves in text.
var plain = func() (is [256]bool) {
	for c := ' '; c < utf8.RuneSelf; c++ {
		is[c] = c != '"' && c != '\\'
	}
	return is
}()

// Text writes UTF-8, and may borrow it until the next record.
func (r *Record) Text(text []byte) {
	for _, c := range text {
		if !plain[c] {
			r.escape(text)
			return
		}
	}
	r.json = append(append(append(r.json, '"'), text...), '"')
}

func (r *Record) escape(text []byte) {
	if !utf8.Valid(text) {
		r.Fail(field.InvalidUTF8, "the text "+field.Quote(text)+" is not valid UTF-8")
		return
	}
	r.json, r.decoded = field.AppendString(r.json, text), text
}

// Bytes writes base64.
func (r *Record) Bytes(data []byte) { r.json = AppendBytes(r.json, data) }

// UUID writes 16 bytes in the usual groups.
func (r *Record) UUID(id []byte) { r.json = AppendUUID(r.json, id) }

// Time writes an instant since 1970 as RFC 3339, so that no unit has to be guessed.
func (r *Record) Time(seconds, nanos int64) {
	r.json = AppendTime(r.json, seconds, nanos, time.RFC3339Nano)
}

// Date writes a day since 1970 as 2024-03-04.
func (r *Record) Date(days int32) {
	r.json = AppendTime(r.json, int64(days)*24*60*60, 0, time.DateOnly)
}

// Decimal writes a big-endian two's complement integer, over ten to the scale.
func (r *Record) Decimal(unscaled []byte, scale int32) {
	var fits bool
	r.json, fits = AppendDecimal(r.json, unscaled, int(scale))
	if !fits {
		r.Fail(field.InvalidNumber, "a decimal has more than a thousand digits")
	}
}

// Seconds writes a length of time as a number of seconds.
func (r *Record) Seconds(seconds int64, nanos int32) {
	const digits = 9
	if seconds == int64(int32(seconds)) {
		r.json = AppendScaled(r.json, seconds*1e9+int64(nanos), digits)
		return
	}
	x := big.NewInt(seconds)
	r.json = placePoint(x.Add(x.Mul(x, big.NewInt(1e9)), big.NewInt(int64(nanos))).Append(r.json, 10), len(r.json), digits)
}
