package main

import (
	"fmt"
	"math/rand/v2"
	"net"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/valued-project/valued/internal/testkit"
)

// guessed returns the file of the configuration that inspect ended with, which must be valid.
func guessed(t *testing.T, r result) string {
	t.Helper()
	_, yaml, _ := strings.Cut(r.stdout, "\n# A guess")
	path := testkit.WriteFile(t, "guess.yaml", "#"+yaml)
	call(t, "", "check-config", path).want(t, 0, "guess: ")
	return path
}

func TestInspectGuessesAModel(t *testing.T) {
	for name, tt := range map[string]struct {
		records string
		want    []string
	}{
		"transitions": {`{"from":"a","to":"b","profit":1} {"from":"b","to":"out","profit":2}`,
			[]string{"shape: transitions", "state: from", "next_state: to", "reward: profit", "terminal_states: [out]"}},
		"access log": {`{"client_ip":"x","status":200,"uri":"/a/1","ts":1700000000} {"client_ip":"x","status":404,"uri":"/b?c","ts":1700000009}`,
			[]string{"episode: client_ip", "page: route(uri)", "state: page", "time_unit: s", "idle_timeout: 30m"}},
		"array": {`{"visitId":1,"hits":[{"screen":"a","at":1700000000000},{"screen":"purchase","at":1700000001000}]}`,
			[]string{"each: hits", "episode: visitId", "state: screen", "time_unit: ms", "state_rewards: {purchase: 1}"}},
		"change log": {`{"payload":{"op":"c","after":{"id":1,"stage":"a","total":5},"ts_ms":1700000000000}} {"payload":{"op":"u","after":{"id":1,"stage":"b","total":6},"ts_ms":1700000001000}} {"payload":{"op":"d","before":{"id":1},"after":null,"ts_ms":1700000002000}}`,
			[]string{"episode: row.id", `"deleted" : payload.after.stage`, "time: payload.ts_ms", "reward_from: elapsed", "repeats: merge", "terminal_states: [deleted]"}},
		"standing total": {`{"id":1,"status":"a","total":5,"day":19000} {"id":1,"status":"closed","total":5,"day":19003}`,
			[]string{"reward_from: elapsed", "time_unit: d", "terminal_states: [closed]"}},
		"audit log": {`{"case":1,"field":"Status","new_value":"a","at":"01/02/2024"} {"case":1,"field":"owner","new_value":"b","at":"01/13/2024"}`,
			[]string{`where: 'field == "Status"'`, "state: new_value", "date_order: mdy", "idle_timeout: 23d"}},
		"paths": {`{"path":"ad > mail","total_conversions":2,"total_conversion_value":9.5,"total_null":30} {"path":"ad","total_conversions":1,"total_conversion_value":3,"total_null":50}`,
			[]string{"shape: paths", "conversions: total_conversions", "nulls: total_null", "reward: total_conversion_value"}},
		"counted":    {`{"from":"a","to":"b","sessions":40} {"from":"b","to":"out","sessions":7}`, []string{"weight: sessions"}},
		"open dates": {`{"state":"a","at":"01/02/2024"} {"state":"b","at":"01/03/2024"}`, []string{"# date_order: dmy or mdy"}},
		"nothing":    {`{"":1,"x":[]} {}`, []string{"# state: no field", "# episode: no field"}},
		"hostile": {`{"\u001b[2J: ${X} #.step":"\u001b]0;\u202e"} {"\u001b[2J: ${X} #.step":"b\n"}`,
			[]string{`state: "\x1b[2J: $${X} #.step"`}},
	} {
		t.Run(name, func(t *testing.T) {
			r := call(t, strings.ReplaceAll(tt.records, "} {", "}\n{"), "inspect", "-").want(t, 0, tt.want...)
			guessed(t, r)
			if strings.ContainsAny(r.stdout, "\x1b\u202e") {
				t.Errorf("got %q", r.stdout)
			}
		})
	}
}

func TestTheGuessForTheShopIsItsRevenueModel(t *testing.T) {
	t.Chdir(root)
	got := estimated(t, "", "examples/shop.jsonl", "--config", guessed(t, call(t, "", "inspect", "examples/shop.jsonl")))
	for state, want := range estimated(t, "", "examples/shop.jsonl", "--config=examples/shop.yaml", "--model=revenue") {
		if !testkit.Near(got[state].Estimates["ml"].Value, *want.Estimates["ml"].Value, 1e-9) {
			t.Errorf("%s: got %+v", state, got[state])
		}
	}
}

func TestInspectReadsATopicAndEnds(t *testing.T) {
	broker := testkit.NewBroker(t, 3)
	var joined atomic.Bool
	broker.ControlKey(int16(kmsg.FindCoordinator), func(kmsg.Request) (kmsg.Response, error, bool) {
		joined.Store(true)
		return nil, nil, false
	})
	inspect := func(flags ...string) result {
		return call(t, "", append([]string{"inspect", "--timeout=1h", "--brokers", broker.Address(), "--topic", testkit.Topic}, flags...)...)
	}
	inspect().want(t, 1, "holds no records")
	inspect("--topic=other").want(t, 1, "does not exist")

	broker.Produce([]*kgo.Record{
		kgo.KeyStringRecord("k", `{"page":"a"}`), kgo.KeyStringRecord("k", `{"page":"b"}`), kgo.KeyStringRecord("k", "junk"), {Key: []byte("k")},
	})
	r := inspect().want(t, 0, "2 records\n", "_key", "topic: records", "state: page", "the message's key")
	guessed(t, r)
	if !strings.Contains(r.stderr, "offset 2: invalid JSON") {
		t.Errorf("got %+v", r)
	}
	inspect("--records=1").want(t, 0, "the first 1 records")
	if joined.Load() {
		t.Error("it looked for a group")
	}
}

func TestInspectGivesUpOnASilentBroker(t *testing.T) {
	silent, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	testkit.Must(t, err)
	defer silent.Close() //nolint:errcheck // nothing was written
	call(t, "", "inspect", "--topic=t", "--timeout=100ms", "--brokers", silent.Addr().String()).want(t, 1, "--timeout")
	call(t, "", "inspect").want(t, 2, "name a file")
}

func TestInspectSuggestsContextButNoIDOrLeak(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var rows []string
	for ticket := range 90 {
		priority, size, fate := []string{"low", "high"}[random.IntN(2)], 100*random.Float64(), random.IntN(2)
		for step, status := range []string{"new", "open", []string{"closed", "rejected"}[fate]} {
			reason, note := "none", ""
			if step == 2 {
				reason, note = fmt.Sprint("r", random.IntN(3)), fmt.Sprint("n", random.IntN(3))
			}
			rows = append(rows, fmt.Sprintf("%d,%s,%d,%s,%.2f,t%d,%d,%d,u%d,%s,%s,%s,v%d,%d,x\n", ticket, status, 1_700_000_000+86_400*(ticket+step),
				priority, size, random.IntN(4), len(rows), 5000+ticket, ticket, strings.ToUpper(status), reason, note, fate, random.IntN(5)))
		}
	}
	slices.Reverse(rows)
	const header = "ticket,status,at,priority,size,team,n,customer_id,author,shown,reason,note,verdict,csat,site\n"
	guessed(t, call(t, header+strings.Join(rows, ""), "inspect", "-").want(t, 0, "context: [priority, size, team]  #"))
}
