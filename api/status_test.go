package api_test

import (
	"strings"
	"testing"

	"github.com/valued-project/valued/internal/testkit"
)

func TestStatusNamesFieldsButNoExpressions(t *testing.T) {
	t.Parallel()
	d := testkit.Start(t, testkit.Config(t, nil, `
models:
  - name: m
    shape: events
    history: 2
    each: batch
    derive: {page: 'url == "private" ? "a" : "b"'}
    where: kind != "private"
    fields: {state: [variant, page], action: offer, done: last}`))
	const want = `"fields":{"action":["offer"],"done":["last"],"state":["variant","page"]},"each":"batch","derived":["page"],"filtered":true,"history":2,"goal":"max"}`
	if got := d.Get(t, "/v1/models/m").Body; !strings.Contains(got, want) || strings.Contains(got, "private") {
		t.Errorf("the status is %s\nwant %s", got, want)
	}
}
