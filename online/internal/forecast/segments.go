package forecast

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/valued-project/valued/online/internal/interval"
	"github.com/valued-project/valued/online/internal/prefix"
)

// Segment is a state's value among the visits that had one value of a context field.
type Segment struct {
	// From is that value, or 0 for the visits with none. If the field is a number with many
	// values, the segment is a range of them up to To. Otherwise To is From.
	From, To prefix.Field
	// Visits counts those in the sample.
	Visits int
	// Low and High are a 95% interval, or NaN if too few episodes have shown their outcomes.
	Value, Low, High float64
}

// segmentVisit is a visit with its return, completed by the forecast if it is censored.
type segmentVisit struct {
	field           prefix.Field
	cluster         uint64
	time            int64
	value, observed float64 // observed is the share of the value that is no forecast
}

// segment gathers the visits of one Segment.
type segment struct {
	Segment
	clustered
	observed        float64 // weighted
	variance        float64 // of the mean
	values, weights []float64
}

// Segments divides a state's visits by a context field, which is numbered from 0. Those
// with the most visits come first. It takes one pass over the sample. With a horizon the
// values are over that horizon.
//
// Each segment's mean return is drawn toward the state's value, the further the less it
// is known, and the less that segments differ (Fay and Herriot, 1979). Its interval is that of
// its own mean, widened to take in the value, so it holds for an odd segment too.
func (m *Model) Segments(state uint32, field int) []Segment {
	visits := m.visitsTo(state, field)
	segments := m.gather(visits)
	var all clustered
	var samples []interval.Sample
	for _, s := range segments {
		all.add(0, s.total.weight, s.mean())
		samples = append(samples, interval.Sample{N: s.effective(), Mean: s.mean(), Variance: stat.Moment(2, s.values, s.weights), Third: stat.Moment(3, s.values, s.weights)})
	}
	jump, _ := interval.FitJump(samples)
	centre := all.mean()
	if value := m.features.chain.Value(state); m.reward.fromChain && !math.IsNaN(value) {
		centre = value
	}
	moderateVariances(segments)
	between := varianceBetween(segments, centre)

	list := make([]Segment, len(segments))
	for i, s := range segments {
		s.Value, s.Low, s.High = centre, math.NaN(), math.NaN()
		if between > 0 && !math.IsNaN(s.variance) {
			s.Value += (s.mean() - centre) * between / (between + s.variance)
		}
		const fewest = 5
		if n := s.effective() * s.observed / s.total.weight; n >= fewest && s.variance > 0 {
			half := distuv.StudentsT{Sigma: math.Sqrt(s.variance), Nu: n - 1}.Quantile(0.975)
			own := interval.Score(interval.Bar{Below: half, Above: half}.Around(s.mean()), jump.At(s.mean())/n)
			s.Low, s.High = min(own.Low, s.Value), max(own.High, s.Value)
		}
		list[i] = s.Segment
	}
	slices.SortStableFunc(list, func(a, b Segment) int { return b.Visits - a.Visits })
	return list
}

func (m *Model) visitsTo(state uint32, field int) (visits []segmentVisit) {
	follow := returns{measure: m.reward.measure}
	for i := range m.sample.Episodes {
		e := &m.sample.Episodes[i]
		if !slices.ContainsFunc(e.Events, func(e prefix.Event) bool { return e.State == state }) {
			continue
		}
		follow.load(e)
		alive, rest := m.rest(e)
		var value prefix.Field
		for j := range e.Events {
			event := &e.Events[j]
			value = cmp.Or(event.Context[field], value)
			if event.State != state || event.Repeat || follow.window > 0 && event.Time+follow.window > m.sample.Now {
				continue
			}
			o := follow.after(j, 0)
			visits = append(visits, segmentVisit{value, e.cluster(i), event.Time, event.Reward + m.stretch*o.mean(alive, rest), 1 - o.discount*alive})
		}
	}
	return visits
}

// rest is what was expected of a censored episode when it was last watched.
func (m *Model) rest(e *Episode) (alive, rest float64) {
	if e.Ending != prefix.Censored {
		return 0, 0
	}
	var summary prefix.Summary
	for i := range e.Events {
		summary.Advance(m.features.rules(), &e.Events[i])
	}
	alive, rest = m.expect(m.reward, &summary, m.features.wait(e.silence(len(e.Events)-1)))
	if math.IsNaN(rest) {
		rest = m.features.usual
	}
	return alive, rest
}

// gather makes a segment of each value, but of each tenth of the numbers if they are many.
func (m *Model) gather(visits []segmentVisit) (segments []*segment) {
	const ranges, many = 10, 20
	slices.SortStableFunc(visits, func(a, b segmentVisit) int {
		return cmp.Or(cmp.Compare(a.field.Number(), b.field.Number()), cmp.Compare(a.field, b.field))
	})
	var numbers, distinct int
	newest := int64(math.MinInt64)
	for i, v := range visits {
		newest = max(newest, v.time)
		if !math.IsNaN(v.field.Number()) {
			numbers++
			if i == 0 || v.field != visits[i-1].field {
				distinct++
			}
		}
	}
	var s *segment
	for _, v := range visits {
		const negligible = 1e-100 // whose square is still a number
		if s == nil || v.field != s.To && (distinct <= many || math.IsNaN(s.To.Number()) || s.Visits*ranges >= numbers) {
			s = &segment{Segment: Segment{From: v.field}}
			segments = append(segments, s)
		}
		weight := max(negligible, m.features.weight(newest-v.time))
		s.To, s.Visits, s.observed = v.field, s.Visits+1, s.observed+weight*v.observed
		s.add(v.cluster, weight, v.value)
		s.values, s.weights = append(s.values, v.value), append(s.weights, weight)
	}
	return segments
}

// moderateVariances blends each segment's spread with that of all (Smyth, 2004), since a
// thin one that has missed its rare rewards looks too certain. A variance is NaN if no
// segment has two clusters.
func moderateVariances(segments []*segment) {
	const prior = 20 // clusters
	squares := make([]float64, len(segments))
	var pooled, freedom float64
	for i, s := range segments {
		if n := s.effective(); len(s.clusters) > 1 {
			squares[i] = square(s.stderr()) * n * (n - 1)
			pooled, freedom = pooled+squares[i], freedom+n-1
		}
	}
	for i, s := range segments {
		n := s.effective()
		spread := max(squares[i]/max(n-1, 1), (squares[i]+prior*pooled/freedom)/(n-1+prior))
		// A forecast adds nothing to what is known, and has less spread than an outcome.
		s.variance = spread / n / square(s.observed/s.total.weight)
	}
}

// varianceBetween is that of the segments' true values about a centre, by the method of
// moments (Paule and Mandel, 1982).
func varianceBetween(segments []*segment, centre float64) float64 {
	segments = slices.DeleteFunc(slices.Clone(segments), func(s *segment) bool { return !(s.variance < math.Inf(1)) })
	var low, high float64
	for _, s := range segments {
		high = max(high, square(s.mean()-centre))
	}
	for range 50 {
		middle, excess := (low+high)/2, 0.0
		for _, s := range segments {
			excess += square(s.mean()-centre)/(middle+s.variance) - 1
		}
		if excess > 0 {
			low = middle
		} else {
			high = middle
		}
	}
	return low
}
