package parquet

import (
	"encoding/binary"
	"encoding/json"
	"fmt"
	"math"
	"strconv"
	"time"

	"github.com/parquet-go/parquet-go/deprecated"
	"github.com/parquet-go/parquet-go/format"

	"github.com/valued-project/valued/ingest/internal/field"
	"github.com/valued-project/valued/ingest/internal/spell"
)

// maxDecimal bounds a decimal's scale, far beyond any writer's.
const maxDecimal = 400

// spelling is how a column's values are written in JSON.
type spelling struct {
	// spell appends a value, given in Parquet's plain encoding. A boolean is a byte.
	spell  func(dst, value []byte) []byte
	opaque bool // the values are bytes, in base64
	nested bool // they are JSON, and a path may lead into them
}

func newLeaf(e *format.SchemaElement) (*leaf, error) {
	l := &leaf{name: e.Name, physical: e.Type.V}
	switch l.physical {
	case format.Int32, format.Float:
		l.width = 4
	case format.Int64, format.Double:
		l.width = 8
	case format.Int96:
		l.width = 12
	case format.FixedLenByteArray:
		l.width = int(e.TypeLength.V)
	default:
	}
	l.spelling = spellingOf(e, l.width)
	if !e.Type.Valid || l.spell == nil || l.physical == format.FixedLenByteArray && l.width <= 0 {
		return nil, damaged("the column " + field.Quote([]byte(e.Name)) + " has no valid type")
	}
	return l, nil
}

func spellingOf(e *format.SchemaElement, width int) spelling {
	logical := logicalType(e)
	switch e.Type.V {
	case format.Boolean:
		return spelling{spell: func(dst, v []byte) []byte { return strconv.AppendBool(dst, v[0] != 0) }}
	case format.Int32, format.Int64:
		return spelling{spell: integerSpelling(logical)}
	case format.Int96:
		return spelling{spell: appendInt96}
	case format.Float:
		return spelling{spell: func(dst, v []byte) []byte {
			return spell.AppendFloat(dst, float64(math.Float32frombits(binary.LittleEndian.Uint32(v))), 32)
		}}
	case format.Double:
		return spelling{spell: func(dst, v []byte) []byte {
			return spell.AppendFloat(dst, math.Float64frombits(binary.LittleEndian.Uint64(v)), 64)
		}}
	case format.ByteArray, format.FixedLenByteArray:
		if e.ConvertedType.Valid && e.ConvertedType.V == deprecated.Interval && width == 12 {
			return spelling{spell: appendInterval, nested: true}
		}
		return bytesSpelling(logical, width)
	}
	return spelling{}
}

func integerSpelling(logical format.LogicalTypeValue) func(dst, value []byte) []byte {
	switch t := logical.(type) {
	case *format.DecimalType:
		if t.Scale < 0 || t.Scale > maxDecimal {
			return nil
		}
		return func(dst, v []byte) []byte {
			return spell.AppendScaled(dst, signed(v), int(t.Scale))
		}
	case *format.DateType:
		return func(dst, v []byte) []byte { return spell.AppendTime(dst, signed(v)*86400, 0, time.DateOnly) }
	case *format.TimeType:
		return timeSpelling(t.Unit, "15:04:05.999999999")
	case *format.TimestampType:
		return timeSpelling(t.Unit, time.RFC3339Nano)
	case *format.IntType:
		if !t.IsSigned {
			return func(dst, v []byte) []byte {
				return strconv.AppendUint(dst, uint64(signed(v))&(math.MaxUint64>>(64-8*len(v))), 10)
			}
		}
	}
	return func(dst, v []byte) []byte { return strconv.AppendInt(dst, signed(v), 10) }
}

func bytesSpelling(logical format.LogicalTypeValue, width int) spelling {
	switch t := logical.(type) {
	case *format.StringType, *format.EnumType:
		return spelling{spell: field.AppendString}
	case *format.JsonType:
		return spelling{spell: appendDocument, nested: true}
	case *format.DecimalType:
		if t.Scale < 0 || t.Scale > maxDecimal {
			return spelling{}
		}
		return spelling{spell: func(dst, v []byte) []byte { return appendDecimal(dst, v, int(t.Scale)) }}
	case *format.UUIDType:
		if width == 16 {
			return spelling{spell: spell.AppendUUID}
		}
	case *format.Float16Type:
		if width == 2 {
			return spelling{spell: appendFloat16}
		}
	}
	return spelling{spell: spell.AppendBytes, opaque: true}
}

func signed(value []byte) int64 {
	if len(value) == 4 {
		return int64(int32(binary.LittleEndian.Uint32(value)))
	}
	return int64(binary.LittleEndian.Uint64(value))
}

func timeSpelling(unit format.TimeUnit, layout string) func(dst, value []byte) []byte {
	if unit.Value == nil {
		return nil
	}
	tick := int64(unit.Value.Duration())
	perSecond := int64(time.Second) / tick
	return func(dst, v []byte) []byte {
		n := signed(v)
		return spell.AppendTime(dst, n/perSecond, n%perSecond*tick, layout)
	}
}

// appendInt96 reads the timestamps of Impala and Spark: nanoseconds, then a Julian day.
func appendInt96(dst, value []byte) []byte {
	const julian1970 = 2_440_588
	return spell.AppendTime(dst, (signed(value[8:])-julian1970)*86400, signed(value[:8]), time.RFC3339Nano)
}

func appendInterval(dst, v []byte) []byte {
	part := binary.LittleEndian.Uint32
	return fmt.Appendf(dst, `{"months":%d,"days":%d,"milliseconds":%d}`, part(v), part(v[4:]), part(v[8:]))
}

func appendFloat16(dst, value []byte) []byte {
	bits := binary.LittleEndian.Uint16(value)
	exponent, fraction := int(bits>>10&31), float64(bits&1023)
	x := math.Ldexp(1024+fraction, exponent-25)
	switch {
	case exponent == 0:
		x = math.Ldexp(fraction, -24)
	case exponent == 31 && fraction == 0:
		x = math.Inf(1)
	case exponent == 31:
		x = math.NaN()
	}
	if bits>>15 == 1 {
		x = -x
	}
	return spell.AppendFloat(dst, x, 64)
}

func appendDecimal(dst, value []byte, scale int) []byte {
	if spelled, fits := spell.AppendDecimal(dst, value, scale); fits && len(value) > 0 {
		return spelled
	}
	return spell.AppendFloat(dst, math.NaN(), 64)
}

func appendDocument(dst, value []byte) []byte {
	if json.Valid(value) {
		return append(dst, value...)
	}
	return field.AppendString(dst, value)
}
