package live

import (
	"maps"
	"slices"

	"github.com/valued-project/valued/ingest/kafka"
	"github.com/valued-project/valued/internal/engine/diagnostics"
	"github.com/valued-project/valued/internal/engine/output"
	"github.com/valued-project/valued/internal/engine/progress"
	"github.com/valued-project/valued/internal/status"
	"github.com/valued-project/valued/online"
)

// Report is a model's status in the making, to which its replica or member adds.
type Report struct {
	status.Status
	Faults diagnostics.Warnings
	// Progress is read before Stats, so that a lag of 0 vouches for the counts.
	Progress progress.Progress
	Stats    online.Stats
}

// AddProblems takes a consumer's.
func (r *Report) AddProblems(problems []kafka.Problem) {
	for _, problem := range problems {
		r.Faults.Add(problem.Code, problem.Message)
		if r.Phase != status.Stopped && (problem.Lasting || r.Ready && !problem.Slowing) {
			r.Phase = status.Blocked
		}
	}
}

// AddOutput takes the model's.
func (r *Report) AddOutput(o *output.Output) {
	var problems []kafka.Problem
	r.Outputs, problems = o.Describe()
	r.AddProblems(problems)
}

// AddGaps takes those that stopped a consumer, or nil.
func (r *Report) AddGaps(gaps kafka.Gaps) {
	if gaps != nil {
		r.Faults.Add("gap", "ingest stopped at a gap in the topic: "+gaps.Error()+
			"; reload or restart with kafka.on_gap: skip (--on-gap skip) to go on without those records, or start over with `valued reset "+r.Name+"`")
		r.Phase, r.Missed = status.Stopped, r.Missed+gaps.Missed()
	}
}

// SetLag lists the partitions. Their total lag is known only once all of their ends are.
func (r *Report) SetLag(offsets, ends map[int32]int64) {
	r.Lag = nil
	if len(offsets) > 0 {
		r.Lag = new(int64)
	}
	for _, id := range slices.Sorted(maps.Keys(offsets)) {
		p := status.Partition{Partition: id, Offset: offsets[id]}
		if end, known := ends[id]; known {
			p.Lag = new(max(0, end-p.Offset))
		} else {
			r.Lag = nil
		}
		if r.Lag != nil {
			*r.Lag += *p.Lag
		}
		r.Partitions = append(r.Partitions, p)
	}
}
