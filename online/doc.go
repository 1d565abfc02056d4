// Package online estimates what each state of a Markov reward process is
// worth, v(s) = E[reward + γ v(next state)], from a stream of records.
//
// The estimators are those of Lu and Schuurmans, "Monte Carlo Matrix Inversion
// Policy Evaluation", UAI 2003; figure and equation numbers refer to that
// paper. A [Model] runs any set of them side by side over interleaved episodes.
// Visits whose outcome is not yet known count for what is known of them, so the
// values are right while the stream is live. With [Config.Forecasts] it also
// forecasts each open episode, from its own way so far.
//
// The package is a state machine. It reads no clock, leaves no goroutine running and
// draws its coins from a hash of each record's position, so the same records
// give the same estimates. The caller decides when to solve ([Model.Solve]),
// when time has passed ([Model.Advance]) and where state is kept
// ([Model.Changes], [Load]).
package online
