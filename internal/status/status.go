// Package status is what a model tells of itself and of the records it was
// given. The engine fills these types in, and api sends them and exports them
// by alias, so their names and members are public. None of them is stored.
package status

// Phase is what a model is doing.
type Phase string

// A model starts in CatchingUp if it reads a topic, and in Live if it does not.
const (
	// CatchingUp has yet to read and solve what its topic held at start-up.
	CatchingUp Phase = "catching_up"
	// Live has caught up once.
	Live Phase = "live"
	// Blocked cannot take records now, and goes on by itself when it can.
	Blocked Phase = "blocked"
	// Stopped takes no records until an operator acts.
	Stopped Phase = "stopped"
)

// Status describes a model. The fields are explained in api/openapi.json.
type Status struct {
	Name        string `json:"name"`
	Description string `json:"description"`
	Phase       Phase  `json:"phase"`
	// Ready means that the model has caught up once, whatever its phase since.
	Ready    bool      `json:"ready"`
	Warnings []Warning `json:"warnings"`

	Transitions  uint64 `json:"transitions"`
	Records      uint64 `json:"records"`
	States       int    `json:"states"`
	Edges        int    `json:"edges"`
	Episodes     uint64 `json:"episodes"`
	OpenEpisodes int    `json:"open_episodes"`
	Truncated    uint64 `json:"truncated"`
	Evicted      uint64 `json:"evicted"`
	Breaks       uint64 `json:"breaks"`
	OutOfOrder   uint64 `json:"out_of_order"`
	Duplicates   uint64 `json:"duplicates"`
	Filtered     uint64 `json:"filtered"`
	Ignored      uint64 `json:"ignored"`
	Held         int    `json:"held"`
	// AddedEstimators has, for each that was added to the stored model, the
	// transitions that came before it.
	AddedEstimators map[string]uint64 `json:"added_estimators,omitempty"`

	Rejected         uint64            `json:"rejected"`
	RejectedByReason map[string]uint64 `json:"rejected_by_reason"`
	Tombstones       uint64            `json:"tombstones"`
	Missed           int64             `json:"missed"`
	// Lag is nil until the end of every partition is known.
	Lag        *int64      `json:"lag"`
	Partitions []Partition `json:"partitions"`

	// Members and Sharing are nil unless daemons share the model. Partitions then has
	// this daemon's alone.
	Members *int     `json:"members,omitempty"`
	Sharing *Sharing `json:"sharing,omitempty"`

	Outputs []Output `json:"outputs,omitempty"`

	Settings   Settings   `json:"settings"`
	Checkpoint Checkpoint `json:"checkpoint"`
	Solver     Solver     `json:"solver"`
}

// Warning is something that an operator should know. Its code is stable.
type Warning struct {
	Code    string `json:"code"`
	Message string `json:"message"`
}

// Partition is the progress in one partition of the topic.
type Partition struct {
	Partition int32  `json:"partition"`
	Offset    int64  `json:"offset"`
	Lag       *int64 `json:"lag"`
}

// Sharing is one daemon's part in a shared model.
type Sharing struct {
	// Merging means that it adds up every member's deltas.
	Merging bool `json:"merging"`
	// OpenEpisodes are those of its own partitions.
	OpenEpisodes int `json:"open_episodes"`
	// MergeDelaySeconds is the age of its oldest commit that the totals have yet to show.
	MergeDelaySeconds float64 `json:"merge_delay_seconds"`
	// RebalanceSeconds is how long it has been waiting for an assignment.
	RebalanceSeconds float64 `json:"rebalance_seconds"`
}

// Output is one daemon's part in a topic that a model publishes to.
type Output struct {
	Topic string `json:"topic"`
	// Writing means that it was the last to publish, as far as it knows.
	Writing bool `json:"writing"`
	// Published counts its messages since the model was opened, and Pending those that wait.
	Published uint64 `json:"published"`
	Pending   int    `json:"pending"`
}

// Settings is the part of a model's configuration that explains its values.
// It is a summary, which a new setting need not join.
type Settings struct {
	Topic              string   `json:"topic"`
	Gamma              float64  `json:"gamma"`
	Estimators         []string `json:"estimators"`
	Shape              string   `json:"shape"`
	RewardFrom         string   `json:"reward_from"`
	IdleTimeoutSeconds float64  `json:"idle_timeout_seconds"`
	HalfLifeSeconds    float64  `json:"half_life_seconds"`
	WatchStates        []string `json:"watch_states"`
	// Fields has the fields of each part of a record that is mapped, by the part's key.
	Fields map[string][]string `json:"fields,omitempty"`
	Each   string              `json:"each,omitempty"`
	// Derived and Filtered tell of derive and where. Their expressions stay private.
	Derived      []string `json:"derived,omitempty"`
	Filtered     bool     `json:"filtered,omitempty"`
	FeatureCount int      `json:"feature_count,omitempty"`
	History      int      `json:"history,omitempty"`
	// Goal is max or min, in a model with actions.
	Goal string `json:"goal,omitempty"`
}

// Checkpoint describes the latest checkpoint.
type Checkpoint struct {
	// AgeSeconds is the time since the store was last known to be up to date.
	AgeSeconds      float64 `json:"age_seconds"`
	DurationSeconds float64 `json:"duration_seconds"`
	Bytes           int64   `json:"bytes"`
	// Counters, unless nil, are exported as metrics in place of the Status's own.
	Counters *Counters `json:"-"`
}

// Counters are the totals that a checkpoint holds, named as in [Status].
type Counters struct {
	Records, Transitions, Breaks, OutOfOrder uint64
	Filtered, Ignored, Duplicates            uint64
	Truncated, Evicted, Rejected             uint64
	RejectedByReason                         map[string]uint64
}

// Solver describes the latest solve.
type Solver struct {
	// AgeSeconds is the time since the solution was last known to be up to date.
	AgeSeconds      float64 `json:"age_seconds"`
	DurationSeconds float64 `json:"duration_seconds"`
	Residual        float64 `json:"residual"`
	Iterations      int     `json:"iterations"`
	UndefinedStates int     `json:"undefined_states"`
}
