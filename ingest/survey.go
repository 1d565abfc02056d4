package ingest

import (
	"bytes"
	"fmt"

	"github.com/valued-project/valued/ingest/internal/date"
	"github.com/valued-project/valued/ingest/internal/field"
	"github.com/valued-project/valued/ingest/internal/number"
)

// survey gathers, over a whole file, the evidence for how its numbers and dates
// are written. One 13/04/2024 settles every 03/04/2024.
type survey struct {
	filled   [roles]bool
	presence presence
	decimals poll // point against comma
	grouped  bool // some number has its thousands set apart, like 1 234
	dates    poll // day first against month first

	// Numeric times, and how many of them could be something other than seconds.
	numbers, compactDates, excelDays int
	firstNumber                      sighting
}

// poll counts the values that have only the first reading, or only the second.
type poll struct {
	first, second int
	open          sighting // a value that needs the verdict
}

type sighting struct {
	line int
	path string
	text string
}

func (s *sighting) note(line int, path string, v *field.Value) {
	if s.line == 0 {
		*s = sighting{line, path, field.Quote(v.Raw)}
	}
}

func (s sighting) String() string { return fmt.Sprintf("line %d: %s is %s", s.line, s.path, s.text) }

func (s *survey) observe(d *Decoder, line int) {
	s.presence.Add(d)
	for r, fields := range d.schema.byRole {
		for _, f := range fields {
			if d.values[f].Empty() || role(r).numeric() && d.blank(f) {
				continue
			}
			s.filled[r] = true
			if role(r) == roleTime {
				decimals, grouped := s.decimals, s.grouped
				s.observeTime(line, d.schema.fields[f].path, &d.values[f])
				if d.schema.timeIsOptional { // so it has no say in how rewards are read
					s.decimals, s.grouped = decimals, grouped
				}
			} else if role(r).numeric() {
				s.observeNumber(line, d.schema.fields[f].path, &d.values[f])
			}
		}
	}
}

// observeShaped observes the records that shaping makes of a row and keeps. Of the
// others, only the numbers count that decided their fate.
func (s *survey) observeShaped(d *Decoder, line int) {
	for d.shaper.Start(); d.shaper.More(); {
		if d.shaper.Next(d.values) == nil {
			s.observe(d, line)
		}
		for _, n := range d.shaper.Numerals() {
			s.observeNumber(line, n.Path, &field.Value{Kind: field.Cell, Raw: n.Cell})
		}
	}
}

// observeNumber reports whether the value is a number under any reading. Only
// tables are written by the customs of a country.
func (s *survey) observeNumber(line int, path string, v *field.Value) (numeric bool) {
	if v.Kind == field.Number {
		return true
	}
	switch point, comma := number.Readings(v.Raw); {
	case v.Kind != field.Cell || !point && !comma:
		return point
	case !comma:
		s.decimals.first++
	case !point:
		s.decimals.second++
	case bytes.ContainsRune(v.Raw, ','): // 1,234; but 1.234 on its own is plain
		s.decimals.open.note(line, path, v)
	case bytes.ContainsAny(v.Raw, " '\u00a0\u202f") && !bytes.ContainsRune(v.Raw, '.'):
		s.grouped = true
	}
	return true
}

func (s *survey) observeTime(line int, path string, v *field.Value) {
	text := bytes.TrimSpace(v.Text())
	if date.IsISO(text) {
		return
	} else if s.observeNumber(line, path, v) {
		s.numbers++
		s.firstNumber.note(line, path, v)
		x, err := number.Parse(text, number.Point)
		if err != nil {
			x, _ = number.Parse(text, number.Comma)
		}
		if date.LikeExcelDays(x) {
			s.excelDays++
		} else if len(text) == len(date.UnitDate) && date.LikeCompactDate(text) {
			s.compactDates++
		}
		return
	}
	switch order, ambiguous := date.OrderOf(text); {
	case ambiguous:
		s.dates.open.note(line, path, v)
	case order == date.DayFirst:
		s.dates.first++
	case order == date.MonthFirst:
		s.dates.second++
	}
}

func (s *survey) settleDecimal(formats *Formats) error {
	if formats.Decimal == "" {
		var ok bool
		formats.Decimal, ok = s.decimals.verdict(number.Point, number.Comma)
		if !ok {
			return fmt.Errorf("%s, and the file does not settle whether that comma marks decimals or thousands; set decimal (--decimal) to comma or point", s.decimals.open)
		} else if formats.Decimal == "" && s.grouped {
			formats.Decimal = number.Point
		}
	}
	return nil
}

// settle fills in the formats that the user left open, or says which of them
// the file does not decide.
func (s *survey) settle(d *Decoder) error {
	if err := s.settleDecimal(&d.formats); err != nil {
		return err
	}
	err := s.settleTime(&d.formats)
	if err != nil && d.schema.timeIsOptional {
		d.timeUnsettled, err = true, nil
	}
	return err
}

func (s *survey) settleTime(formats *Formats) error {
	if formats.DateOrder == "" {
		var ok bool
		formats.DateOrder, ok = s.dates.verdict(date.DayFirst, date.MonthFirst)
		if !ok {
			return fmt.Errorf("%s: %w", s.dates.open, date.ErrOrder)
		}
	}
	switch {
	case formats.TimeUnit != "" || s.numbers == 0:
	case s.compactDates == s.numbers:
		formats.TimeUnit = date.UnitDate
	case s.excelDays == s.numbers:
		return fmt.Errorf("%s, which could be seconds or a spreadsheet's days; set time_unit (--time-unit) to s or excel", s.firstNumber)
	}
	return nil
}

// verdict returns the commoner reading, under which the other's values will be
// rejected one by one. A value with both readings needs a unanimous file.
func (p *poll) verdict(first, second string) (reading string, ok bool) {
	ok = p.open.line == 0 || (p.first > 0) != (p.second > 0)
	switch {
	case p.second > p.first:
		return second, ok
	case p.first > 0:
		return first, ok
	}
	return "", ok
}
