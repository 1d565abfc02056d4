package main

import (
	"bufio"
	"compress/gzip"
	"encoding/csv"
	"fmt"
	"io"
	"math"
	"net/http"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
	"golang.org/x/text/encoding/unicode"

	"github.com/valued-project/valued/api"
	"github.com/valued-project/valued/internal/sim"
	"github.com/valued-project/valued/internal/testkit"
)

// matchExpected compares values with a file of state, visits, mc, ml and
// perhaps a published figure.
func matchExpected(t *testing.T, values map[string]testkit.Value, name string) {
	t.Helper()
	rows, err := csv.NewReader(strings.NewReader(testkit.ReadFile(t, testkit.RealData(t, name)))).ReadAll()
	testkit.Must(t, err)
	if len(values) != len(rows)-1 {
		t.Fatalf("%d states, want %d", len(values), len(rows)-1)
	}
	for _, row := range rows[1:] {
		var want []float64
		for _, cell := range row[1:] {
			x, err := strconv.ParseFloat(cell, 64)
			testkit.Must(t, err)
			want = append(want, x)
		}
		v := values[row[0]]
		mc, ml := v.Estimates["mc"].Value, v.Estimates["ml"].Value
		if v.Visits != int(want[0]) || !testkit.Near(mc, want[1], 1e-6) || !testkit.Near(ml, want[2], 1e-6) || len(want) > 3 && math.Round(*mc*100)/100 != want[3] {
			t.Fatalf("got %d visits, mc %v and ml %v; want %v", v.Visits, *mc, *ml, row)
		}
	}
}

// kcat produces lines of JSON, keyed by the value of their first field.
func kcat(t *testing.T, broker string, lines []string, flags ...string) {
	t.Helper()
	var keyed strings.Builder
	for _, line := range lines {
		fmt.Fprintf(&keyed, "%s\t%s\n", strings.Split(line, `"`)[3], line)
	}
	cmd := exec.CommandContext(testkit.Context(t), testkit.Tool(t, "kcat"), append([]string{"-P", "-b", broker, "-t", testkit.Topic, "-K", `\t`}, flags...)...)
	cmd.Stdin = strings.NewReader(keyed.String())
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Fatalf("kcat: %v\n%s", err, out)
	}
}

func TestASeasonOfBaseball(t *testing.T) {
	t.Parallel()
	const transitions = 189_735
	unzipped, err := gzip.NewReader(strings.NewReader(testkit.ReadFile(t, testkit.RealData(t, "baseball-2016.jsonl.gz"))))
	testkit.Must(t, err)
	season, err := io.ReadAll(unzipped)
	testkit.Must(t, err)
	plays := strings.Split(strings.TrimSpace(string(season)), "\n")
	broker := testkit.NewBroker(t, 4)
	flags := []string{"--brokers", broker.Address(), "--topic", testkit.Topic, "--gamma", "1"}
	check := func(p *testkit.Daemon) {
		c := connect(t, p)
		if s := c.Counted(t, "default", transitions); s.Transitions != transitions || len(s.Warnings) > 0 && s.Warnings[0].Code != "not_markov" {
			t.Errorf("got %+v", s)
		}
		matchExpected(t, c.Values(t, "default"), "baseball-2016.expected.csv")
	}

	// The kill comes with a checkpoint behind it, and more applied since.
	kcat(t, broker.Address(), plays[:60_000])
	args := serveArgs(t, flags...)
	p := launch(t, args...)
	c := connect(t, p)
	c.Until(t, "default", func(s api.Status) bool { return s.Checkpoint.Bytes > 1000 })
	kcat(t, broker.Address(), plays[60_000:120_000], "-z", "zstd")
	c.Until(t, "default", func(s api.Status) bool { return s.Transitions > 60_000 })
	p.Signal(os.Kill)
	kcat(t, broker.Address(), plays[120_000:])
	check(launch(t, args...))
	check(launch(t, serveArgs(t, flags...)...))
}

// librdkafka's mock is a second implementation of the broker.
func TestAgainstLibrdkafkasMockBroker(t *testing.T) {
	t.Parallel()
	// With a mock cluster, librdkafka ignores the broker that it is given.
	mock := exec.CommandContext(t.Context(), testkit.Tool(t, "kcat"), "-P", "-b", "127.0.0.1:1", "-t", testkit.Topic, "-X", "test.mock.num.brokers=1")
	stdin, err := mock.StdinPipe()
	testkit.Must(t, err)
	log, err := mock.StderrPipe()
	testkit.Must(t, err)
	testkit.Must(t, mock.Start())
	t.Cleanup(func() { _, _ = stdin.Close(), mock.Wait() })
	line, err := bufio.NewReader(log).ReadString('\n')
	testkit.Must(t, err)
	address := regexp.MustCompile(`127\.0\.0\.1:\d\d+`).FindString(line)

	var lines []string
	for _, r := range sim.Shop().Play(1, 100).Take(20_000) {
		lines = append(lines, string(sim.AppendJSON(nil, r)))
	}
	args := serveArgs(t, "--brokers", address, "--topic", testkit.Topic, "--gamma=1", "--checkpoint-interval=20ms")
	var c *testkit.Daemon
	for i, codec := range []string{"none", "gzip", "snappy", "lz4", "zstd"} {
		kcat(t, address, lines[4000*i:4000*i+4000], "-z", codec)
		p := launch(t, args...)
		c = connect(t, p)
		if c.Counted(t, "default", 4000*i+4000).Breaks > 0 {
			t.Errorf("records came out of order under %s", codec)
		}
		if codec != "zstd" {
			p.Signal(syscall.SIGKILL)
		}
	}
	testkit.SameValues(t, c.Values(t, "default"), estimated(t, strings.Join(lines, "\n"), "-", "--gamma=1", "--estimators=ml"), 1e-9, "ml")
}

var sepsisFlags = []string{"--shape", "events", "--episode", "Case ID", "--state", "Activity", "--time", "Complete Timestamp", "--reward-from", "elapsed", "--gamma", "1"}

func TestSepsisHoweverItIsSaved(t *testing.T) {
	t.Parallel()
	export := testkit.ReadFile(t, testkit.RealData(t, "sepsis.csv"))
	dated := func(spell func(time.Time) string) string {
		return regexp.MustCompile(`\d{4}/.{18}`).ReplaceAllStringFunc(export, func(text string) string {
			at, err := time.Parse("2006/01/02 15:04:05.000", text)
			testkit.Must(t, err)
			return spell(at)
		})
	}
	layout := func(layout string) string { return dated(func(at time.Time) string { return at.Format(layout) }) }
	utf16, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(strings.ReplaceAll(export, ";", "\t"))
	testkit.Must(t, err)
	for name, content := range map[string]string{
		"as exported":            export,
		"BOM, CRLF and commas":   "\ufeff" + strings.NewReplacer(";", ",", "\n", "\r\n").Replace(export),
		"UTF-16 and tabs":        utf16,
		"Windows-1252 title":     "Universit\xe9\n\n" + export,
		"blank rows":             strings.ReplaceAll(export, "\n", "\n;;\n\n"),
		"header case and spaces": strings.Replace(export, "Case ID;Activity;Complete Timestamp", " case id ; ACTIVITY;complete_timestamp ", 1),
		"RFC 3339":               layout(time.RFC3339),
		"day first":              layout("02/01/2006 15:04:05"),
		"month first":            layout("1/2/2006 3:04:05 PM"),
		"decimal comma seconds":  dated(func(at time.Time) string { return fmt.Sprint(at.Unix(), ",0") }),
		"milliseconds":           dated(func(at time.Time) string { return fmt.Sprint(at.UnixMilli()) }),
		"microseconds":           dated(func(at time.Time) string { return fmt.Sprint(at.UnixMicro()) }),
	} {
		t.Run(name, func(t *testing.T) {
			matchExpected(t, estimated(t, content, append(sepsisFlags, "-")...), "sepsis.expected.csv")
		})
	}
}

// The same events give the same values by file, by POST and through Kafka.
func TestEveryWayInAgrees(t *testing.T) {
	t.Parallel()
	var lines []string
	var messages []*kgo.Record
	stream := sim.Shop().Play(1, 30)
	for _, r := range stream.Take(5000) {
		lines = append(lines, fmt.Sprintf(`{"session":{"id":%q},"page":%q,"amount":%v,"time":%d}`, r.Episode, r.State, r.Reward, r.Time.UnixMilli()))
		messages = append(messages, kgo.KeyStringRecord(r.Episode, lines[len(lines)-1]))
	}
	flags := strings.Fields("--shape=events --episode=session.id --state=page --reward=amount --gamma=0.9 --estimators=ml,mc --idle-timeout=1m")

	// Episodes a day later leave the rest behind as idle. In each partition there
	// are too many of them to be taken for wrong clocks.
	var later []*kgo.Record
	for i := range 90 {
		value := fmt.Sprintf(`{"session":{"id":"later-%d"},"page":"later","truncated":true,"time":%d}`, i, stream.Now.AddDate(0, 0, 1).Unix())
		later, lines = append(later, &kgo.Record{Partition: int32(i % 3), Value: []byte(value)}), append(lines, value)
	}
	want := estimated(t, strings.Join(lines, "\n"), append(flags, "-")...)
	delete(want, "later")
	broker := testkit.NewBroker(t, 3)
	broker.Produce(messages)
	broker.Produce(later, kgo.RecordPartitioner(kgo.ManualPartitioner()))
	fromKafka := connect(t, launch(t, serveArgs(t, append(flags, "--brokers", broker.Address(), "--topic", testkit.Topic)...)...))
	posted := connect(t, launch(t, serveArgs(t, flags...)...))
	for chunk := range slices.Chunk(lines, 700) {
		if reply := posted.Post(t, "default", strings.Join(chunk, "\n")); reply.Code != http.StatusOK {
			t.Fatal(reply)
		}
	}
	for _, c := range []*testkit.Daemon{fromKafka, posted} {
		c.Counted(t, "default", len(lines))
		got := c.Values(t, "default")
		delete(got, "later")
		testkit.SameValues(t, got, want, 1e-9, "ml", "mc")
	}
}
