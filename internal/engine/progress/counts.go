package progress

import (
	"maps"
	"slices"
	"strings"

	"github.com/valued-project/valued/internal/status"
	"github.com/valued-project/valued/online"
)

// Counter names a running total that a warning goes by.
type Counter string

// Stores hold these names.
const (
	Records      Counter = "records"
	Episodes     Counter = "episodes"
	Breaks       Counter = "breaks"
	OutOfOrder   Counter = "out_of_order"
	Postdated    Counter = "postdated"
	Split        Counter = "split"
	Evicted      Counter = "evicted"
	Overlong     Counter = "overlong"
	Nameless     Counter = "nameless"
	Untimed      Counter = "untimed"
	Unlinked     Counter = "unlinked"
	Filtered     Counter = "filtered"
	Restarted    Counter = "restarted"
	Silenced     Counter = "silenced"
	Early        Counter = "early" // dated in 1970 or soon after
	Later        Counter = "later" // dated at any other time
	URLs         Counter = "urls"
	Rewarded     Counter = "rewarded"
	OfUnit       Counter = "of_unit"
	LostRewarded Counter = "lost_rewarded" // and rejected

	Placeholder  Counter = "placeholder." // followed by the episode's name
	LostState    Counter = "lost."        // followed by the state of rejected records
	rejected     Counter = "rejected."    // followed by the reason
	OverLimit            = rejected + "over_limit"
	MissingField         = rejected + "missing_field"
)

// Counts has the value of each counter.
type Counts map[Counter]uint64

// Totals gathers the counters, of which the estimators keep some.
func (p *Progress) Totals(s *online.Counts) Counts {
	c := Counts{
		Filtered: p.Filtered, Restarted: s.Restarted, Silenced: s.Silenced,
		Records: s.Records, Episodes: s.Episodes, Breaks: s.Breaks, OutOfOrder: s.OutOfOrder,
		Postdated: s.Postdated, Split: s.Split, Evicted: s.Evicted, Overlong: s.Overlong,
		Nameless: p.Nameless, Untimed: p.Untimed, Unlinked: p.Unlinked,
	}
	maps.Copy(c, p.Symptoms)
	for reason, n := range p.Rejected {
		c[rejected+Counter(reason)] = n
	}
	return c
}

// Metrics returns the totals that are exported as counters.
func (p *Progress) Metrics(s online.Stats) *status.Counters {
	return &status.Counters{
		Records: s.Records, Transitions: s.Transitions, Breaks: s.Breaks, OutOfOrder: s.OutOfOrder,
		Filtered: p.Filtered, Ignored: s.Ignored, Duplicates: s.Duplicates, Truncated: s.Truncated, Evicted: s.Evicted,
		Rejected: p.RejectedTotal(), RejectedByReason: maps.Clone(p.Rejected),
	}
}

// Plus returns a new map, with no zeros. It counts the rejects of only so many states.
func (c Counts) Plus(more Counts) Counts {
	const most, longest = 200, 200
	sum := make(Counts, len(c))
	maps.Copy(sum, c)
	for _, name := range slices.Sorted(maps.Keys(more)) {
		if n := more[name]; n > 0 && (sum[name] > 0 || len(sum) < most && len(name) < longest || !strings.HasPrefix(string(name), string(LostState))) {
			sum[name] += n
		}
	}
	return sum
}

// Rejected returns the number of rejected records, and their commonest reason.
func (c Counts) Rejected() (total uint64, commonest string) {
	var most uint64
	for name, n := range c {
		if reason, is := strings.CutPrefix(string(name), string(rejected)); is {
			total += n
			if n > most || n == most && reason < commonest {
				most, commonest = n, reason
			}
		}
	}
	return total, commonest
}
