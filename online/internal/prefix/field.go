package prefix

import (
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/cespare/xxhash/v2"

	"github.com/valued-project/valued/online/internal/paged"
)

// MaxFields is the most context fields.
const MaxFields = 16

// Context has an event's fields, by their places in a [Layout].
type Context = [MaxFields]Field

// Field is the value of a context field: a category, a number, or 0 for none.
type Field uint32

// Category makes a field from the low 31 bits of a hash of its text.
func Category(hash uint32) Field { return Field(hash<<1 | 1) }

// Number makes a field that keeps six digits of x. NaN makes none.
func Number(x float64) Field {
	if math.IsNaN(x) {
		return 0
	}
	const negativeZero = 1 << 31
	if f := Field(math.Float32bits(Narrow(x)) &^ 1); f != 0 {
		return f
	}
	return negativeZero
}

// Number is NaN unless the field is a number.
func (f Field) Number() float64 {
	if f == 0 || f&1 == 1 {
		return math.NaN()
	}
	return float64(math.Float32frombits(uint32(f))) + 0 // which makes 0 of -0
}

// Narrow saturates, where a conversion would overflow.
func Narrow(x float64) float32 {
	if math.Abs(x) > math.MaxFloat32 {
		x = math.Copysign(math.MaxFloat32, x)
	}
	return float32(x)
}

// Parse makes a number of a text that is one, and otherwise a category. An empty text makes none.
// A whole number that a field would round is a category too, since it may be a code.
func Parse(text string) Field {
	if text == "" {
		return 0
	}
	// A leading zero marks a code, such as 007, whose spelling matters.
	if first := text[0]; first >= '1' && first <= '9' || first == '-' || first == '0' && (len(text) == 1 || text[1] == '.') {
		if x, err := strconv.ParseFloat(text, 64); err == nil && !math.IsInf(x, 0) && (Number(x).Number() == x || strings.ContainsAny(text, ".eE")) {
			return Number(x)
		}
	}
	return Category(uint32(xxhash.Sum64String(text)))
}

// IsCategory reports whether the field is one.
func (f Field) IsCategory() bool { return f&1 == 1 }

// Layout has a tag for each of a model's context fields, which is a hash of its name.
// Fields are saved by their tags, so a model may come to have others, or in another order.
type Layout []uint32

// LayoutOf tags the given names.
func LayoutOf(names []string) (l Layout) {
	for _, name := range names {
		l = append(l, uint32(xxhash.Sum64String(name)))
	}
	return l
}

// Code writes the layout, and returns it; or reads and returns the one that was written.
func (l Layout) Code(c *paged.Codec) Layout {
	paged.Ints(c, (*[]uint32)(&l))
	return l
}

// CodeFields writes fields, or reads into l's places those that were written in a layout.
func (l Layout) CodeFields(c *paged.Codec, written Layout, fields []Field) {
	if c.Reads() {
		clear(fields)
	}
	for _, tag := range written {
		field := new(Field)
		if i := slices.Index(l, tag); i >= 0 {
			field = &fields[i]
		}
		paged.Int(c, field)
	}
}
