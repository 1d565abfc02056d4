package api

import (
	"net/http"

	"github.com/valued-project/valued/internal/status"
)

// A model's status and its parts. Their members are explained in openapi.json.
type (
	// Status describes a model.
	Status = status.Status
	// Phase is what a model is doing.
	Phase = status.Phase
	// Warning is something that an operator should know. Its code is stable.
	Warning = status.Warning
	// Partition is the progress in one partition of the topic.
	Partition = status.Partition
	// Sharing is one daemon's part in a shared model.
	Sharing = status.Sharing
	// Output is one daemon's part in a topic that a model publishes to.
	Output = status.Output
	// Settings is the part of a model's configuration that explains its values.
	Settings = status.Settings
	// Checkpoint describes the latest checkpoint.
	Checkpoint = status.Checkpoint
	// Counters are the totals that a checkpoint holds.
	Counters = status.Counters
	// Solver describes the latest solve.
	Solver = status.Solver
)

// A model starts in CatchingUp if it reads a topic, and in Live if it does not.
const (
	// CatchingUp has yet to read and solve what its topic held at start-up.
	CatchingUp = status.CatchingUp
	// Live has caught up once.
	Live = status.Live
	// Blocked cannot take records now, and goes on by itself when it can.
	Blocked = status.Blocked
	// Stopped takes no records until an operator acts.
	Stopped = status.Stopped
)

type modelList struct {
	Models []Status `json:"models"`
}

func statusOf(m Model) Status {
	s := m.Status()
	s.Warnings, s.Partitions, s.Settings.WatchStates = orEmpty(s.Warnings), orEmpty(s.Partitions), orEmpty(s.Settings.WatchStates)
	if s.RejectedByReason == nil {
		s.RejectedByReason = map[string]uint64{}
	}
	return s
}

func (s *server) listModels(w http.ResponseWriter, _ *http.Request) error {
	list := modelList{Models: make([]Status, len(s.Models))}
	for i, m := range s.Models {
		list.Models[i] = statusOf(m)
	}
	return writeJSON(w, list)
}

func modelStatus(w http.ResponseWriter, _ *http.Request, m Model) error {
	return writeJSON(w, statusOf(m))
}
