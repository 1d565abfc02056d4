package online

import (
	"cmp"
	"context"
	"slices"
	"strconv"
	"time"

	"github.com/valued-project/valued/online/internal/episode"
	"github.com/valued-project/valued/online/internal/forecast"
	"github.com/valued-project/valued/online/internal/prefix"
)

// solveAfresh estimates from some sampled episodes alone, in a model of its own. The live
// values would not do for a backtest, since they have seen the outcomes.
func (m *Model) solveAfresh(ctx context.Context, known forecast.Sample, untimed bool) (forecast.Chain, []forecast.Estimator, error) {
	c := m.config
	config := Config{
		Gamma: c.Gamma, Estimators: c.StateEstimators(), Lambda: c.Lambda, Alpha: c.Alpha, Seed: c.Seed, HalfLife: c.HalfLife,
		Events: c.Events, ElapsedReward: c.ElapsedReward, IdleTimeout: c.IdleTimeout, EndIdle: c.EndIdle, MergeRepeats: c.MergeRepeats,
		OwnFollowUp: c.OwnFollowUp,
	}
	r := replay{Model: build(config, config), numbers: make(map[stateID]stateID), upfront: []float64{0}, untimed: untimed}
	r.play(known)
	if err := r.Solve(ctx); err != nil {
		return forecast.Chain{}, nil, err
	}
	if r.anticipates() {
		if err := r.SolveErrors(ctx); err != nil {
			return forecast.Chain{}, nil, err
		}
	}
	var estimators []forecast.Estimator
	source := r.source()
	for _, member := range r.learner.ByState {
		estimators = append(estimators, forecast.Estimator{Name: member.Name, Value: func(state stateID) float64 {
			return source.Estimate(member, r.numbers[state]).Value
		}})
	}
	own := r.prospects(func(state stateID) float64 { return r.upfront[state] })
	return forecast.Chain{
		Value:  func(state stateID) float64 { return own.Value(r.numbers[state]) },
		Visits: func(state stateID) float64 { return own.Visits(r.numbers[state]) },
		Rest:   func(state stateID, wait int64) (float64, float64) { return own.Rest(r.numbers[state], wait) },
	}, estimators, nil
}

// replay is a model that is given sampled events in place of records.
type replay struct {
	*Model
	// numbers has its own for the live model's states. The end stands for those that it lacks.
	numbers map[stateID]stateID
	upfront []float64 // by its own number
	untimed bool
}

// play goes through the events in order of time.
func (r *replay) play(known forecast.Sample) {
	type place struct {
		time           int64
		episode, event int32
	}
	var places []place
	for i, e := range known.Episodes {
		for j := range e.Events {
			places = append(places, place{e.Events[j].Time, int32(i), int32(j)})
		}
	}
	slices.SortStableFunc(places, func(a, b place) int { return cmp.Compare(a.time, b.time) })
	r.change(func() bool {
		r.episodes.Cover(0, r.timeOf(known.Now))
		for offset, p := range places {
			e := &known.Episodes[p.episode]
			record, ok := r.record(e, int(p.event), known.Now)
			if ok {
				record.Episode, record.Offset = strconv.Itoa(int(p.episode)), int64(offset+1)
				match := r.episodes.Find(r.episodes.Hash(0, record.Episode), 0, record.Episode)
				_ = r.episodes.Apply(&record, r.timeOf(p.time), "", match) // only a historian can fail it
			}
		}
		return false
	})
}

func (r *replay) timeOf(microseconds int64) time.Time {
	if r.untimed {
		return time.Time{}
	}
	return episode.TimeOf(microseconds)
}

// record is the one that brought an event. A transition brings its episode's first two.
func (r *replay) record(e *forecast.Episode, i int, now int64) (record episode.Record, ok bool) {
	event := &e.Events[i]
	record.Count = 1
	switch {
	case r.config.Events:
		record.State, record.Reward, record.Repeated = r.number(event), event.Reward, event.Reward
	case i == 0:
		return record, false
	default:
		before := &e.Events[i-1]
		record.State, record.Next, record.Reward, record.NextReward = r.number(before), r.number(event), before.Reward+event.Leaving, event.Reward
	}
	if i+1 == len(e.Events) {
		// The model's own timeout closes those that it closed before.
		timedOut := r.config.IdleTimeout > 0 && e.Until-event.Time >= r.config.IdleTimeout.Microseconds()
		record.Done = e.Ending == prefix.Terminal || e.Ending == prefix.Idle && !timedOut
		record.Truncated = e.Ending == prefix.Censored && e.Until < now && !timedOut
	}
	return record, true
}

func (r *replay) number(event *prefix.Event) stateID {
	if event.State != end && r.numbers[event.State] == end {
		r.numbers[event.State] = r.names.Add(strconv.Itoa(int(event.State)))
		r.upfront = append(r.upfront, event.Reward)
	}
	return r.numbers[event.State]
}
