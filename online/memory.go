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
	states, edges, sample, episodes := m.bytes()
	return Memory{States: states, Edges: edges, Episodes: episodes, Sample: sample, Limit: m.memoryLimit, Full: m.fills(states + edges + sample)}
}

func (m *Model) bytes() (states, edges, sample, episodes int64) {
	const nameBytes, letterBytes = 60, 4
	size := m.learner.Size(totals.Shape{States: m.names.Len(), Features: m.features})
	names := nameBytes*int64(m.names.Len()+m.actions.Len()) + letterBytes*(m.names.Letters()+m.actions.Letters())
	return size.Shape + names, size.Transitions, m.learner.SampleBytes(), m.episodes.Bytes() + size.Trajectories
}

// fills reports whether so many bytes of totals leave no room for more.
func (m *Model) fills(totals int64) bool {
	return m.memoryLimit > 0 && totals >= m.memoryLimit-m.memoryLimit/episodesShare
}

// keepWithinMemory comes before each record.
func (m *Model) keepWithinMemory(partition int32) {
	if !m.learner.Full() && m.hasRoom() {
		return
	}
	m.learner.Settle()
	used := m.memory()
	m.learner.SetFull(used.Full)
	if used.Limit > 0 && used.Total() > used.Limit {
		m.episodes.Shrink(partition, max(used.Limit-used.States-used.Edges-used.Sample, used.Limit/episodesShare))
	}
}

// hasRoom reports whether the model is surely within its limit.
func (m *Model) hasRoom() bool {
	if m.memoryLimit == 0 {
		return true
	}
	states, edges, sample, episodes := m.bytes()
	return !m.fills(states+edges+sample) && states+edges+sample+episodes <= m.memoryLimit
}
