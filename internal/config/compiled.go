package config

import (
	"github.com/valued-project/valued/ingest"
	"github.com/valued-project/valued/online"
)

// Compiled is a model's settings in the forms that its parts take. The files that the
// settings name have been read, so it stays the same whatever becomes of them.
type Compiled struct {
	Settings Model
	Online   online.Config
	Schema   *ingest.Schema
	Meaning  Meaning
}

// NewCompiled takes a nil registry if there is none. With an [*Error] it still returns
// enough to describe the model.
func NewCompiled(settings Model, limits Limits, registry *ingest.Registry) (*Compiled, error) {
	config, schema, err := settings.CompileWith(limits, registry)
	if err != nil {
		return &Compiled{Settings: settings, Online: config}, &Error{Err: err}
	}
	return &Compiled{settings, config, schema, settings.Meaning()}, nil
}
