package replica

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/valued-project/valued/ingest"
	"github.com/valued-project/valued/internal/engine/checkpoint"
	"github.com/valued-project/valued/internal/engine/learner"
	"github.com/valued-project/valued/internal/engine/progress"
	"github.com/valued-project/valued/internal/status"
	"github.com/valued-project/valued/store"
)

// savePatience is how long a request waits for a failing store to recover.
const savePatience = 20 * time.Second

// Post applies a file of records, and returns once they are durable. A request
// is in a checkpoint whole or not at all, and so is its key, if it has one. A
// repeat with that key gets the first receipt, and changes nothing.
func (r *Replica) Post(ctx context.Context, key string, body []byte) (status.Receipt, error) {
	var keyed *checkpoint.Request
	advice := "sending them again would count them twice"
	if key != "" {
		keyed, advice = checkpoint.NewRequest(key, body), "send them again with the same key"
	}
	receipt, err := r.applyOnce(keyed, body)
	if err != nil {
		return receipt, err
	}
	r.RejectLog.AddCauses(receipt.Causes)
	// A repeat waits too, since the first request may still be waiting.
	for deadline := time.Now().Add(savePatience); ; time.Sleep(savePatience / 100) {
		if err := r.Checkpoint(); err == nil {
			return receipt, nil
		} else if ctx.Err() != nil || time.Now().After(deadline) {
			return receipt, fmt.Errorf("the records were applied, but are not durable yet; %s: %w", advice, err)
		}
	}
}

// applyOnce takes a nil request for a post with no key.
func (r *Replica) applyOnce(keyed *checkpoint.Request, body []byte) (status.Receipt, error) {
	file, refusal := r.openBody(body)
	r.writing.Lock()
	defer r.writing.Unlock()
	// A repeat comes before a refusal, which would say that its records are not there.
	if keyed != nil {
		if first, found, same := r.replies.Find(keyed); found && same {
			return first, nil
		} else if found {
			return status.Receipt{}, &status.Error{Kind: status.KeyReused, Detail: "this Idempotency-Key came before with another body; nothing was applied"}
		}
	}
	if refusal != nil {
		return status.Receipt{}, refusal
	}
	receipt, err := r.applyRequest(file)
	if receipt.Accepted+receipt.Rejected+receipt.Duplicates+receipt.Filtered == 0 && lostLineEnds(body) {
		receipt.Notes = append(receipt.Notes, "the body is only a header"+lineEndsHint)
	}
	if err == nil && keyed != nil {
		r.replies.Add(keyed, receipt)
	}
	return receipt, err
}

func (r *Replica) openBody(body []byte) (*ingest.File, error) {
	refuse := func(kind status.Kind, detail string) (*ingest.File, error) {
		return nil, &status.Error{Kind: kind, Detail: detail}
	}
	if err := errors.Join(r.saveError(), r.Env.Store.Room(int64(len(body)))); errors.Is(err, store.ErrDiskFull) {
		return refuse(status.DiskFull, "the disk is nearly full; nothing was applied")
	} else if err != nil {
		return refuse(status.Unavailable, "nothing was applied: "+err.Error())
	}
	file, err := r.Schema.Open(bytes.NewReader(body), int64(r.Env.Config.Limits.DecompressedSize))
	if errors.Is(err, ingest.ErrTooLarge) {
		return refuse(status.TooLarge, "the body is "+err.Error())
	} else if err != nil {
		var hint string
		if lostLineEnds(body) {
			hint = lineEndsHint
		}
		return refuse(status.Unreadable, "the body cannot be read"+hint+": "+err.Error())
	}
	return file, nil
}

const lineEndsHint = " (it has no line ends; curl -d drops them, and --data-binary keeps them)"

func lostLineEnds(body []byte) bool { return len(body) > 0 && !bytes.ContainsAny(body, "\r\n{[") }

// applyRequest is for the holder of writing.
func (r *Replica) applyRequest(file *ingest.File) (status.Receipt, error) {
	receipt, arrival, offset := status.Receipt{Notes: file.Notes()}, time.Now(), r.learner.Progress().Offsets[0]
	future := learner.FutureAt(arrival)
	var b learner.Batch
	defer func() {
		r.changed = true
		r.passTime(0, false)
		r.learner.WithProgress(func(p *progress.Progress) { p.Offsets[0] = offset })
	}()
	for row, err := range file.Rows() {
		if err != nil {
			return receipt, err // which opening the body has ruled out
		}
		row.Record.Offset = offset
		if row.Record.Time.IsZero() {
			row.Record.Time = arrival
			if row.Err == nil {
				b.Untimed++
			}
		}
		offset++
		b.Add(&row, future)
		if b.Full() {
			r.learner.Tally(&b, &receipt)
		}
	}
	b.Fields, b.Presence = file.Discovered(), file.Presence()
	r.learner.Tally(&b, &receipt)
	return receipt, nil
}
