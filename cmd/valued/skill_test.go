package main

import (
	"cmp"
	"compress/gzip"
	"encoding/csv"
	"fmt"
	"iter"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/valued-project/valued/internal/testkit"
)

// These tests measure the skills that docs/forecasts.md gives, by the method that it describes.

func realRows(t *testing.T, path string) [][]string {
	unzipped, err := gzip.NewReader(strings.NewReader(testkit.ReadFile(t, path)))
	testkit.Must(t, err)
	rows, err := csv.NewReader(unzipped).ReadAll()
	testkit.Must(t, err)
	return rows[1:]
}

func parseNumber(t *testing.T, text string) float64 {
	x, err := strconv.ParseFloat(text, 64)
	testkit.Must(t, err)
	return x
}

func midnight(t *testing.T, date string) float64 {
	at, err := time.Parse(time.DateOnly, date)
	testkit.Must(t, err)
	return float64(at.Unix())
}

// squaredErrors sums those of a method, and of the plain mean.
type squaredErrors struct{ method, plain float64 }

func (s *squaredErrors) add(prediction, plain, outcome float64) {
	s.method += (prediction - outcome) * (prediction - outcome)
	s.plain += (plain - outcome) * (plain - outcome)
}

func (s *squaredErrors) skill() float64 { return 100 * (1 - s.method/s.plain) }

// caseEvent has what the whole log shows to have followed an event.
type caseEvent struct {
	state         string
	time, outcome float64
}

// realCases reads rows of case, time, activity, done and, unless elapsed, reward.
func realCases(t *testing.T, path string, elapsed bool) map[string][]caseEvent {
	cases := make(map[string][]caseEvent)
	for _, row := range realRows(t, path) {
		events, at := cases[row[0]], parseNumber(t, row[1])
		for i := range events {
			if elapsed {
				events[i].outcome = at - events[i].time
			} else {
				events[i].outcome += parseNumber(t, row[4])
			}
		}
		cases[row[0]] = append(events, caseEvent{state: row[2], time: at})
	}
	return cases
}

// plainMean is that of the outcomes in the cases that had ended at the cut.
func plainMean(cases map[string][]caseEvent, cut float64) float64 {
	var sum, n float64
	for _, events := range cases {
		if last := len(events) - 1; events[last].time < cut {
			for _, e := range events[:last] {
				sum, n = sum+e.outcome, n+1
			}
		}
	}
	return sum / n
}

// pairRows yields each row of --from with its event, but for a case's last.
func pairRows(t *testing.T, cases map[string][]caseEvent, rows []forecastRow) iter.Seq2[caseEvent, forecastRow] {
	return func(yield func(caseEvent, forecastRow) bool) {
		later := make(map[string]int)
		for _, row := range slices.Backward(rows) {
			later[row.Episode]++
			events := cases[row.Episode]
			e := events[len(events)-later[row.Episode]]
			if row.State != e.state {
				t.Fatalf("got %+v for %+v", row, e)
			} else if later[row.Episode] > 1 && !yield(e, row) {
				return
			}
		}
	}
}

func TestSkillOnRealProcesses(t *testing.T) {
	const helpdeskContext = "seriousness,product,resource,customer,workgroup,service_level,service_type,support_section"
	loanCuts := []string{"2011-11-20", "2011-12-19", "2012-01-16", "2012-02-12"}
	for _, task := range []struct {
		name, file, context, reward string
		cuts                        []string
		lightGBM                    float64
	}{
		{"helpdesk", "helpdesk.csv.gz", helpdeskContext, "elapsed", []string{"2011-07-28", "2012-02-03", "2012-07-24", "2013-11-06"}, 59.4},
		{"loans, time", "loans.csv.gz", "amount,resource", "elapsed", loanCuts, 24.1},
		{"loans, outcome", "loans.csv.gz", "amount,resource", "field", loanCuts, 20.1},
	} {
		t.Run(task.name, func(t *testing.T) {
			t.Parallel()
			path := testkit.RealData(t, task.file)
			cases := realCases(t, path, task.reward == "elapsed")
			flags := func(more ...string) []string {
				return append(append(strings.Fields("--shape events --episode case --state activity --done done --time-unit s --on-idle truncate --gamma 1"), path, "--reward-from", task.reward), more...)
			}
			var forecast, ml squaredErrors
			for i, date := range task.cuts[:len(task.cuts)-1] {
				from, to := midnight(t, date), midnight(t, task.cuts[i+1])
				plain, values := plainMean(cases, from), estimated(t, "", flags("--estimators=ml", fmt.Sprintf("--where=time < %.0f", from))...)
				for e, row := range pairRows(t, cases, forecasted(t, "", flags("--context", task.context, "--from", date)...).Episodes) {
					if e.time < to {
						forecast.add(row.Value, plain, e.outcome)
						ml.add(*cmp.Or(values[e.state].Estimates["ml"].Value, &plain), plain, e.outcome)
					}
				}
			}
			t.Logf("skill %.1f; ml %.1f, LightGBM %.1f", forecast.skill(), ml.skill(), task.lightGBM)
			if !(forecast.skill() >= 0.9*task.lightGBM) {
				t.Error("that is under nine tenths of LightGBM's")
			}
		})
	}
}

func TestSkillOnRealCustomers(t *testing.T) {
	t.Parallel()
	const cut, quarterBefore, bgnbd = "1997-10-01", "1997-07-02", 44.5
	path := testkit.RealData(t, "cdnow.csv.gz")
	followed, lastQuarter := make(map[string]float64), 0.0
	for _, row := range realRows(t, path) {
		var later float64
		if amount := parseNumber(t, row[2]); row[0] >= cut {
			later = amount
		} else if row[0] >= quarterBefore {
			lastQuarter += amount
		}
		followed[row[1]] += later
	}
	list := forecasted(t, "", path, "--shape=events", "--episode=customer", `--derive=state="bought"`, "--reward=amount", "--horizon=273d", `--where=time < "`+cut+`"`)
	if len(list.Episodes) != len(followed) {
		t.Fatalf("%d forecasts for %d customers", len(list.Episodes), len(followed))
	}
	var forecast squaredErrors
	var total float64
	for _, row := range list.Episodes {
		forecast.add(row.Value, 3*lastQuarter/float64(len(followed)), followed[row.Episode])
		total += followed[row.Episode]
	}
	t.Logf("skill %.1f; BG/NBD %.1f; the total is %.2f of the real one", forecast.skill(), bgnbd, list.Total/total)
	if !(forecast.skill() >= 0.85*bgnbd) {
		t.Error("that is under 85% of BG/NBD's")
	}
}
