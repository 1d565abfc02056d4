// Package date reads times, spelled as dates or as numbers.
package date

import (
	"errors"
	"math"
	"time"

	"github.com/valued-project/valued/ingest/internal/number"
)

// The units of numeric times, beside "d", "s", "ms", "us" and "ns" since 1970.
const (
	UnitExcel = "excel"
	UnitDate  = "yyyymmdd"
)

var errTimeRange = errors.New("it is too far from the present to be a time")

// Style is how times are written. An empty entry leaves it to each text.
type Style struct {
	Order   string // of a date's parts
	Unit    string // of a number
	Decimal string // a number's decimal mark
}

// Parse reads a date, or a number that stands for one.
func Parse(text []byte, style *Style) (time.Time, error) {
	if t, ok := parseISO(text); ok {
		return t, nil
	}
	var buffer [32]byte
	plain, numeric := number.AppendPlain(buffer[:0], text, style.Decimal)
	if !numeric {
		return parseDate(text, style.Order)
	}
	x, err := number.ParsePlain(plain)
	if err != nil {
		return time.Time{}, errTimeRange
	}
	// As milliseconds, fourteen digits that spell a date would be after 2500.
	if style.Unit == UnitDate || style.Unit == "" && len(text) == len("yyyymmddhhmmss") && LikeCompactDate(text) {
		return parseDate(text, YearFirst)
	}

	var micros float64
	switch unit := style.Unit; {
	case unit == UnitExcel:
		const daysTo1970 = 25569
		micros = math.Round((x-daysTo1970)*86400e3) * 1e3
	case unit == "d":
		micros = math.Round(x*86400e3) * 1e3
	case unit == "s" || unit == "" && math.Abs(x) < 1e11: // before the year 5138, or 1973 in milliseconds
		micros = x * 1e6
	case unit == "ms" || unit == "" && math.Abs(x) < 1e14:
		micros = x * 1e3
	case unit == "us" || unit == "" && math.Abs(x) < 1e17:
		micros = x
	default:
		micros = x / 1e3
	}
	const year1, year10000 = -62_135_596_800e6, 253_402_300_800e6
	if micros < year1 || micros >= year10000 {
		return time.Time{}, errTimeRange
	}
	return time.UnixMicro(int64(math.Round(micros))).UTC(), nil
}

// LikeCompactDate reports whether a number is also a date of these centuries.
func LikeCompactDate(digits []byte) bool {
	t, err := parseDate(digits, YearFirst)
	return err == nil && t.Year() >= 1900 && t.Year() < 2200
}

// LikeExcelDays reports whether a number is also a spreadsheet's date between
// 1995 and 2036.
func LikeExcelDays(x float64) bool { return x >= 34700 && x < 50000 }
