package date

import "time"

// parseISO reads 2024-03-04T10:00:00.5Z, also with a space for the T, no fraction or no Z.
// Most times are spelled so, and [parseDate] takes several times as long to say the same.
func parseISO(text []byte) (t time.Time, ok bool) {
	if !IsISO(text) || text[16] != ':' {
		return t, false
	}
	var parts [7]int // the century first
	for i, at := range [...]int{0, 2, 5, 8, 11, 14, 17} {
		tens, ones := text[at]-'0', text[at+1]-'0'
		parts[i] = int(10*tens + ones)
		if tens > 9 || ones > 9 {
			return t, false
		}
	}
	r, nanos := dateReader{rest: text[len(time.DateTime):]}, 0
	if r.accept(".") != 0 {
		nanos = r.fraction()
	}
	year, month, day, hour, minute, second := 100*parts[0]+parts[1], parts[2], parts[3], parts[4], parts[5], parts[6]
	r.accept("Z")
	if len(r.rest) > 0 || !exists(year, month, day) || hour > 23 || minute > 59 || second > 59 {
		return t, false
	}
	return time.Date(year, time.Month(month), day, hour, minute, second, nanos, time.UTC), true
}

// IsISO reports whether text starts like 2024-03-04T10:00:00. It is then no number, and
// says nothing of how other dates are ordered.
func IsISO(text []byte) bool {
	return len(text) >= len(time.DateTime) && text[2]-'0' <= 9 && text[4] == '-' && text[7] == '-' && (text[10] == 'T' || text[10] == ' ') && text[13] == ':'
}
