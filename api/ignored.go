package api

import (
	"encoding/json"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"

	"github.com/valued-project/valued/internal/printable"
)

// ignoredHeader lists the query parameters that a route does not know. They are not refused,
// since earlier releases took them.
const ignoredHeader = "Valued-Ignored-Parameters"

type parameter struct {
	Name string `json:"name"`
	In   string `json:"in"`
	Ref  string `json:"$ref"`
}

// knownParameters has each route's, by its pattern, as openapi.json declares them.
var knownParameters = sync.OnceValue(func() map[string][]string {
	var spec struct {
		Paths map[string]map[string]struct {
			Parameters []parameter `json:"parameters"`
		} `json:"paths"`
		Components struct {
			Parameters map[string]parameter `json:"parameters"`
		} `json:"components"`
	}
	_ = json.Unmarshal(openAPI, &spec) // which is embedded, and tested
	known := make(map[string][]string)
	for pattern, operations := range spec.Paths {
		for _, operation := range operations {
			for _, p := range operation.Parameters {
				if name, shared := strings.CutPrefix(p.Ref, "#/components/parameters/"); shared {
					p = spec.Components.Parameters[name]
				}
				if p.In == "query" {
					known[pattern] = append(known[pattern], p.Name)
				}
			}
		}
	}
	return known
})

// noteIgnored returns a writer whose reply names the parameters that the route does not know.
// The web page, its files and the API's own description take any, as caches expect.
func noteIgnored(w http.ResponseWriter, r *http.Request, pattern string) http.ResponseWriter {
	if r.URL.RawQuery == "" || slices.Contains([]string{"/{$}", "/assets/{file}", "/openapi.json", noRoute}, pattern) {
		return w
	}
	var ignored []string
	for pair := range strings.SplitSeq(r.URL.RawQuery, "&") {
		name, _, _ := strings.Cut(pair, "=")
		if name, err := url.QueryUnescape(name); err == nil && pair != "" && !slices.Contains(knownParameters()[pattern], name) {
			ignored = append(ignored, name)
		}
	}
	if ignored == nil {
		return w
	}
	const most, longest = 20, 100 // or a header could be too long for a proxy
	slices.Sort(ignored)
	ignored = slices.Compact(ignored)
	ignored = ignored[:min(len(ignored), most)]
	escaped := make([]string, len(ignored))
	for i, name := range ignored {
		ignored[i] = name[:min(len(name), longest)]
		escaped[i] = url.QueryEscape(ignored[i])
	}
	w.Header().Set(ignoredHeader, strings.Join(escaped, ", "))
	list, _ := json.Marshal(ignored) // strings cannot fail it
	return &ignoring{w, append(printable.Append([]byte(`{"ignored_parameters":`), list), ',')}
}

// ignoring puts a member first in a reply that is a JSON object. No reply is an empty one.
type ignoring struct {
	http.ResponseWriter
	opening []byte // nil once the reply has begun
}

func (w *ignoring) Write(p []byte) (int, error) {
	opening := w.opening
	w.opening = nil
	if opening == nil || len(p) == 0 || p[0] != '{' || !strings.HasSuffix(w.Header().Get("Content-Type"), "json") {
		return w.ResponseWriter.Write(p)
	}
	n, err := w.ResponseWriter.Write(append(opening, p[1:]...))
	return max(0, n-len(opening)+1), err
}

func (w *ignoring) Unwrap() http.ResponseWriter { return w.ResponseWriter }
