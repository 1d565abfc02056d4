package date

import (
	"errors"
	"strings"
	"time"

	"github.com/valued-project/valued/ingest/internal/number"
)

// The orders of a date's parts.
const (
	DayFirst   = "dmy"
	MonthFirst = "mdy"
	YearFirst  = "ymd"
)

// ErrOrder is the error for a date with two readings, such as 03/04/2024.
var ErrOrder = errors.New("the order of day and month is ambiguous; set date_order (--date-order) to dmy, mdy or ymd")

var (
	errNotDate = errors.New("it is not a date; write one like 2024-03-04T10:00:00Z, or seconds since 1970")
	errZone    = errors.New("its time zone is unknown; use Z, UTC or an offset like +01:00")
)

// parseDate reads the common spellings of a date, with or without a time of
// day. With no zone it is in UTC. With no order it must have only one reading.
func parseDate(text []byte, order string) (time.Time, error) {
	r := dateReader{rest: text}
	year, month, day, err := r.calendar(order)
	if err != nil {
		return time.Time{}, err
	}
	var sinceMidnight, offset time.Duration
	r.skip("T :,_")
	if len(r.rest) > 0 {
		if sinceMidnight, err = r.clock(); err != nil {
			return time.Time{}, err
		}
		if offset, err = r.zone(); err != nil {
			return time.Time{}, err
		}
	}
	if !exists(year, month, day) {
		return time.Time{}, errors.New("there is no such day")
	}
	return time.Date(year, time.Month(month), day, 0, 0, 0, 0, time.UTC).Add(sinceMidnight - offset), nil
}

// OrderOf returns DayFirst or MonthFirst if text is a date in that order alone.
// It reports ambiguous if text cannot be read until the order is known.
func OrderOf(text []byte) (order string, ambiguous bool) {
	if len(text) > 4 && text[4] == '-' && number.IsDigit(text[2]) {
		return "", false // the year comes first
	}
	asDay, errDay := parseDate(text, DayFirst)
	asMonth, errMonth := parseDate(text, MonthFirst)
	switch _, err := parseDate(text, ""); {
	case errors.Is(err, ErrOrder):
		return "", true
	case err != nil || asDay.Equal(asMonth):
	case errMonth != nil:
		return DayFirst, false
	case errDay != nil:
		return MonthFirst, false
	}
	return "", false
}

func exists(year, month, day int) bool {
	return year >= 1 && month >= 1 && month <= 12 && day >= 1 &&
		(day <= 28 || day <= time.Date(year, time.Month(month+1), 0, 0, 0, 0, 0, time.UTC).Day())
}

type dateReader struct{ rest []byte }

// number reads up to most digits.
func (r *dateReader) number(most int) (n, digits int) {
	for ; digits < min(most, len(r.rest)) && number.IsDigit(r.rest[digits]); digits++ {
		n = 10*n + int(r.rest[digits]-'0')
	}
	r.rest = r.rest[digits:]
	return n, digits
}

func (r *dateReader) word() []byte {
	n := 0
	for n < len(r.rest) && r.rest[n]|0x20 >= 'a' && r.rest[n]|0x20 <= 'z' {
		n++
	}
	word := r.rest[:n]
	r.rest = r.rest[n:]
	return word
}

// accept takes one byte if it is in set, and returns it or 0.
func (r *dateReader) accept(set string) (c byte) {
	for i := 0; i < len(set) && len(r.rest) > 0; i++ {
		if r.rest[0] == set[i] {
			c, r.rest = set[i], r.rest[1:]
			break
		}
	}
	return c
}

func (r *dateReader) skip(set string) (first byte) {
	for c := r.accept(set); c != 0; c = r.accept(set) {
		if first == 0 {
			first = c
		}
	}
	return first
}

// abbreviates reports whether word is three or more letters that name starts with.
func abbreviates(word []byte, name string) bool {
	return len(word) >= 3 && len(word) <= len(name) && strings.EqualFold(string(word), name[:len(word)])
}

// datePart is a number of so many digits, or with none a month given by name.
type datePart struct{ n, digits int }

func (r *dateReader) part() (p datePart, ok bool) {
	p.n, p.digits = r.number(4)
	if p.digits > 0 {
		return p, p.digits != 3
	}
	word := r.word()
	for month := time.January; month <= time.December; month++ {
		if abbreviates(word, month.String()) {
			return datePart{n: int(month)}, true
		}
	}
	return p, false
}

func (r *dateReader) skipWeekday() {
	ahead := *r
	word := ahead.word()
	for day := time.Sunday; len(word) > 0 && day <= time.Saturday; day++ {
		if abbreviates(word, day.String()) {
			ahead.skip(", ")
			*r = ahead
		}
	}
}

func (r *dateReader) calendar(order string) (year, month, day int, err error) {
	const separators = "-/., "
	r.skipWeekday()
	a, okA := r.part()
	separator := r.skip(separators)
	if a.digits == 4 && separator == 0 { // 20240304
		month, _ = r.number(2)
		if day, digits := r.number(2); digits == 2 {
			return a.n, month, day, nil
		}
		return 0, 0, 0, errNotDate
	}
	b, okB := r.part()
	r.skip(separators)
	c, okC := r.part()
	if !okA || !okB || !okC || b.digits == 4 || c.digits == 0 || len(r.rest) > 0 && number.IsDigit(r.rest[0]) {
		return 0, 0, 0, errNotDate
	}

	switch {
	case a.digits == 4:
		return a.n, b.n, c.n, nil
	case a.digits == 0:
		order = MonthFirst
	case b.digits == 0 && (c.digits == 4 || order != YearFirst):
		order = DayFirst
	case order != "":
	case b.n > 12:
		order = MonthFirst
	case c.digits != 4 && separator != '.': // 14/03/04 could start with its year
		return 0, 0, 0, ErrOrder
	case a.n > 12 || a.n == b.n || separator == '.': // dots go with the day first
		order = DayFirst
	default:
		return 0, 0, 0, ErrOrder
	}
	switch order {
	case YearFirst:
		return fullYear(a), b.n, c.n, nil
	case MonthFirst:
		return fullYear(c), a.n, b.n, nil
	}
	return fullYear(c), b.n, a.n, nil
}

func fullYear(p datePart) int {
	switch {
	case p.digits == 4:
		return p.n
	case p.n < 69: // as POSIX has it
		return 2000 + p.n
	}
	return 1900 + p.n
}

func (r *dateReader) clock() (time.Duration, error) {
	hour, hourDigits := r.number(2)
	colon := r.accept(":")
	minute, minuteDigits := r.number(2)
	var second, nanos int
	if colon == 0 || r.accept(":") != 0 {
		second, _ = r.number(2)
	}
	if r.accept(".,") != 0 {
		nanos = r.fraction()
		r.skip("0123456789")
	}

	ahead := *r
	ahead.skip(" \xe2\x80\xaf\xc2\xa0") // spaces, the no-break ones too
	if word := ahead.word(); len(word) == 2 && word[1]|0x20 == 'm' && hour >= 1 && hour <= 12 {
		switch word[0] | 0x20 {
		case 'a':
			hour, *r = hour%12, ahead
		case 'p':
			hour, *r = hour%12+12, ahead
		}
	}
	if hourDigits == 0 || minuteDigits != 2 || hour > 23 || minute > 59 || second > 60 {
		return 0, errNotDate
	}
	return time.Duration(hour*3600+minute*60+second)*time.Second + time.Duration(nanos), nil
}

// fraction reads up to nine digits of a second.
func (r *dateReader) fraction() (nanos int) {
	nanos, digits := r.number(9)
	for ; digits < 9; digits++ {
		nanos *= 10
	}
	return nanos
}

func (r *dateReader) zone() (offset time.Duration, err error) {
	r.skip(" ")
	switch string(r.word()) {
	case "", "Z", "z", "UTC", "GMT":
	default:
		return 0, errZone
	}
	if sign := r.accept("+-"); sign != 0 {
		hours, digits := r.number(2)
		r.accept(":")
		minutes, _ := r.number(2)
		if digits == 0 || hours > 23 || minutes > 59 {
			return 0, errZone
		}
		offset = time.Duration(60*hours+minutes) * time.Minute
		if sign == '-' {
			offset = -offset
		}
		// A name may follow the offset, and adds nothing.
		r.skip(" ")
		r.word()
	}
	if len(r.rest) > 0 {
		return 0, errNotDate
	}
	return offset, nil
}
