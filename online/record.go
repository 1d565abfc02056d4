package online

import (
	"errors"
	"time"
)

// Record is one transition, or one event if [Config.Events] is set, or one path if
// [Config.Paths] is. A model keeps no reference to a record's strings or slices.
type Record struct {
	// Episode names the episode within its partition. Records with no name
	// form one stream.
	Episode string
	// ID, unless empty, tells the episode's records apart. One whose ID the episode
	// has already seen is skipped, and counted in [Counts.Duplicates].
	ID string
	// Unit names what the episode belongs to, such as a user, if [Config.Units] is set. An episode
	// has that of its latest record with one, and until then is a unit of its own.
	Unit string
	// State is the state that the reward was earned in.
	State string
	// Next is the state that followed. Events and records that are Done have none.
	Next string
	// Action is what was done in State, if [Config.Actions] is set. It may be empty.
	Action string
	// Reward is what the visit to State earned.
	Reward float64
	// Weight is how many transitions the record stands for, if [Config.Weighted] is set.
	Weight float64
	// Path takes the place of the states, if [Config.Paths] is set.
	Path *Path
	// Features and NextFeatures describe State and Next to lstd and lsmcmi.
	Features, NextFeatures []float64
	// Context has the value of each of [Config.Context]: a number or a category, as text. One that
	// is empty or missing keeps the episode's last.
	Context []string
	// Time is when it happened, to the microsecond.
	Time time.Time
	// Offset and Partition are the record's position in the log. They decide
	// its coins, so that a replay tosses the same ones. Without a log, leave them 0.
	Offset    int64
	Partition int32
	// Part tells apart the records that share a position, from 0.
	Part int32
	// Done means that the episode ended.
	Done bool
	// Truncated means that observation stopped, but the process went on.
	Truncated bool
	// Postdated means that Time lies in the caller's future, so that the model
	// should be slow to believe it.
	Postdated bool
	// Backdated means that Time lies well in the caller's past, as in a history. Forecasts are
	// then as of the record, and a [Model.Advance] after it does not age them.
	Backdated bool
}

// maxMagnitude bounds rewards and features, so that no sum of their squares
// can overflow.
const maxMagnitude = 1e100

// maxWeight keeps counts of visits within 64 bits.
const maxWeight = 1e12

// The reasons for which a model refuses a record or a query. Errors wrap them.
var (
	ErrMissing        = errors.New("missing field")
	ErrRange          = errors.New("number out of range")
	ErrFeatureCount   = errors.New("wrong number of features")
	ErrLimit          = errors.New("limit reached")
	ErrUnknownState   = errors.New("unknown state")
	ErrUnknownEpisode = errors.New("no such open episode")
	ErrUnknownField   = errors.New("unknown context field")
	ErrNoEstimator    = errors.New("no estimator for this query")
)
