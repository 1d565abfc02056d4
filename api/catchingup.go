package api

import "context"

// catchingUpHeader marks a reply whose estimates leave out records that the model
// has yet to read. JSON bodies say so too; CSV and errors have only the header.
const catchingUpHeader = "Valued-Catching-Up"

// laggingModel is the optional method that [Model] describes.
type laggingModel interface {
	CatchingUp() bool
}

func isCatchingUp(m Model) bool {
	if lagging, ok := m.(laggingModel); ok {
		return lagging.CatchingUp()
	}
	return m.Status().Phase == CatchingUp
}

// syncer waits until a model has all that its topic holds.
type syncer interface {
	Sync(context.Context) error
}
