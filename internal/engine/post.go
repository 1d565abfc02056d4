package engine

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/valued-project/valued/ingest"
	"github.com/valued-project/valued/internal/status"
	"github.com/valued-project/valued/store"
)

// savePatience is how long a request waits for a failing store to recover.
const savePatience = 20 * time.Second

// Post applies a file of records, and returns once they are durable. A request
// is in a checkpoint whole or not at all, and so is its key, if it has one. A
// repeat with that key gets the first receipt, and changes nothing.
func (m *Model) Post(ctx context.Context, key string, body []byte) (status.Receipt, error) {
	if m.refusal != nil {
		return status.Receipt{}, &Error{Unavailable, m.refusal.Error()}
	} else if m.settings.Topic != "" {
		return status.Receipt{}, &Error{FedByKafka, fmt.Sprintf("model %s is fed by Kafka; produce the records to topic %s", m.settings.Name, m.settings.Topic)}
	}
	var keyed *request
	advice := "sending them again would count them twice"
	if key != "" {
		keyed, advice = &request{digestOf([]byte(key)), digestOf(body)}, "send them again with the same key"
	}
	receipt, err := m.applyOnce(keyed, body)
	if err != nil {
		return receipt, err
	}
	m.rejectLog.add(m.log, receipt.Causes)
	// A repeat waits too, since the first request may still be waiting.
	for deadline := time.Now().Add(savePatience); ; time.Sleep(savePatience / 100) {
		if err := m.Checkpoint(); err == nil {
			return receipt, nil
		} else if ctx.Err() != nil || time.Now().After(deadline) {
			return receipt, fmt.Errorf("the records were applied, but are not durable yet; %s: %w", advice, err)
		}
	}
}

// applyOnce takes a nil request for a post with no key.
func (m *Model) applyOnce(keyed *request, body []byte) (status.Receipt, error) {
	file, refusal := m.openBody(body)
	m.turn.Lock()
	defer m.turn.Unlock()
	// A repeat comes before a refusal, which would say that its records are not there.
	if keyed != nil {
		if first, found := m.progress.Replies.find(keyed.Key); found && first.Body == keyed.Body {
			return first.reported(), nil
		} else if found {
			return status.Receipt{}, &Error{KeyReused, "this Idempotency-Key came before with another body; nothing was applied"}
		}
	}
	if refusal != nil {
		return status.Receipt{}, refusal
	}
	receipt, err := m.applyRequest(file)
	if receipt.Accepted+receipt.Rejected+receipt.Duplicates+receipt.Filtered == 0 && lostLineEnds(body) {
		receipt.Notes = append(receipt.Notes, "the body is only a header"+lineEndsHint)
	}
	if err == nil && keyed != nil {
		m.remember(storeReply(*keyed, receipt))
	}
	return receipt, err
}

func (m *Model) remember(reply storedReply) {
	replies := m.progress.Replies
	if replies == nil {
		replies = newReplyLog()
	}
	replies.add(reply)
	m.mu.Lock()
	defer m.mu.Unlock()
	m.progress.Replies, m.progress.ReplyPage = replies, replies.head
}

func (m *Model) openBody(body []byte) (*ingest.File, error) {
	refuse := func(kind Kind, detail string) (*ingest.File, error) { return nil, &Error{kind, detail} }
	if err := errors.Join(m.saveError(), m.env.Store.Room(int64(len(body)))); errors.Is(err, store.ErrDiskFull) {
		return refuse(DiskFull, "the disk is nearly full; nothing was applied")
	} else if err != nil {
		return refuse(Unavailable, "nothing was applied: "+err.Error())
	}
	file, err := m.schema.Open(bytes.NewReader(body), int64(m.env.Config.Limits.DecompressedSize))
	if errors.Is(err, ingest.ErrTooLarge) {
		return refuse(TooLarge, "the body is "+err.Error())
	} else if err != nil {
		var hint string
		if lostLineEnds(body) {
			hint = lineEndsHint
		}
		return refuse(Unreadable, "the body cannot be read"+hint+": "+err.Error())
	}
	return file, nil
}

const lineEndsHint = " (it has no line ends; curl -d drops them, and --data-binary keeps them)"

func lostLineEnds(body []byte) bool { return len(body) > 0 && !bytes.ContainsAny(body, "\r\n{[") }

// applyRequest is for the holder of turn.
func (m *Model) applyRequest(file *ingest.File) (status.Receipt, error) {
	receipt, arrival, offset := status.Receipt{Notes: file.Notes()}, time.Now(), m.snapshot().Offsets[0]
	future := horizonAt(arrival)
	var b batch
	defer func() {
		m.changed = true
		m.passTime(0, false)
		m.mu.Lock()
		defer m.mu.Unlock()
		m.progress.Offsets[0] = offset
	}()
	for row, err := range file.Rows() {
		if err != nil {
			return receipt, err // which opening the body has ruled out
		}
		if row.Record.Offset = offset; row.Record.Time.IsZero() {
			if row.Record.Time = arrival; row.Err == nil {
				b.untimed++
			}
		}
		offset++
		if b.add(&row, future); b.full() {
			m.tally(&b, &receipt)
		}
	}
	b.fields, b.presence = file.Discovered(), file.Presence()
	m.tally(&b, &receipt)
	return receipt, nil
}
