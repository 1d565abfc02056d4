// Package duration reads lengths of time as settings and parameters spell them.
package duration

import (
	"errors"
	"math"
	"strconv"
	"strings"
	"time"
)

var errDuration = errors.New("it must be a duration with a unit, such as 500ms, 30m, 12h or 7d")

// Parse is [time.ParseDuration] for a length of time that is not negative, and
// may start with days or weeks: 7d, 1d12h, 2w.
func Parse(text string) (time.Duration, error) {
	var long float64
	if i := strings.IndexAny(text, "dw"); i >= 0 {
		count, err := strconv.ParseFloat(text[:i], 64)
		if err != nil || strings.Trim(text[:i], "0123456789.") != "" {
			return 0, errDuration
		}
		long = count * float64(24*time.Hour)
		if text[i] == 'w' {
			long *= 7
		}
		text = "0s" + text[i+1:]
	}
	short, err := time.ParseDuration(text)
	if err != nil || short < 0 || !(long >= 0 && long+float64(short) < math.MaxInt64) {
		return 0, errDuration
	}
	return time.Duration(long) + short, nil
}
