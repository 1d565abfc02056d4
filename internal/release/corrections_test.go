package release_test

import (
	"math"
	"regexp"
	"slices"
	"strings"
	"testing"
)

// This file lists the results of the second release that were wrong, and so may differ. Each
// has a test of its own against an independent answer.

var (
	// Intervals of ml and mc, of a difference and of q are wider. Others may only stop at 0.
	widened = regexp.MustCompile(`(\.values\[\d+\]|\.csv\.rows\[\d+\]|\.estimates\.(ml|mc)|/compare[^.]*|\.actions\[\d+\])\.(low|high)$`)
	// Quantiles have fewer caveats, and safe is more careful.
	rarer = regexp.MustCompile(`\.quantiles\.caveat$|rule=safe(\.output)?\.(gain|policy)$|\.recommended$`)
	// mc and mcmi complete an episode that was cut short from the life table.
	ofReturns = regexp.MustCompile(`\.(mc|mcmi)(_stderr)?$`)
	// The open visits of a quiet partition have waited as long as those of any other.
	ofOpenVisits = regexp.MustCompile(`\.(values\[\d+\]|csv\.rows\[\d+\]|estimates)\.(value|low|high|(ml|mc|mcmi)(_stderr)?)$|^\.(explain|questions)$`)

	// These warnings are new, rarer, or have more to say.
	reworded = regexp.MustCompile(`were rejected, far more than|may be biased, because|never reach an end|waits longer than the log can show make up .* of all time|episodes have ended, since`)
	// Paths are now held to their returns.
	notMarkov = regexp.MustCompile(`ml and mc disagree`)
)

// cutsShort reports whether mc and mcmi meet episodes that are cut short while they wait.
func (s scenario) cutsShort() bool {
	f, waits := s.log.faults, s.log.events || strings.Contains(s.model, "on_idle: end")
	return waits && (f.cut > 0 || strings.Contains(s.model, "on_idle: truncate"))
}

// corrected reports whether a member of a document may be other than the release's.
func (c comparison) corrected(path string, got, want any) bool {
	x, _ := got.(float64)
	was, had := want.(float64)
	switch low, high := strings.HasSuffix(path, ".low"), strings.HasSuffix(path, ".high"); {
	case c.cutsShort && ofReturns.MatchString(path), c.partitioned && ofOpenVisits.MatchString(path), rarer.MatchString(path):
		return true
	case c.longSearch && strings.HasSuffix(path, ".gain"):
		// The folds' policy iteration runs to its end, which moves a gain by a sliver of its error.
		number := func(gain any, name string) float64 { x, _ := gain.(map[string]any)[name].(float64); return x }
		return !slices.ContainsFunc([]string{"value", "stderr", "low", "high"}, func(name string) bool {
			return math.Abs(number(got, name)-number(want, name)) > 0.01*number(want, "stderr")
		})
	case !had || got == nil:
		return false
	case low && was < 0 && x == 0:
		return true
	default:
		return widened.MatchString(path) && (low && x < was || high && x > was)
	}
}

// unchanged leaves the warnings that were corrected out of a list, or out of a command's messages.
func (c comparison) unchanged(path string, member any) any {
	corrected := func(message string) bool {
		return reworded.MatchString(message) || (c.paths || c.cutsShort) && notMarkov.MatchString(message)
	}
	switch member := member.(type) {
	case string:
		if strings.HasSuffix(path, ".messages") {
			return strings.Join(slices.DeleteFunc(strings.Split(member, "\n"), corrected), "\n")
		}
	case []any:
		if strings.HasSuffix(path, ".status.warnings") {
			return slices.DeleteFunc(slices.Clone(member), func(w any) bool { return corrected(w.(map[string]any)["message"].(string)) })
		}
	}
	return member
}

func TestOnlyTheListedCorrectionsPass(t *testing.T) {
	const want = `{"values":[{"value":10,"low":-1,"high":20,"estimates":{"mc":{"value":9,"low":2}}}]}`
	for got, passes := range map[string]bool{
		`{"values":[{"value":10,"low":-2,"high":21,"estimates":{"mc":{"value":9,"low":2}}}]}`:   true,
		`{"values":[{"value":10,"low":0,"high":20,"estimates":{"mc":{"value":9,"low":2}}}]}`:    true,
		`{"values":[{"value":10,"low":1,"high":20,"estimates":{"mc":{"value":9,"low":2}}}]}`:    false,
		`{"values":[{"value":10,"low":-1,"high":19,"estimates":{"mc":{"value":9,"low":2}}}]}`:   false,
		`{"values":[{"value":10,"low":null,"high":20,"estimates":{"mc":{"value":9,"low":2}}}]}`: false,
		`{"values":[{"value":10,"low":-1,"high":20,"estimates":{"mc":{"value":9,"low":3}}}]}`:   false,
		`{"values":[{"value":10,"low":-1,"high":20,"estimates":{"mc":{"value":8,"low":2}}}]}`:   false,
	} {
		if found := (comparison{whole: true}).differences("", decode(t, got), decode(t, want)); passes != (len(found) == 0) {
			t.Errorf("%s: got %q", got, found)
		}
	}
}
