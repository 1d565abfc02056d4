package diagnostics

import (
	"fmt"

	"github.com/dustin/go-humanize"

	"github.com/valued-project/valued/online"
)

func (m *Model) warnOfMemory(w *Warnings, s *online.Stats) {
	const nearly = 0.75
	memory := s.Memory
	if memory.Limit == 0 || float64(memory.Total()) < nearly*float64(memory.Limit) {
		return
	}
	var cause string
	switch max(memory.States, memory.Edges, memory.Episodes) {
	case memory.Episodes:
		cause = fmt.Sprintf("%d open episodes take %s; set or lower idle_timeout or max_delay, or use fewer features", s.OpenEpisodes, size(memory.Episodes))
	case memory.Edges:
		cause = fmt.Sprintf("%d edges between states take %s; use coarser states, or td in place of ml", s.Edges, size(memory.Edges))
	default:
		cause = fmt.Sprintf("%d states take %s; if they hold ids, as URLs do, make them coarser (--derive 'page=route(url)')", s.States, size(memory.States))
		if s.States == 0 {
			cause = fmt.Sprintf("the totals of %d features take %s; use fewer", s.FeatureCount, size(memory.States))
		}
	}
	const remedy = ", or raise limits.memory (--memory-limit)"
	if memory.Full {
		w.Add("memory_full", "the model has used up its "+size(memory.Limit)+" of memory, so records with a new state or edge are rejected: "+cause+remedy)
	} else {
		w.Add("memory_low", "the model uses "+size(memory.Total())+" of its "+size(memory.Limit)+" of memory, at which episodes are cut short and new states rejected: "+cause+remedy)
	}
}

func size(bytes int64) string { return humanize.IBytes(uint64(bytes)) }
