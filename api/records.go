package api

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"

	"github.com/valued-project/valued/internal/status"
)

// Receipt is the answer to posted records.
type Receipt = status.Receipt

// Reject is a record that could not be used. One from Kafka has a partition and
// an offset, and one from a file or a request has a line.
type Reject = status.Reject

type rejectList struct {
	Rejects []Reject `json:"rejects"`
}

func (s *server) records(w http.ResponseWriter, r *http.Request, m Model) error {
	ctx, err := keyedContext(r)
	if err != nil {
		return err
	}
	file, err := readBody(w, r, s.MaxRequestSize, "limits.request_size")
	if err != nil {
		return err
	}
	if err := work(r, int64(len(file))); err != nil {
		return err
	}
	receipt, err := m.Post(ctx, file)
	if err != nil {
		return err
	}
	receipt.Errors = orEmpty(receipt.Errors)
	if receipt.Accepted == 0 && receipt.Rejected > 0 {
		return writeProblem(w, &Problem{http.StatusUnprocessableEntity, "every record was rejected; errors says why"}, &receipt)
	}
	return writeJSON(w, receipt)
}

func readBody(w http.ResponseWriter, r *http.Request, limit int64, limitName string) ([]byte, error) {
	tooLarge := &Problem{http.StatusRequestEntityTooLarge, fmt.Sprintf("the body is over %d bytes, which is %s", limit, limitName)}
	if r.ContentLength > limit {
		return nil, tooLarge
	}
	data, err := io.ReadAll(http.MaxBytesReader(w, r.Body, limit))
	if _, over := errors.AsType[*http.MaxBytesError](err); over {
		return nil, tooLarge
	} else if _, overloaded := errors.AsType[overload](err); overloaded {
		return nil, err
	} else if err != nil {
		return nil, badRequest("the body could not be read: " + err.Error())
	}
	return data, nil
}

func (s *server) rejects(w http.ResponseWriter, r *http.Request, m Model) error {
	list := slices.Clone(m.Rejects())
	if s.granted(r) < full {
		// An excerpt is a copy of the record, with fields that no query would show.
		for i := range list {
			list[i].Excerpt = ""
		}
	}
	return writeJSON(w, rejectList{orEmpty(list)})
}

// orEmpty makes a list encode as [] rather than as null.
func orEmpty[E Reject | Warning | Partition | string](list []E) []E {
	if list == nil {
		return []E{}
	}
	return list
}
