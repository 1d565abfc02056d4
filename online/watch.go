package online

import (
	"time"

	"github.com/valued-project/valued/online/internal/episode"
	"github.com/valued-project/valued/online/internal/prefix"
)

// Update is an episode's forecast just after one of its records.
type Update struct {
	Forecast
	Time time.Time
	// Ended means that the episode has, so that nothing is to come.
	Ended bool
	// Added is what the episode has earned since its previous record, plus the change in its forecast.
	Added float64
	// Partition, Offset and Part are the record's.
	Partition, Part int32
	Offset          int64
}

// Watch has [Model.Apply] call notify for each record of a named episode, in that episode's order,
// and with nothing that came after it there. notify must not call the model. nil stops it.
func (m *Model) Watch(deadline time.Duration, notify func(Update)) {
	m.change(func() bool {
		switch {
		case m.prefixes == nil:
		case notify == nil:
			m.prefixes.Watch = nil
		default:
			m.prefixes.Watch = func(e *episode.Episode, r *episode.Record, before *prefix.Summary) {
				notify(m.updateOf(e, r, before, deadline))
			}
		}
		return false
	})
}

func (m *Model) updateOf(e *episode.Episode, r *episode.Record, before *prefix.Summary, deadline time.Duration) Update {
	f, c := m.forecasterAt(e.Prefix().Last, deadline), m.caseOf(e.Prefix())
	u := Update{Time: r.Time(), Ended: r.Done, Partition: r.Partition, Part: r.Part, Offset: r.Offset}
	if r.Done {
		u.Forecast = f.ended(r.Episode, &c)
	} else {
		u.Forecast = f.forecast(r.Episode, &c)
	}
	u.Added = u.Earned + u.Value
	if before.Events > 0 {
		earlier := m.caseOf(&episode.Prefix{Summary: *before})
		f.now = before.Last
		was := f.sketch(&earlier, "value")
		u.Added -= was.Earned + was.Value
	}
	return u
}
