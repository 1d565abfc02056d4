package online

import (
	"github.com/valued-project/valued/online/internal/chain"
	"github.com/valued-project/valued/online/internal/episode"
	"github.com/valued-project/valued/online/internal/forecast"
	"github.com/valued-project/valued/online/internal/paged"
	"github.com/valued-project/valued/online/internal/prefix"
	"github.com/valued-project/valued/online/internal/totals"
)

// This file keeps and copies what forecasts are learned from.

// keepPrefixes has the episodes keep theirs, and the totals a sample of them, if the settings forecast.
func (m *Model) keepPrefixes(c Config) {
	if c.Forecasting() != nil {
		return
	}
	sample := &m.learner.Episodes
	m.prefixes = &episode.Prefixes{
		Rules:  prefix.Rules{Elapsed: c.ElapsedReward, Horizon: c.Horizon.Microseconds()},
		Layout: prefix.LayoutOf(c.Context), StateName: m.names.Of, Sample: sample.Offer,
	}
	halfLife := c.HalfLife.Microseconds()
	if c.Horizon > 0 { // whose episodes are old, and go on
		halfLife = 0
	}
	sample.Configure(m.prefixes.Layout, halfLife)
}

// readContext returns a record's fields, which are valid until the next call.
func (m *Model) readContext(r *Record) []prefix.Field {
	fields := m.context[:len(m.config.Context)]
	clear(fields)
	for i, text := range r.Context[:min(len(r.Context), len(fields))] {
		fields[i] = prefix.Parse(text)
		if fields[i].IsCategory() {
			m.learner.Labels.Add(m.prefixes.Layout[i], fields[i], text)
		}
	}
	return fields
}

// clocks has the time up to which each of the model's own partitions has been watched.
func (m *Model) clocks() map[int32]int64 {
	clocks := make(map[int32]int64)
	for _, partition := range m.episodes.Partitions() {
		clocks[partition] = m.episodes.WatchedUntil(partition)
	}
	return clocks
}

// sample copies the sampled episodes, as of the latest record.
func (m *Model) sample() (forecast.Config, forecast.Sample) {
	var log *totals.Episodes
	var now int64
	var lease *paged.Lease
	m.still(func() {
		lease = m.copy(func(lease *paged.Lease) { log = m.learner.Episodes.Copy(lease) })
		now = log.Now()
		for _, until := range m.clocks() {
			now = max(now, until)
		}
	})
	defer lease.Release()
	sample, untimed := forecast.Assemble(log.Entries, now)
	if m.config.OwnFollowUp {
		sample.CloseIdle(0, prefix.Censored)
	} else if idle := m.config.IdleTimeout.Microseconds(); idle > 0 && !untimed {
		ending := prefix.Censored
		if m.config.EndIdle {
			ending = prefix.Idle
		}
		sample.CloseIdle(idle, ending)
	}
	config := forecast.Config{Gamma: m.config.Gamma, Elapsed: m.config.ElapsedReward, Untimed: untimed}
	if !untimed {
		config.Horizon, config.HalfLife = m.config.Horizon.Microseconds(), m.config.HalfLife.Microseconds()
	}
	if config.Horizon > 0 { // which takes the place of the discount
		config.Gamma = 1
	}
	return config, sample
}

// prospects is what forecasts need of the latest solution.
func (m *Model) prospects(stateReward func(stateID) float64) forecast.Chain {
	c, p := m.chain(), new(chain.Prospects)
	if c != nil {
		upfront := stateReward
		if m.config.Events && !m.config.ElapsedReward { // an event tells its whole reward
			upfront = func(state stateID) float64 { return c.Rewards[state] }
		} else if !m.config.Events && !m.config.EndIdle { // a transition's comes as the visit ends
			upfront = func(stateID) float64 { return 0 }
		}
		counts, lease := m.copyWithoutEdges()
		defer lease.Release()
		p = c.Prospects(counts, upfront, m.config.Events)
	}
	return forecast.Chain{Value: p.Value, Visits: p.Visits, Rest: p.Rest}
}
