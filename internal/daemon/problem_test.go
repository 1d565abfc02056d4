package daemon

import (
	"errors"
	"net/http"
	"testing"

	"github.com/valued-project/valued/api"
	"github.com/valued-project/valued/internal/status"
)

// api asks for this method without requiring it, so nothing else would miss it.
var _ interface {
	api.Model
	CatchingUp() bool
} = (*slot)(nil)

func TestEveryKindOfErrorHasAnHTTPStatus(t *testing.T) {
	for kind := range status.Kinds {
		p, ok := errors.AsType[*api.Problem](asProblem(&status.Error{Kind: kind, Detail: "why"}))
		if !ok || p.Status < http.StatusBadRequest || p.Detail != "why" {
			t.Errorf("kind %d gives %#v", kind, p)
		}
	}
}
