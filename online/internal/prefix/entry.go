package prefix

// Ending is how an episode's record stops.
type Ending uint8

const (
	// Censored is an episode that is still open, or was cut short.
	Censored Ending = iota
	// Terminal is one whose last event ended it.
	Terminal
	// Idle is one that silence showed to have ended at its last event.
	Idle
)

// Entry is one line in the log of a sampled episode: an event, its ending, or both.
type Entry struct {
	// ID tells the episode from all others, and Key is the hash that it is sampled by.
	ID, Key uint64
	// Unit, unless 0, is shared by episodes that are not independent.
	Unit uint32
	// Step counts the episode's earlier entries.
	Step uint32
	// Closes means that nothing follows, for the reason of Ending. Unless that is Terminal
	// there is no event, and Time is when the episode was last watched.
	Closes bool
	Ending Ending
	Event
}
