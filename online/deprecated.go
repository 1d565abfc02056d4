package online

import (
	"context"
	"slices"
	"strings"

	"github.com/valued-project/valued/online/internal/totals"
)

// The names in this file serve only the valued command. They were released, and so keep working.

// Part learns some of the partitions of a model that several share.
//
// A part has its partitions' open episodes, and the totals gained since its latest
// [Part.Drain]. A [Merger] adds up the deltas of all parts, and its pages keep any
// number of copies of the whole up to date, by [Model.Update]. Queries go to a copy.
// Whatever the division, the whole is the model that would have learned it all alone,
// to rounding; except for td, and for what mc and mcmi pay an episode that is cut short.
//
// Deprecated: It serves only the valued command.
type Part struct {
	// Model takes the records. It is not for queries or [Model.Changes].
	*Model
	part
}

// NewPart returns a part with no partitions, of the whole that m is a copy of.
//
// Deprecated: It serves only the valued command.
func (m *Model) NewPart() *Part { return m.newPart() }

// Gains is all that a part has changed since its previous [Part.Drain], as of one
// instant. They must be kept together, or the part given up.
//
// Deprecated: It serves only the valued command.
type Gains struct {
	// Delta is for [Merger.Merge].
	Delta []byte
	// Expects means that the delta says what the whole's latest solution expects of
	// the open episodes, if any estimator wants to know.
	Expects bool
	// Aged means that the open visits have waited longer, as other partitions have shown.
	Aged bool
	// Shipments has one for each of the part's partitions.
	Shipments map[int32]Shipment
}

// Shipment is the change in one partition's open episodes and clock.
//
// Deprecated: It serves only the valued command.
type Shipment struct {
	// Pages take the place of those with the same table and index.
	Pages []Page
	// Whole means that all other pages of the partition are to be dropped.
	Whole bool
}

// Merger adds up the deltas of a model's parts: see [Part]. It is for one goroutine.
// After an error it must be given up.
//
// Deprecated: It serves only the valued command.
type Merger struct {
	whole *Model
	open  map[int32]*totals.Open // the latest of each partition
}

// NewMerger goes on from the latest version of each page that a merger has returned,
// in order; or starts afresh from none.
//
// The pages do not tell the partitions' open episodes apart. So before its first
// [Merger.Changes] it must [Merger.Recall] the deltas from the latest that
// [Gains.Expects] of each partition.
//
// Deprecated: It serves only the valued command.
func NewMerger(config Config, pages []Page) (*Merger, error) { return newMerger(config, pages) }

// Update brings a copy of the whole, which takes no records itself, up to date with
// what [Merger.Changes] has returned since: the latest version of each page, in order
// of table and index. Queries go on meanwhile. After an error it must be given up.
//
// Deprecated: It serves only the valued command.
func (m *Model) Update(pages []Page) error { return m.update(pages) }

// Divide turns a model into the start of one that is shared. It returns the merger, and
// the open episodes of each partition that has had a record. The delta is for
// [Merger.Recall] alone. The model is used up.
//
// Deprecated: It serves only the valued command.
func (m *Model) Divide() (*Merger, Gains) { return m.divide() }

// Unite is the inverse of [Model.Divide]. It takes the pages of the whole, and those of
// each partition as of the last delta in them. The model's [Model.Changes] has all of it.
//
// Deprecated: It serves only the valued command.
func Unite(config Config, whole []Page, partitions map[int32][]Page) (*Model, error) {
	return unite(config, whole, partitions)
}

// Anticipates reports whether the model's values depend on [Gains.Expects].
//
// Deprecated: It serves only the valued command.
func (m *Model) Anticipates() bool { return m.anticipates() }

// SolveAskedErrors is a quick [Model.SolveErrors] for a large model. Of the last 32 states
// that [Model.Value] was asked for, it brings the error bars of up to 8 to the latest
// [Model.Solve], the oldest first. It costs a solve or two. With up to 20,000 states it
// does nothing. The only error is ctx's.
//
// Deprecated: It serves only the valued command. Use [Model.SolveErrors].
func (m *Model) SolveAskedErrors(ctx context.Context) error { return m.solveAsked(ctx) }

// LimitMemory changes [Limits.Memory] for the records to come.
//
// Deprecated: It serves only the valued command. Set [Limits.Memory].
func (m *Model) LimitMemory(bytes int64) {
	m.change(func() bool {
		m.memoryLimit = bytes
		m.learner.Limit(bytes)
		return false
	})
}

// Unseen lists the states of [Config.TerminalStates] and [Config.StateRewards] that the
// model does not have, with any history, in order of name.
//
// Deprecated: It serves only the valued command. Look the states up with [Model.Value].
func (m *Model) Unseen() []string { return m.unseen() }

// ApplyEpisodes is [Model.Apply] for whole episodes that come one after another, with a
// [Model.Flush] of the partition after each. It also counts those that had not ended by then.
//
// Deprecated: It serves only the valued command. Call [Model.Apply] and [Model.Flush].
func (m *Model) ApplyEpisodes(records ...Record) (rejected []Rejection, unfinished int) {
	rejected = m.applyAll(records, func(i int) {
		if r := &records[i]; i+1 == len(records) || records[i+1].Episode != r.Episode || records[i+1].Partition != r.Partition {
			open := m.episodes.Open()
			for m.episodes.FlushOne(r.Partition) {
			}
			unfinished += open - m.episodes.Open()
		}
	})
	return rejected, unfinished
}

// Advises reports whether a model can give [Advice], which takes Actions and ml.
//
// Deprecated: It serves only the valued command. [Model.Advise] returns [ErrNoEstimator] if it cannot.
func (c Config) Advises() bool { return c.Actions && slices.Contains(c.estimators(), "ml") }

// LatestAdvice returns that of the latest [Model.Advise], or nil.
//
// Deprecated: It serves only the valued command. Keep what [Model.Advise] returns.
func (m *Model) LatestAdvice() *Advice {
	if latest := m.solved.advice.Load(); latest != nil {
		return &Advice{latest}
	}
	return nil
}

// Size is the number of combinations of state, action and next state behind the
// advice. The cost of [Model.Advise] follows it.
//
// Deprecated: It serves only the valued command.
func (a *Advice) Size() int { return a.counted.Size() }

// WeightNames lists the keys that an estimator has in [Model.Weights]: its name, or
// for lspi one for each action, in order.
//
// Deprecated: It serves only the valued command. Range over [Model.Weights].
func WeightNames(estimator string, weights map[string][]float64) (names []string) {
	for name := range weights {
		if owner, _, _ := strings.Cut(name, ":"); owner == estimator {
			names = append(names, name)
		}
	}
	slices.Sort(names)
	return names
}
