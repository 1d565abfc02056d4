package output

import (
	"bytes"
	"cmp"
	"slices"
	"strconv"

	"github.com/valued-project/valued/ingest/kafka"
	"github.com/valued-project/valued/internal/cluster"
	"github.com/valued-project/valued/internal/status"
)

// Messages is a copy of a batch's, which outlasts its fetch, since the model may yet refuse one.
// It is used again and again.
type Messages struct {
	messages []keptMessage
	headers  []keptHeader
	text     []byte
}

type keptMessage struct {
	offset, timestamp int64
	key, value        []byte
	headers           []keptHeader
}

type keptHeader struct{ key, value []byte }

// Keep replaces the copy.
func (k *Messages) Keep(messages []kafka.Message) {
	const usual = 4 << 20
	if cap(k.text) > usual {
		*k = Messages{}
	}
	k.messages, k.headers, k.text = k.messages[:0], k.headers[:0], k.text[:0]
	for i := range messages {
		m, first := &messages[i], len(k.headers)
		if !m.Headers.Empty() {
			for key, value := range m.Headers.All() {
				k.headers = append(k.headers, keptHeader{k.copy(key), k.copy(value)})
			}
		}
		k.messages = append(k.messages, keptMessage{m.Offset, m.Timestamp, k.copy(m.Key), k.copy(m.Value), k.headers[first:]})
	}
}

// copy keeps a null apart from what is empty.
func (k *Messages) copy(b []byte) []byte {
	if len(b) == 0 {
		return bytes.Clone(b)
	}
	k.text = append(k.text, b...)
	return k.text[len(k.text)-len(b):]
}

// deadLetter returns the message that was rejected, with headers of why and where after its own.
func (k *Messages) deadLetter(r *status.Reject, from *cluster.Config) *cluster.Record {
	i, _ := slices.BinarySearchFunc(k.messages, *r.Offset, func(m keptMessage, offset int64) int { return cmp.Compare(m.offset, offset) })
	m := &k.messages[i]
	record := &cluster.Record{Key: bytes.Clone(m.key), Value: bytes.Clone(m.value)}
	for _, h := range m.headers {
		record.Headers = append(record.Headers, cluster.Header{Key: string(h.key), Value: bytes.Clone(h.value)})
	}
	for _, h := range [][2]string{
		{"reason", r.Reason}, {"message", r.Message}, {"model", from.Model}, {"topic", from.Source},
		{"partition", strconv.Itoa(int(*r.Partition))}, {"offset", strconv.FormatInt(m.offset, 10)}, {"timestamp", strconv.FormatInt(m.timestamp, 10)},
	} {
		record.Headers = append(record.Headers, cluster.Header{Key: "valued." + h[0], Value: []byte(h[1])})
	}
	return record
}
