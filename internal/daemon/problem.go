package daemon

import (
	"errors"
	"net/http"

	"github.com/valued-project/valued/api"
	"github.com/valued-project/valued/internal/status"
)

var httpStatuses = [status.Kinds]int{
	status.Unavailable: http.StatusServiceUnavailable,
	status.FedByKafka:  http.StatusConflict,
	status.DiskFull:    http.StatusInsufficientStorage,
	status.TooLarge:    http.StatusRequestEntityTooLarge,
	status.Unreadable:  http.StatusBadRequest,
	status.KeyReused:   http.StatusUnprocessableEntity,
}

func asProblem(err error) error {
	if refused, ok := errors.AsType[*status.Error](err); ok {
		return &api.Problem{Status: httpStatuses[refused.Kind], Detail: refused.Detail}
	}
	return err
}
