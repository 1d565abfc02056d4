package online

import (
	"math"
	"strings"
	"time"

	"github.com/valued-project/valued/online/internal/episode"
)

// Cause is why there is an [Update].
type Cause string

const (
	// CauseEvent is a record that has been applied.
	CauseEvent Cause = "event"
	// CauseSilence is an episode that has had no record for one of [Watcher.Silences].
	CauseSilence Cause = "silence"
	// CauseIdle is an episode that [Config.IdleTimeout] closes.
	CauseIdle Cause = "idle"
)

var causes = [...]Cause{episode.Event: CauseEvent, episode.Silence: CauseSilence, episode.Idle: CauseIdle}

// Update is an episode's forecast just after one of its records, or in the silence since.
type Update struct {
	Forecast
	// Time is the record's, plus any silence.
	Time  time.Time
	Cause Cause
	// First means that the record began its episode. Ended means that the episode has
	// ended, so that nothing is to come; one that was cut short has not.
	First, Ended bool
	// Added is what the episode has earned since its previous update, plus the change in its
	// forecast. So an episode's add up to its Earned plus its Value. It is NaN if Value is.
	Added float64
	// Partition and Stamp are the record's.
	Partition int32
	Stamp
}

// Stamp is a record's place in the two orders of its partition.
type Stamp struct {
	// Offset and Part are the order in which records come.
	Offset int64
	Part   int32
	// Due is the order in which [Config.MaxDelay] lets them go, in microseconds from some fixed
	// time. For a silence, it is a time that the partition's clock has reached.
	Due int64
}

// Watcher is told of each change in a forecast. Its functions must not call the model.
type Watcher struct {
	// Notify is given each episode's updates in order, with nothing that came after them there.
	Notify func(Update)
	// Skip, unless nil, is shown each update before it has a forecast, and spares the work of that.
	Skip func(*Update) bool
	// Silences are the times without a record after which an episode has an update.
	Silences []time.Duration
	// Deadline, unless 0, is for [Forecast.Late].
	Deadline time.Duration
}

// Watch has a model that makes forecasts tell w of every record that it applies, but for those
// that it skips as duplicates or for [Config.IgnoreAfterEnd]. Silences and idleness are told for
// the episodes that have had such an update. The zero Watcher stops it.
func (m *Model) Watch(w Watcher) {
	var u Update // reused, to keep it off the heap
	notify := func(n *episode.Notice) {
		u = Update{Cause: causes[n.Cause], First: n.First, Ended: n.Ended, Partition: n.Partition, Stamp: Stamp(n.Stamp)}
		if w.Skip == nil || !w.Skip(&u) {
			m.complete(&u, n, w.Deadline)
			w.Notify(u)
		} else if n.Told != nil {
			n.Told.Total = math.NaN()
		}
	}
	if w.Notify == nil || m.prefixes == nil {
		notify = nil
	}
	m.change(func() bool {
		m.episodes.Watch(w.Silences, notify)
		m.watched = notify != nil
		return false
	})
}

// complete gives an update its forecast.
func (m *Model) complete(u *Update, n *episode.Notice, deadline time.Duration) {
	name := n.Name
	if n.Record != nil { // whose memory is the caller's
		name, u.Time = strings.Clone(name), n.Record.Time()
	} else {
		u.Time = episode.TimeOf(n.Prefix.Last + n.Wait)
	}
	if n.Prefix == nil {
		u.Forecast, u.Added = m.unforecast(name, n.Record), math.NaN()
		return
	}
	f, c := m.forecasterAt(n.Prefix.Last+n.Wait, deadline), m.caseOf(n.Prefix)
	if n.Ended {
		u.Forecast = f.ended(name, &c)
	} else {
		u.Forecast = f.forecast(name, &c)
	}
	before, total := n.Told.Total, u.Earned+u.Value
	if math.IsNaN(before) { // so the present fit says what it would have been
		earlier := m.caseOf(&episode.Prefix{Summary: *n.Before})
		f.now = n.Before.Last + n.Told.Wait
		was := f.sketch(&earlier, "value")
		before = was.Earned + was.Value
	}
	u.Added = total - before
	if !math.IsNaN(total) {
		n.Told.Total = total
	}
}

// unforecast is for a record that is of no episode that could be forecast.
func (m *Model) unforecast(name string, r *episode.Record) Forecast {
	nan := math.NaN()
	f := Forecast{Episode: name, Earned: r.Reward, Value: nan, P10: nan, P50: nan, P90: nan, Late: nan, Caveat: caveatNameless}
	switch {
	case name != "":
		f.State, f.Caveat = strings.Clone(r.Plain), caveatNoRoom
	case r.Next != end:
		f.State = m.name(r.Next)
	default:
		f.State = m.name(r.State)
	}
	return f
}

// Frontier says which of a partition's records are held back for [Config.MaxDelay]: those for
// which it has a stamp that came no later, and is due no later. They are in the order that they came.
func (m *Model) Frontier(partition int32) (frontier []Stamp) {
	m.glance(func() {
		for _, stamp := range m.episodes.Frontier(partition) {
			frontier = append(frontier, Stamp(stamp))
		}
	})
	return frontier
}
