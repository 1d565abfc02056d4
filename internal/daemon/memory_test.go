package daemon_test

import (
	"net/http"
	"slices"
	"testing"

	"github.com/valued-project/valued/api"
	"github.com/valued-project/valued/internal/testkit"
)

func TestAModelThatRunsOutOfMemorySaysWhyAndKeepsServing(t *testing.T) {
	t.Parallel()
	cfg := testkit.Config(t, nil, "{limits: {memory: 16MiB}, models: [{name: urls, memory_share: 3}, {name: other}]}")
	d := testkit.Start(t, cfg)
	const record = `{"state":"/item/#","reward":1,"done":true}`
	wantCode(t, d.Post(t, "urls", lines(record, 4300)), http.StatusOK, `"rejected":0`)
	wantText(t, d.Warned(t, "urls", "memory_low"), "4300 states take", "of its 6.0 MiB", "limits.memory")

	wantCode(t, d.Post(t, "urls", lines(record, 9000)), http.StatusOK, "limits.memory is used up")
	wantText(t, d.Warned(t, "urls", "memory_full"), "states take")
	wantCode(t, d.Get(t, "/v1/models/urls/value?state=/item/1&fresh=true"), http.StatusOK, `"visits":2`)
	wantCode(t, d.Post(t, "other", lines(record, 1000)), http.StatusOK, `"rejected":0`)
	states := d.Status(t, "urls").States
	d.Stop()

	d = testkit.Start(t, cfg)
	d.Post(t, "urls", lines(record, 9000))
	if d.Status(t, "urls").States != states {
		t.Errorf("a restart let it grow from %d states", states)
	}
	d.Stop()

	cfg.Limits.Memory *= 10
	d = testkit.Start(t, cfg)
	if s := d.Status(t, "urls"); slices.ContainsFunc(s.Warnings, func(w api.Warning) bool { return w.Code == "memory_full" || w.Code == "over_limit" }) {
		t.Errorf("with a higher limit: %v", s.Warnings)
	}
	wantCode(t, d.Post(t, "urls", lines(record, 9000)), http.StatusOK, `"rejected":0`)
}

func TestAReloadThatRaisesTheMemoryLimitClearsItsWarning(t *testing.T) {
	t.Parallel()
	d := startReloadable(t, nil, "{limits: {memory: 4MiB}, models: [{name: urls}]}")
	records := lines(`{"state":"/item/#","reward":1,"done":true}`, 4000)
	d.Post(t, "urls", records)
	d.Warned(t, "urls", "memory_full")
	d.apply("{limits: {memory: 64MiB}, models: [{name: urls}]}")
	testkit.Eventually(t, "the warning's end", func() bool {
		return !slices.ContainsFunc(d.Status(t, "urls").Warnings, func(w api.Warning) bool { return w.Code == "memory_full" })
	})
	wantCode(t, d.Post(t, "urls", records), http.StatusOK, `"rejected":0`)
}
