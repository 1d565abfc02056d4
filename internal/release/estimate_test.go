package release_test

import (
	"cmp"
	"slices"
	"strings"
	"testing"

	"github.com/valued-project/valued/internal/release"
	"github.com/valued-project/valued/internal/testkit"
)

// A model means the same in a configuration file, in flags and in variables.
func TestEstimate(t *testing.T) {
	eachRelease(t, func(t *testing.T, old release.Build) {
		variableOf := make(map[string]string)
		for _, o := range options(output(t, old, nil, "estimate", "--help")) {
			variableOf[o.name] = o.variable
		}
		tried := []string{"--help", "--version", "--format", "--config", "--model"}
		tried = append(tried, "--schema", "--message", "--columns") // by the tests of formats
		for _, s := range scenarios(old) {
			var variables []string
			for _, flag := range s.flags(t) {
				name, value, _ := strings.Cut(flag, "=")
				tried, variables = append(tried, name), append(variables, variableOf[name]+"="+value)
			}
			t.Run(s.name, func(t *testing.T) {
				log := testkit.WriteFile(t, "log.jsonl", strings.Join(s.log.lines(), "\n"))
				whole, bare := configFile(t, s.limits, "{name: other}", s.entry("m", "")), configFile(t, s.limits, "{name: m}")
				estimate := func(b release.Build, format, config string, variables []string, flags ...string) string {
					return output(t, b, variables, append([]string{"estimate", log, "--format", format, "--config", config, "--model=m"}, flags...)...)
				}
				c, want := s.against(old), decode(t, estimate(old, "json", whole, nil))
				c.check(t, "by the file", decode(t, estimate(present, "json", whole, nil)), want)
				c.check(t, "by flags", decode(t, estimate(present, "json", bare, nil, s.flags(t)...)), want)
				c.check(t, "by variables", decode(t, estimate(present, "json", bare, variables)), want)
				asCSV := func(b release.Build) any { return map[string]any{"csv": table(t, estimate(b, "csv", whole, nil))} }
				c.check(t, "as CSV", asCSV(present), asCSV(old))
				if includes(old, second) {
					c.check(t, "other commands", printed(t, present, s, log, whole), printed(t, old, s, log, whole))
				}
			})
		}
		for name := range variableOf {
			if !slices.Contains(tried, name) {
				t.Errorf("no scenario tries %s", name)
			}
		}
	})
}

// printed has what each command that reads files answers and warns of, or why it refuses.
func printed(t *testing.T, b release.Build, s scenario, log, config string) map[string]any {
	commands := []string{"estimate", "attribute"}
	if s.log.actions {
		for _, rule := range rules {
			commands = append(commands, "policy --rule="+rule)
		}
	}
	all := make(map[string]any)
	for _, command := range commands {
		o := call(t, b, nil, append(strings.Fields(command), log, "--format=json", "--config", config, "--model=m")...)
		all[command] = map[string]any{"code": float64(o.code), "messages": o.stderr, "output": decode(t, cmp.Or(o.stdout, "null"))}
	}
	return all
}
