package daemon_test

import (
	"context"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/valued-project/valued/api"
	"github.com/valued-project/valued/internal/config"
	"github.com/valued-project/valued/internal/testkit"
)

func TestAnyMemberAnswersForAnyEpisode(t *testing.T) {
	g := newGroup(t, 6, tiered)
	log := testkit.Tickets(7, 800)
	half := len(log) / 2
	a, b := g.join(), g.join()
	g.divided(a, b)
	g.Produce(log[:half].Records())
	// With no wait but that of fresh=true.
	missOfTruth(t, b.Episodes(t, "m", "fresh=true"), log[:half], clockSlack.Seconds())

	// While partitions change hands, a listing is whole or says that it is not.
	open := len(log[:half].Open())
	watch := func(what string, done func() bool) {
		testkit.Eventually(t, what, func() bool {
			page := b.Episodes(t, "m", "")
			if page.Count > open || page.Count < open && len(page.Missing) == 0 {
				t.Fatalf("%d of %d episodes are listed, with %v missing", page.Count, open, page.Missing)
			}
			return len(page.Missing) == 0 && done()
		})
	}
	c, d := g.join(), g.join()
	watch("two more members", func() bool { return *b.Status(t, "m").Members == 4 })
	go a.Stop()
	watch("one less", func() bool { return *b.Status(t, "m").Members == 3 })
	g.divided(b, c, d)

	g.Produce(log[half:].Records())
	alone := g.alone(len(log))
	want := alone.Episodes(t, "m", "fresh=true&deadline=25d").Episodes
	var queued float64
	for _, member := range []*testkit.Daemon{b, c, d} {
		page := member.Episodes(t, "m", "fresh=true&deadline=25d")
		if miss := missOfTruth(t, page, log, clockSlack.Seconds()); miss > 0.15 {
			t.Errorf("the forecasts miss by %v", miss)
		}
		testkit.SameForecasts(t, page.Episodes, want, clockSlack)
		var each []testkit.Forecast
		for _, f := range want {
			each = append(each, decoded[testkit.Forecast](t, member.Get(t, episodePath(f.Episode)+"&deadline=25d")))
		}
		testkit.SameForecasts(t, each, want, clockSlack)
		for _, order := range []string{"-episode", "state", "-age"} {
			testkit.SameForecasts(t, pages(t, member, "limit=7&sort="+order), pages(t, alone, "sort="+order), clockSlack)
		}
		if rows := strings.Count(member.Get(t, "/v1/models/m/episodes?format=csv").Body, "\n") - 1; rows != len(want) {
			t.Errorf("CSV has %d rows of %d", rows, len(want))
		}
		wantCode(t, member.Get(t, episodePath("ticket 0")), http.StatusNotFound, "has ended")
		wantCode(t, member.Get(t, "/v1/models/m/segments?state=queued&by=tier"), http.StatusOK, `"name":"gold"`)
		if record := decoded[trackRecord](t, member.Get(t, "/v1/models/m/accuracy?fresh=true")); record.Episodes == 0 || record.Methods[0].Skill < 0.5 {
			t.Errorf("the track record is %+v", record)
		}
		queued += metric(t, member, `valued_state_open_episodes{model="m",state="queued"}`)
	}
	if want := alone.Episodes(t, "m", "state=queued").Count; int(queued) != want {
		t.Errorf("the members' metrics add up to %v of %d", queued, want)
	}
}

func TestAMemberThatDoesNotAnswerIsNamed(t *testing.T) {
	g := newGroup(t, 2, tiered)
	g.models += "\nauth: {token: full-secret, read_token: read-secret}"
	// The second member is reached through a proxy, which can fail while it stays in the group.
	var handler atomic.Pointer[http.HandlerFunc]
	proxy := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if got := r.Header.Get("Authorization"); got != "Bearer read-secret" || r.URL.Path != "/v1/models/m/share" {
			t.Errorf("a member asked for %s with %q", r.URL, got)
		}
		(*handler.Load())(w, r)
	}))
	defer proxy.Close()
	cfg := g.config()
	cfg.Advertise = proxy.URL
	a, b := g.join(), testkit.Start(t, cfg)
	for _, d := range []*testkit.Daemon{a, b} {
		d.Header.Set("Authorization", "Bearer full-secret")
	}
	forwardTo := func(d *testkit.Daemon) http.HandlerFunc {
		target, err := url.Parse(d.URL)
		testkit.Must(t, err)
		return httputil.NewSingleHostReverseProxy(target).ServeHTTP
	}
	handler.Store(new(forwardTo(b)))
	g.divided(a, b)
	log := testkit.Tickets(8, 100)
	g.Produce(log.Records())
	missOfTruth(t, a.Episodes(t, "m", "fresh=true"), log, clockSlack.Seconds())

	here := decoded[testkit.Episodes](t, a.Get(t, "/v1/models/m/share"))
	there := decoded[testkit.Episodes](t, b.Get(t, "/v1/models/m/share"))
	missing := []int32{b.Status(t, "m").Partitions[0].Partition}
	for reason, fault := range map[string]http.HandlerFunc{
		"EOF":             func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) },
		"it answered 302": func(w http.ResponseWriter, r *http.Request) { http.Redirect(w, r, "/elsewhere", http.StatusFound) },
		"not a member's":  func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write([]byte("{}")) },
	} {
		handler.Store(&fault)
		page := a.Episodes(t, "m", "")
		if page.Count != here.Count || !slices.Equal(page.Missing, missing) || len(page.Unanswered) != 1 || page.Unanswered[0].Member != proxy.URL {
			t.Fatalf("got %+v", page)
		}
		wantText(t, page.Unanswered[0].Reason, reason)
		if a.Get(t, "/v1/models/m/episodes?format=csv").Header.Get("Valued-Missing-Partitions") == "" {
			t.Error("CSV does not say that it is incomplete")
		}
		wantCode(t, a.Get(t, episodePath(here.Episodes[0].Episode)), http.StatusOK, "")
		wantCode(t, a.Get(t, episodePath(there.Episodes[0].Episode)), http.StatusServiceUnavailable, proxy.URL)
	}

	handler.Store(new(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() })))
	wantCode(t, a.Get(t, episodePath("nowhere")), http.StatusServiceUnavailable, "no answer within")

	// An address that leads back, as a load balancer's may, counts nothing twice.
	handler.Store(new(forwardTo(a)))
	if page := a.Episodes(t, "m", ""); page.Count != here.Count || !slices.Equal(page.Missing, missing) {
		t.Errorf("got %+v", page)
	}
	wantNoSecret(t, a, "-secret")
}

func TestMembersAskEachOtherOverTLS(t *testing.T) {
	g := newGroup(t, 2, tiered)
	ours, other := testkit.NewCertificate(t), testkit.NewCertificate(t)
	join := func(c testkit.Certificate) *testkit.Daemon {
		cfg := g.config()
		cfg.TLS = config.ServerTLS{CertFile: c.CertFile, KeyFile: c.KeyFile}
		d := testkit.Start(t, cfg)
		d.HTTP.Transport = &http.Transport{TLSClientConfig: c.TLS.Clone()}
		return d
	}
	a, b := join(ours), join(ours)
	g.divided(a, b)
	log := testkit.Tickets(9, 100)
	g.Produce(log.Records())
	missOfTruth(t, a.Episodes(t, "m", "fresh=true"), log, clockSlack.Seconds())

	for reason, start := range map[string]func() *testkit.Daemon{"certificate": func() *testkit.Daemon { return join(other) }, "not https": g.join} {
		b.Stop()
		b = start()
		g.divided(a, b)
		testkit.Eventually(t, "the refusal for "+reason, func() bool {
			failed := a.Episodes(t, "m", "").Unanswered
			return len(failed) == 1 && failed[0].Member == b.URL && strings.Contains(failed[0].Reason, reason)
		})
	}
}

// It joins first, so it is the leader, and reads the others' metadata.
func TestAMemberWithNoAddressSharesTheGroup(t *testing.T) {
	g := newGroup(t, 2, tiered)
	first := g.join()
	first.Until(t, "m", func(s api.Status) bool { return len(s.Partitions) == 2 })
	first.Stop()
	var assigned atomic.Int64
	g.Producer(kgo.ConsumerGroup("valued"), kgo.ConsumeTopics("valued.m.episodes"), kgo.Balancers(kgo.StickyBalancer()), kgo.DisableAutoCommit(),
		kgo.OnPartitionsAssigned(func(_ context.Context, _ *kgo.Client, partitions map[string][]int32) {
			assigned.Store(int64(len(partitions["valued.m.episodes"])))
		}))
	testkit.Eventually(t, "the older member's joining", func() bool { return assigned.Load() == 2 })
	d := g.join()
	d.Until(t, "m", func(s api.Status) bool { return *s.Members == 2 && len(s.Partitions) == 1 && assigned.Load() == 1 })
	wantCode(t, d.Get(t, episodePath("any")), http.StatusServiceUnavailable, "advertises no address")
}
