package release_test

import (
	"encoding/csv"
	"fmt"
	"maps"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/valued-project/valued/internal/release"
	"github.com/valued-project/valued/internal/testkit"
)

var (
	estimated  = regexp.MustCompile(`(value|stderr|\.weights\..*|\.csv\..*\.(ml|mc|mcmi|td|weight))$`)
	superseded = regexp.MustCompile(`(stderr|\.explain|\.status\.warnings)$`)
	place      = regexp.MustCompile(`\[\d+\]`)
	// solved has ml, and the headline, which may be ml.
	solved = regexp.MustCompile(`(\.values\[\d+\]\.(value|estimates\.ml\..*)|\.csv\..*\.(value|ml|ml_stderr))$`)
)

// comparison holds a document to the release's, in the members that it has.
type comparison struct {
	// whole holds every number to rounding, and allows no new caveat or reason, but for
	// the corrections that are listed.
	whole bool
	// tolerance is relative, and for estimates only. Where it is set, the release
	// was wrong: its error bars and walks are then not compared, nor its warnings.
	tolerance float64
	// warm allows for a daemon's solver, whose last digits depend on the
	// solution that it starts from.
	warm bool
	// scale is the largest weight of a vector, to which its small ones are compared.
	scale float64
	// These say which of the corrections a scenario meets.
	cutsShort, partitioned, paths, longSearch bool
}

// rounding is the relative error that another order of the same sums may bring.
const rounding = 1e-9

// against returns the comparison that holds a scenario's results to a release's.
func (s scenario) against(old release.Build) comparison {
	c := comparison{whole: includes(old, second), cutsShort: s.cutsShort(), partitioned: s.partitions > 1 && s.log.events, paths: s.log.paths, longSearch: s.longSearch}
	if !c.whole {
		c.tolerance = s.tolerance
	}
	return c
}

func (c comparison) ofDaemon() comparison {
	c.warm = true
	return c
}

func (c comparison) check(t *testing.T, what string, got, want any) {
	t.Helper()
	if found := c.differences("", got, want); len(found) > 0 {
		t.Errorf("%s: %d differences from the release:\n%s", what, len(found), strings.Join(examples(found), "\n"))
	}
}

// examples keeps the first difference of each member, whatever its place in a list.
func examples(differences []string) (first []string) {
	const most = 8
	seen := make(map[string]bool)
	for _, d := range differences {
		path, _, _ := strings.Cut(d, " is ")
		if member := place.ReplaceAllString(path, ""); !seen[member] && len(first) < most {
			seen[member], first = true, append(first, d)
		}
	}
	return first
}

func (c comparison) differences(path string, got, want any) (found []string) {
	if c.tolerance > 0 && superseded.MatchString(path) || c.corrected(path, got, want) {
		return nil
	}
	got, want = c.unchanged(path, got), c.unchanged(path, want)
	switch want := want.(type) {
	case map[string]any:
		object, _ := got.(map[string]any)
		for _, name := range []string{"caveat", "reason"} {
			if c.whole && object[name] != nil && want[name] == nil {
				found = append(found, fmt.Sprintf("%s has a new %s: %v", path, name, object[name]))
			}
		}
		for _, name := range slices.Sorted(maps.Keys(want)) {
			if cautious := object["caveat"] != nil; cautious && name == "stderr" && !c.whole {
				continue // an estimate that may be biased has none
			} else if member, has := object[name]; has {
				found = append(found, c.within(want, name).differences(path+"."+name, member, want[name])...)
			} else if !rarer.MatchString(path + "." + name) {
				found = append(found, path+"."+name+" is missing")
			}
		}
		return found
	case []any:
		list, _ := got.([]any)
		if len(list) != len(want) {
			return []string{fmt.Sprintf("%s has %d items, want %d: %.600s", path, len(list), len(want), fmt.Sprint(list))}
		}
		for _, item := range want {
			if x, ok := item.(float64); ok {
				c.scale = max(c.scale, math.Abs(x))
			}
		}
		for i := range want {
			found = append(found, c.differences(fmt.Sprintf("%s[%d]", path, i), list[i], want[i])...)
		}
		return found
	case float64:
		if x, ok := got.(float64); ok && math.Abs(x-want) <= c.toleranceAt(path)*max(math.Abs(want), c.scale) {
			return nil
		}
	default:
		if got == want {
			return nil
		}
	}
	return []string{fmt.Sprintf("%s is %v, want %v", path, got, want)}
}

// within returns the comparison for a member of an object. A difference, or an end of an
// interval, may be near 0 by chance, and has the rounding of the larger terms that made it.
func (c comparison) within(object map[string]any, name string) comparison {
	if c.whole && slices.Contains([]string{"low", "high", "difference", "gain"}, name) {
		for _, end := range []string{"low", "high"} {
			x, _ := object[end].(float64)
			c.scale = max(c.scale, math.Abs(x))
		}
	}
	return c
}

func (c comparison) toleranceAt(path string) float64 {
	switch {
	case c.whole:
		return rounding
	case c.warm && solved.MatchString(path):
		return max(c.tolerance, 1e-8)
	case strings.HasSuffix(path, "stderr"): // summed about the mean, which rounds differently
		return max(c.tolerance, rounding)
	case estimated.MatchString(path):
		return c.tolerance
	}
	return 0
}

// table makes a document of a CSV file. Columns are keyed by their place, so
// that new ones may come only at the end.
func table(t *testing.T, text string) map[string]any {
	t.Helper()
	lines, err := csv.NewReader(strings.NewReader(text)).ReadAll()
	if testkit.Must(t, err); len(lines) < 2 {
		t.Fatalf("the CSV has no rows: %q", text)
	}
	columns, rows := make(map[string]any), []any{}
	for i, name := range lines[0] {
		columns[strconv.Itoa(i+1)] = name
	}
	for _, line := range lines[1:] {
		row := make(map[string]any)
		for i, cell := range line {
			if x, err := strconv.ParseFloat(cell, 64); err == nil {
				row[lines[0][i]] = x
			} else {
				row[lines[0][i]] = cell
			}
		}
		rows = append(rows, row)
	}
	return map[string]any{"columns": columns, "rows": rows}
}

func TestOnlyAdditionsPass(t *testing.T) {
	const file = "state,visits,td\na,10,1\n"
	document := func(text string) any { return map[string]any{"csv": table(t, text)} }
	for _, tt := range []struct {
		text      string
		tolerance float64
		passes    bool
	}{
		{"state,visits,td,low\na,10,1,0\n", 0, true},
		{"state,visits,mc,td\na,10,0,1\n", 0, false},
		{"state,visits\na,10\n", 0, false},
		{file + "b,10,1\n", 0, false},
		{"state,visits,td\na,10,\n", 0.2, false},
		{fmt.Sprintf("state,visits,td\na,10,%v\n", math.Nextafter(1, 2)), 0, false},
		{"state,visits,td\na,10,1.1\n", 0.2, true},
		{"state,visits,td\na,11,1\n", 0.2, false},
	} {
		found := comparison{tolerance: tt.tolerance, warm: true}.differences("", document(tt.text), document(file))
		if tt.passes != (len(found) == 0) {
			t.Errorf("%q within %v: got %q", tt.text, tt.tolerance, found)
		}
	}
}

func TestAWholeComparisonPassesOnlyRounding(t *testing.T) {
	const want = `{"value":10,"stderr":2,"low":1e-7,"high":20,"warnings":[]}`
	for change, passes := range map[string]bool{
		`{"value":10.000000001}`: true,
		`{"low":1.001e-7}`:       true,
		`{"forecast":3}`:         true,
		`{"value":10.0000001}`:   false,
		`{"stderr":2.0000001}`:   false,
		`{"stderr":null}`:        false,
		`{"low":2e-7}`:           false,
		`{"caveat":"biased"}`:    false,
		`{"warnings":["new"]}`:   false,
	} {
		got := decode(t, want).(map[string]any)
		maps.Copy(got, decode(t, change).(map[string]any))
		if found := (comparison{whole: true}).differences("", got, decode(t, want)); passes != (len(found) == 0) {
			t.Errorf("%s: got %q", change, found)
		}
	}
}
