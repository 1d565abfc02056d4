package forecast

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/valued-project/valued/online/internal/prefix"
)

// Solver estimates from a sample alone, as a model would that had read nothing else. The
// states keep their numbers. Its results are not used once it is called again.
type Solver func(ctx context.Context, known Sample) (Chain, []Estimator, error)

// Estimator is an estimator of states, whose Value is NaN where it has none.
type Estimator struct {
	Name  string
	Value func(state uint32) float64
}

// prediction is what was said just after an event, and what came of it.
type prediction struct {
	followUp
	episode  int
	cluster  uint64
	recent   bool
	outcome  float64
	plain    float64
	forecast Forecast
	means    []float64 // the forecast's, and then each estimator's
}

// followUp is how long a prediction's outcome took to be known, or else has been awaited.
type followUp struct {
	delay  int64
	known  bool
	weight float64
}

// Backtest scores forecasts from a rolling origin (Tashman, 2000). At each of a few cuts in
// time it solves and fits what was known by then, and predicts after each event up to the
// next cut. The errors are the context's and the solver's.
func Backtest(ctx context.Context, c Config, s Sample, solve Solver) (Accuracy, error) {
	s = s.inOrder()
	return backtest(ctx, c, s, solve, chooseCuts(c, s))
}

// backtest takes the cuts and then the end of the last period.
func backtest(ctx context.Context, c Config, s Sample, solve Solver, cuts []int64) (Accuracy, error) {
	var predictions []prediction
	names := []string{"forecast"}
	for i := 0; i+1 < len(cuts); i++ {
		known := s.AsOf(cuts[i])
		// A model that has seen little does poorly whether or not anything has changed, and is no cause for a warning.
		const seasoned = 200 // episodes
		o := origin{Config: c, from: cuts[i], to: cuts[i+1], recent: i+2 == len(cuts) && len(known.Episodes) >= seasoned}
		var chain Chain
		var err error
		if chain, o.estimators, err = solve(ctx, known); err != nil {
			return Accuracy{}, err
		}
		if o.model, err = fitReward(ctx, c, known, chain); err != nil {
			return Accuracy{}, err
		}
		names = names[:1]
		for _, e := range o.estimators {
			names = append(names, e.Name)
		}
		o.plain, o.upfront = plainMean(o.model), meanRewards(known)
		if !math.IsNaN(o.plain) {
			predictions = o.predict(s, predictions)
		}
	}
	a := score(predictions, names)
	a.Cuts = cuts
	return a, nil
}

// chooseCuts leaves out the latest events, too many of whose outcomes would be unknown,
// keeps the first of the others for learning, and divides the rest evenly. It returns no
// cuts if the log is too young to show how most episodes end.
func chooseCuts(c Config, s Sample) []int64 {
	const mostly = 0.9
	var all []*followUp
	var times []int64
	follow := returns{measure: c.measure()}
	for i := range s.Episodes {
		follow.load(&s.Episodes[i])
		for event := range follow.visits() {
			f := follow.up(event)
			all, times = append(all, &f), append(times, follow.Events[event].Time)
		}
	}
	weighByCensoring(all)
	var known float64
	i := slices.IndexFunc(all, func(f *followUp) bool {
		known += f.weight
		return f.known && known >= mostly*float64(len(all))
	})
	if i < 0 {
		return nil
	}
	end := s.Now - all[i].delay
	times = slices.DeleteFunc(times, func(t int64) bool { return t > end })
	slices.Sort(times)

	// With a half-life the cuts follow the weights, and so stay recent.
	var total, before float64
	for _, t := range times {
		total += c.weight(times[len(times)-1] - t)
	}
	var cuts []int64
	shares := []float64{0.4, 0.6, 0.8}
	for _, t := range times {
		if len(cuts) < len(shares) && before >= shares[len(cuts)]*total {
			cuts = append(cuts, t)
		}
		before += c.weight(times[len(times)-1] - t)
	}
	if len(cuts) == 0 {
		return nil
	}
	return append(slices.Compact(cuts), end+1)
}

func (r *returns) up(event int) followUp {
	when, known := r.resolved(event)
	return followUp{delay: when - r.Events[event].Time, known: known}
}

// weighByCensoring sorts by delay, and weighs each known outcome by the inverse of its chance
// of being known (Robins and Rotnitzky, 1992): an unknown one hands its weight on to those
// that took longer. If none of those is known either, it keeps it. The share of the weight
// that is kept so is returned.
func weighByCensoring(all []*followUp) (unknown float64) {
	slices.SortFunc(all, func(a, b *followUp) int {
		if a.delay == b.delay && a.known != b.known {
			if a.known {
				return -1
			}
			return 1
		}
		return cmp.Compare(a.delay, b.delay)
	})
	tail := len(all)
	for tail > 0 && !all[tail-1].known {
		tail--
	}
	left := float64(len(all))
	for i, f := range all {
		if f.known || i >= tail {
			f.weight = left / float64(len(all)-i)
			left -= f.weight
		}
		if i >= tail {
			unknown += f.weight / float64(len(all))
		}
	}
	return unknown
}

// origin is what was known at one cut.
type origin struct {
	Config
	from, to   int64
	recent     bool
	model      *Model
	estimators []Estimator
	plain      float64
	upfront    map[uint32]float64
}

// predict appends the predictions of the cut's period. The plain mean stands in for any
// that cannot be made, so that all methods are scored on the same events.
func (o *origin) predict(s Sample, predictions []prediction) []prediction {
	follow := returns{measure: o.measure()}
	for i := range s.Episodes {
		e := &s.Episodes[i]
		first, end := e.before(o.from), min(e.before(o.to), e.visits())
		if first >= end {
			continue
		}
		follow.load(e)
		alive, rest := o.model.rest(e)
		var summary prefix.Summary
		for event := range end {
			summary.Advance(o.rules(), &e.Events[event])
			if event < first {
				continue
			}
			p := prediction{
				followUp: follow.up(event), episode: i, cluster: e.cluster(i), recent: o.recent,
				outcome: follow.after(event, 0).mean(alive, o.model.stretch*rest), plain: o.plain, forecast: o.model.Predict(&summary, 0),
			}
			p.means = append(make([]float64, 0, 1+len(o.estimators)), p.forecast.Mean)
			for _, estimator := range o.estimators {
				// A state's value includes the event's own reward, which the outcome does not.
				p.means = append(p.means, estimator.Value(summary.State)-o.upfront[summary.State])
			}
			for j, mean := range p.means {
				if math.IsNaN(mean) || math.IsInf(mean, 0) {
					p.means[j] = o.plain
				}
			}
			predictions = append(predictions, p)
		}
	}
	return predictions
}

// plainMean is the mean of the outcomes that were known in a model's sample, or NaN. Those
// of a window are scaled to the horizon.
func plainMean(m *Model) float64 {
	follow := returns{measure: m.reward.measure}
	var sum, count float64
	for i := range m.sample.Episodes {
		follow.load(&m.sample.Episodes[i])
		for event := range follow.visits() {
			if follow.up(event).known {
				sum, count = sum+follow.after(event, 0).mean(1, 0), count+1
			}
		}
	}
	if follow.window > 0 {
		sum *= float64(m.features.Horizon) / float64(follow.window)
	}
	return sum / count
}

// meanRewards is what an event in each state earns at once.
func meanRewards(s Sample) map[uint32]float64 {
	means, counts := make(map[uint32]float64), make(map[uint32]float64)
	for _, e := range s.Episodes {
		for i := range e.Events {
			event := &e.Events[i]
			counts[event.State]++
			means[event.State] += (event.Reward - means[event.State]) / counts[event.State]
		}
	}
	return means
}
