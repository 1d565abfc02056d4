package release_test

import (
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/valued-project/valued/internal/release"
	"github.com/valued-project/valued/internal/testkit"
)

var rules = []string{"safe", "bold", "greedy"}

// proposal is a policy with choices that a log supports, and some that it does not.
const proposal = `{"policy":{"s1":{"call":0.25,"mail":0.75},"s2":{"wait":1},"s4":{"fly":0.5,"call":0.5},"nowhere":{"call":1}}}`

// served is a model of a running daemon.
type served struct {
	t     *testing.T
	d     *testkit.Daemon
	model string
}

// ask returns a reply's members, or the status of a refusal.
func (m served) ask(method, path, body string) map[string]any {
	reply, err := m.d.Do(testkit.Context(m.t), method, "/v1/models/"+m.model+path, body)
	if testkit.Must(m.t, err); reply.Code != http.StatusOK {
		return map[string]any{"code": float64(reply.Code)}
	}
	return decode(m.t, reply.Body).(map[string]any)
}

func (m served) get(path string) map[string]any { return m.ask(http.MethodGet, path, "") }

// results is all that a model tells of its records, as far as a release could, less times.
func results(t *testing.T, old release.Build, d *testkit.Daemon, model string) map[string]any {
	m := served{t, d, model}
	all := m.get("/values?fresh=true&limit=10000")
	all["csv"] = table(t, d.Get(t, "/v1/models/"+model+"/values?format=csv").Body)
	all["explain"] = m.get("/explain?state=s1&walks=100")
	all["predict"] = m.ask(http.MethodPost, "/predict", `{"features":[1,0.5,0.25]}`)
	if includes(old, second) {
		values, _ := all["values"].([]any)
		all["questions"] = m.questions(values)
	}

	status := m.get("")
	all["status"], all["rejects"] = status, m.get("/rejects")["rejects"]
	for _, passing := range []string{"checkpoint", "solver", "phase", "ready"} {
		delete(status, passing)
	}
	for _, reject := range all["rejects"].([]any) {
		delete(reject.(map[string]any), "time")
	}
	// No release forecasts, and these warnings come whenever a background backtest has run.
	status["warnings"] = slices.DeleteFunc(status["warnings"].([]any), func(w any) bool {
		return strings.HasPrefix(w.(map[string]any)["code"].(string), "forecasts_")
	})
	if !includes(old, second) {
		forgetWording(all)
	}
	return all
}

// forgetWording leaves out of results what has changed since the first release.
func forgetWording(all map[string]any) {
	status, warnings := all["status"].(map[string]any), make(map[string]any)
	for _, w := range status["warnings"].([]any) {
		warnings[w.(map[string]any)["code"].(string)] = true
	}
	status["warnings"] = warnings
	delete(status["settings"].(map[string]any), "estimators") // the values show them, and the default may grow
	for _, reject := range all["rejects"].([]any) {
		delete(reject.(map[string]any), "message")
	}
}

// questions has the answer to each question, by its path. Those about a state are asked
// of two among the values.
func (m served) questions(values []any) map[string]any {
	paths := []string{"/attribution?fresh=true", "/flow?limit=100&fresh=true"}
	for _, rule := range rules {
		paths = append(paths, "/policy?limit=10000&fresh=true&rule="+rule)
	}
	if len(values) > 0 {
		name := func(i int) string { return url.QueryEscape(values[i].(map[string]any)["state"].(string)) }
		a, b := name(len(values)/3), name(len(values)-1)
		paths = append(paths,
			fmt.Sprintf("/compare?state=%s&state=%s", a, b),
			"/explain?walks=100&gamma=0.5&state="+a,
			"/explain?walks=100&waited=2h&state="+b,
			"/actions?fresh=true&state="+a,
			"/actions?fresh=true&state="+b,
		)
	}
	answers := map[string]any{"/evaluate": m.ask(http.MethodPost, "/evaluate?fresh=true", proposal)}
	for _, path := range paths {
		answers[path] = m.get(path)
	}
	return answers
}
