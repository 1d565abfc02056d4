package online

import "github.com/valued-project/valued/online/internal/totals"

// Memory is what a model may cost at its peak, in bytes, while it is saved and
// solved. It is counted from the model's contents and not measured, so the same
// records always give the same.
type Memory struct {
	// States has their names and totals, and the totals of features.
	States int64
	Edges  int64
	// Episodes has the open and the remembered ones, and the held records.
	Episodes int64
	// Sample has the episodes that forecasts are learned from. It keeps to an eighth of the limit.
	Sample int64
	// Limit is [Limits.Memory].
	Limit int64
	// Full means that new states and edges are being refused.
	Full bool
}

// Total is the sum of the parts.
func (m Memory) Total() int64 { return m.States + m.Edges + m.Episodes + m.Sample }

// Episodes give way to states, which cannot be dropped; but they keep an eighth.
const episodesShare = 8

// memory may be too high while the estimators have yet to settle.
func (m *Model) memory() Memory {
	const nameBytes, letterBytes = 60, 4
	size := m.learner.Size(totals.Shape{States: m.names.Len(), Features: m.features})
	states, edges := size.Shape+nameBytes*int64(m.names.Len()+m.actions.Len())+letterBytes*(m.names.Letters()+m.actions.Letters()), size.Transitions
	limit, sample := m.memoryLimit, m.learner.SampleBytes()
	return Memory{
		States: states, Edges: edges, Episodes: m.episodes.Bytes() + size.Trajectories, Sample: sample, Limit: limit,
		Full: limit > 0 && states+edges+sample >= limit-limit/episodesShare,
	}
}

// keepWithinMemory comes before each record.
func (m *Model) keepWithinMemory(partition int32) {
	if m.memoryLimit == 0 && !m.learner.Full() {
		return
	}
	used := m.memory()
	if used.Full || used.Total() > used.Limit {
		m.learner.Settle()
		used = m.memory()
	}
	m.learner.SetFull(used.Full)
	if used.Limit > 0 && used.Total() > used.Limit {
		m.episodes.Shrink(partition, max(used.Limit-used.States-used.Edges-used.Sample, used.Limit/episodesShare))
	}
}
