package main

import (
	"encoding/csv"
	"encoding/json"
	"fmt"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/valued-project/valued/internal/testkit"
)

func TestTheManualsRecipeCatchesAbandonedCarts(t *testing.T) {
	testkit.Tool(t, "kcat")
	testkit.Tool(t, "jq")
	rows, err := csv.NewReader(strings.NewReader(testkit.ReadFile(t, root+"/examples/carts.csv"))).ReadAll()
	testkit.Must(t, err)
	var events []*kgo.Record
	var end time.Time
	at, next := make(map[*kgo.Record]time.Time), make(map[*kgo.Record]*kgo.Record)
	last := make(map[string]*kgo.Record)
	for _, row := range rows[1:] {
		r := kgo.KeyStringRecord(row[1], fmt.Sprintf(`{"at":%q,"session":%q,"page":%q,"amount":%q}`, row[0], row[1], row[2], row[3]))
		end, err = time.Parse(time.DateTime, row[0])
		testkit.Must(t, err)
		events, at[r], next[last[row[1]]], last[row[1]] = append(events, r), end, r, r
	}
	broker := testkit.NewBroker(t, 0)
	_, err = broker.Admin().CreateTopic(t.Context(), 1, 1, nil, "clicks")
	testkit.Must(t, err)
	broker.Produce(events, kgo.DefaultProduceTopic("clicks"))

	page := strings.NewReplacer("localhost:9092", broker.Address(), "\\\n", "").Replace(testkit.ReadFile(t, root+"/docs/output.md"))
	commands := matches("(?s)```sh\n(.*?)```", page)
	connect(t, launch(t, serveArgs(t, append(words(commands[0])[2:], "--output-start=earliest")...)...))
	testkit.Subscribe(t, broker.ListenAddrs(), "scores").Messages(len(events), "event")
	out, err := exec.CommandContext(testkit.Context(t), "sh", "-c", strings.Replace(commands[1], "kcat", "kcat -e", 1)).Output()
	testkit.Must(t, err)

	// The log itself tells which carts were left. The model has the first tenth of it to learn from.
	caught := make(map[*kgo.Record]bool)
	for line := range strings.Lines(string(out)) {
		var m testkit.Message
		testkit.Must(t, json.Unmarshal([]byte(line), &m))
		caught[events[m.Source.Offset]] = true
	}
	var left, missed, wrong int
	for _, r := range events[len(events)/10:] {
		switch abandoned := strings.Contains(string(r.Value), `"cart"`) && next[r] == nil; {
		case abandoned && end.Sub(at[r]) > 6*time.Minute:
			if left++; !caught[r] {
				missed++
			}
		case !abandoned && caught[r]:
			wrong++
		}
	}
	if t.Logf("of %d abandoned carts %d were missed, and %d others were caught", left, missed, wrong); left < 50 || missed > left/10 || wrong > left/10 {
		t.Fail()
	}
}
