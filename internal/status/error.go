package status

// Kind is why a model turned a call down.
type Kind int

const (
	// Unavailable means that the stored state is unusable, or cannot be saved.
	Unavailable Kind = iota
	// FedByKafka means that records were posted to a model that reads a topic.
	FedByKafka
	// DiskFull means that the store has no room for the records.
	DiskFull
	// TooLarge means that the records pass a limit once decompressed.
	TooLarge
	// Unreadable means that what was posted is no file of records.
	Unreadable
	// KeyReused means that an idempotency key came before with another body.
	KeyReused

	// Kinds is the number of kinds.
	Kinds
)

// Error is a call that a model turned down, having changed nothing.
type Error struct {
	Kind Kind
	// Detail is written for whoever made the call.
	Detail string
}

func (e *Error) Error() string { return e.Detail }
