package forecast

import (
	"compress/gzip"
	"encoding/csv"
	"hash/crc32"
	"os"
	"strconv"
	"testing"
	"time"

	"github.com/valued-project/valued/internal/testkit"
)

// readLog returns a real log's rows, without the header.
func readLog(t *testing.T, name string) [][]string {
	file, err := os.Open(testkit.RealData(t, name))
	testkit.Must(t, err)
	defer file.Close()
	unzipped, err := gzip.NewReader(file)
	testkit.Must(t, err)
	rows, err := csv.NewReader(unzipped).ReadAll()
	testkit.Must(t, err)
	return rows[1:]
}

func number(t *testing.T, text string) float64 {
	x, err := strconv.ParseFloat(text, 64)
	testkit.Must(t, err)
	return x
}

func date(t *testing.T, text string) int64 {
	d, err := time.Parse(time.DateOnly, text)
	testkit.Must(t, err)
	return d.UnixMicro()
}

// readCases reads the columns case, time and activity, and the context from a later one on.
func readCases(t *testing.T, name string, reward, context int) (s Sample) {
	states := map[string]uint32{}
	var current string
	for _, row := range readLog(t, name) {
		if row[0] != current {
			current, s.Episodes = row[0], append(s.Episodes, Episode{Key: uint64(len(s.Episodes)), Ending: Terminal})
		}
		if states[row[2]] == 0 {
			states[row[2]] = uint32(len(states) + 1)
		}
		e := Event{State: states[row[2]], StateHash: uint8(crc32.ChecksumIEEE([]byte(row[2]))), Time: int64(number(t, row[1]) * second)}
		if reward > 0 {
			e.Reward = number(t, row[reward])
		}
		for i, text := range row[context:] {
			e.Context[i] = Category(crc32.ChecksumIEEE([]byte(text)))
		}
		last := &s.Episodes[len(s.Episodes)-1]
		last.Events, s.Now = append(last.Events, e), max(s.Now, e.Time)
	}
	return s.inOrder()
}

// The rivals' skills were measured out of time, at the same cuts.
func TestRealProcesses(t *testing.T) {
	loanCuts := []string{"2011-11-20", "2011-12-19", "2012-01-16", "2012-02-12"}
	for _, task := range []struct {
		name, file      string
		reward, context int
		cuts            []string
		lightGBM        float64
	}{
		{"helpdesk", "helpdesk.csv.gz", 0, 4, []string{"2011-07-28", "2012-02-03", "2012-07-24", "2013-11-06"}, 0.594},
		{"loans, time", "loans.csv.gz", 0, 5, loanCuts, 0.241},
		{"loans, outcome", "loans.csv.gz", 4, 5, loanCuts, 0.201},
	} {
		t.Run(task.name, func(t *testing.T) {
			c := Config{Gamma: 1, Elapsed: task.reward == 0}
			var cuts []int64
			for _, cut := range task.cuts {
				cuts = append(cuts, date(t, cut))
			}
			a, err := backtest(t.Context(), c, readCases(t, task.file, task.reward, task.context), solver(c, 0), cuts)
			testkit.Must(t, err)
			t.Logf("skill %.3f, ml %.3f, LightGBM %.3f; below %.3f", a.Methods[0].Skill, a.Methods[1].Skill, task.lightGBM, a.Below)
			if !(a.Methods[0].Skill >= 0.9*task.lightGBM) {
				t.Error("the skill is under nine tenths of LightGBM's")
			}
		})
	}
}

func TestRealCustomers(t *testing.T) {
	const bgnbd = 0.445
	c, cut := Config{Gamma: 1, Horizon: 273 * day}, date(t, "1997-10-01")
	var s Sample
	places, followed := map[string]int{}, map[uint64]float64{}
	var lastQuarter float64
	for _, row := range readLog(t, "cdnow.csv.gz") {
		when, amount := date(t, row[0]), number(t, row[2])
		if _, known := places[row[1]]; !known {
			places[row[1]], s.Episodes = len(s.Episodes), append(s.Episodes, Episode{Key: uint64(len(s.Episodes)), Until: cut + c.Horizon})
		}
		e := &s.Episodes[places[row[1]]]
		e.Events = append(e.Events, event(1, when, amount))
		if when >= cut {
			followed[e.Key] += amount
		} else if when >= cut-91*day {
			lastQuarter += amount
		}
	}
	s = s.AsOf(cut)
	m := fit(t, c, s, 0)
	var errors, plainErrors, predicted, actual float64
	for _, e := range s.Episodes {
		mean := m.Mean(summarise(c, e.Events), e.silence(len(e.Events)-1))
		errors += square(mean - followed[e.Key])
		plainErrors += square(3*lastQuarter/float64(len(s.Episodes)) - followed[e.Key])
		predicted, actual = predicted+mean, actual+followed[e.Key]
	}
	skill := 1 - errors/plainErrors
	t.Logf("skill %.3f, BG/NBD %.3f; the total is %.2f of the real one", skill, bgnbd, predicted/actual)
	if !(skill >= 0.85*bgnbd) {
		t.Error("the skill is under 85% of BG/NBD's")
	}
}
