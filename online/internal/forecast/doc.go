// Package forecast tells what is still to come of one open episode, and how well such
// forecasts have done. It is pure mathematics, and knows nothing of locks, names, clocks
// or storage.
//
// # Use
//
// The writer keeps a [prefix.Summary] in each open episode, and calls [prefix.Summary.Advance] with each
// [prefix.Event]. For a bounded [Sample] of the episodes it also keeps the events themselves.
//
// A background job hands a copy of the sample and the solved [Chain] to [Fit]. The [Model]
// answers from a summary and the time since its last event: [Model.Predict], [Model.Late],
// and [Model.Mean] for sorting many. [Model.Segments] divides a state's value by a context
// field. [Backtest] gives the track record.
//
// The sample must be blind to outcomes, or everything is biased. So choose an episode at its
// start, by a hash; keep it whether it ends, stays open or is cut short; and make room by
// dropping whole episodes by their hashes or their starts, never by their lengths or ends.
// One that grows too long may be cut short.
//
// # Method
//
// A forecast is the chance that the episode has not left, times its return if so. Each
// starts from the chain's, given the wait, and is corrected by a regression (package boost)
// on the summary. The regressions learn from moments just after the sample's events and
// within its silences. What an unfinished episode has yet to earn is filled in by its own
// forecast. A correction is kept only if it helps on episodes that were held out, so a
// Markov process keeps the chain's values, but for those of rare states, which are drawn
// toward the usual one.
//
// Quantiles are those of the outcomes of like forecasts, also held out. Deadlines use the
// same, from a second regression on the time left unless that is the reward.
//
// With a horizon the chain is no guide. The chance is then that of any event within it, and
// starts from the sample's gaps in that state. The return if so is a learnt multiple of the
// size of the episode's rewards.
//
// # Track record
//
// A record of the live forecasts would be empty after a backfill, which is read before any
// model is fitted, and would depend on when fits happened to finish. So the track record is
// a pure function of the sample: the same for a file and a stream, after a restart, and on
// each member. The live chain has seen the outcomes, so a [Solver] solves it again as of each
// cut. The scores are somewhat cautious, since those models know only the sample, and age
// until the next cut.
package forecast
