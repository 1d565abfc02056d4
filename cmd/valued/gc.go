package main

import (
	"runtime"
	"runtime/debug"
	"runtime/metrics"
)

// paceCollector keeps the collector's headroom at a tenth of the live heap, and as much as
// the part of it that has pointers; or 32 MiB if that is more. A model's totals are
// pointer-free pages, so collecting often is cheap, and the default would double their
// memory. Its open episodes are many small objects, which every collection must trace.
//
// It runs again after each collection.
func paceCollector(current int) {
	const minHeadroom = 32 << 20
	heap := []metrics.Sample{{Name: "/gc/heap/live:bytes"}, {Name: "/gc/scan/heap:bytes"}}
	metrics.Read(heap)
	live := max(heap[0].Value.Uint64(), minHeadroom/2)
	percent := int(100 * max(minHeadroom, min(live, live/10+heap[1].Value.Uint64())) / live)
	percent = max(10, percent/10*10)
	if percent != current {
		debug.SetGCPercent(percent)
	}
	runtime.AddCleanup(new(*int), paceCollector, percent)
}
