package kafka

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"slices"

	"github.com/twmb/franz-go/pkg/kmsg"
)

var (
	errCorrupt = errors.New("a record batch cannot be read")
	castagnoli = crc32.MakeTable(crc32.Castagnoli)
)

// The layout of a record batch, from Kafka's "Message Format".
const (
	lengthEnd   = 12 // the base offset and the length of the rest
	magicAt     = 16
	checksummed = 21 // where the bytes under the CRC begin

	codecBits     = 0x07
	appendTimeBit = 0x08
	transactedBit = 0x10
	controlBit    = 0x20
)

// batchReader finds the committed records in a fetch. franz-go has a function
// for that, which the tests use as their oracle; but it builds a large record
// for each, and skips a malformed one without an error.
type batchReader struct {
	inflater inflater
	most     int // messages in one send
	send     func(messages []Message, next int64) error

	messages   []Message // read, and not yet sent
	next, sent int64     // the offsets after all that has been read, and sent
	epoch      int32     // of the leader that wrote what is being sent
}

// read passes the records at and after the offset from to send, each time with
// the offset that follows them. What it has sent before an error stands.
func (r *batchReader) read(p *kmsg.FetchResponseTopicPartition, from int64, send func([]Message, int64) error) error {
	r.send, r.messages, r.next, r.sent = send, r.messages[:0], from, from
	aborts := newAborts(p.AbortedTransactions)
	for data := p.RecordBatches; len(data) >= lengthEnd; {
		length := int64(int32(binary.BigEndian.Uint32(data[lengthEnd-4:]))) + lengthEnd
		if length > int64(len(data)) && len(data) < len(p.RecordBatches) {
			break // only the first batch is sure to be whole
		}
		if err := r.makeRoom(); err != nil {
			return err
		}
		if length > magicAt && length <= int64(len(data)) && data[magicAt] < 2 {
			if err := r.readLegacy(data[:length]); err != nil {
				return err
			}
			data = data[length:]
			continue
		}
		var batch kmsg.RecordBatch
		records, err := r.open(&batch, data, length)
		if err != nil {
			return r.corrupt(err)
		}
		end := batch.FirstOffset + int64(batch.LastOffsetDelta) + 1
		if err := r.enter(batch.PartitionLeaderEpoch); err != nil {
			return err
		}
		data = data[length:]
		if aborts.committed(&batch, records) {
			if err := r.readRecords(&batch, records); err != nil {
				return err
			}
		}
		// Compaction may have taken the batch's last records, or all of them.
		r.next = max(r.next, end)
	}
	return r.flush()
}

// makeRoom comes between two batches. Small ones are sent together, as far as their
// decompressed bytes are few.
func (r *batchReader) makeRoom() (err error) {
	const perMessage = 256
	if r.inflater.buffer.Len() > perMessage*r.most {
		err = r.flush()
	}
	if len(r.messages) == 0 {
		r.inflater.buffer.Reset()
	}
	return err
}

func (r *batchReader) readRecords(batch *kmsg.RecordBatch, records []byte) error {
	for range batch.NumRecords {
		var m Message
		var ok bool
		records, ok = readRecord(&m, batch, records)
		if !ok {
			return r.corrupt(errors.New("a record in it is malformed"))
		} else if err := r.add(m); err != nil {
			return err
		}
	}
	if len(records) > 0 && batch.NumRecords != 0 {
		return r.corrupt(errors.New("it holds more records than it says"))
	}
	return nil
}

// add passes over a message that was read before.
func (r *batchReader) add(m Message) error {
	if m.Offset < r.next {
		return nil
	}
	r.messages, r.next = append(r.messages, m), m.Offset+1
	if len(r.messages) == r.most {
		return r.flush()
	}
	return nil
}

// enter keeps each send within one leader's epoch.
func (r *batchReader) enter(epoch int32) (err error) {
	if epoch != r.epoch {
		err = r.flush()
		r.epoch = epoch
	}
	return err
}

func (r *batchReader) flush() error {
	if r.next == r.sent {
		return nil
	}
	messages := r.messages
	r.messages, r.sent = r.messages[:0], r.next
	defer clear(messages) // or they would keep their response in memory
	return r.send(messages, r.next)
}

// corrupt sends what came before the fault.
func (r *batchReader) corrupt(cause error) error {
	return cmp.Or(r.flush(), fmt.Errorf("%w: %w", errCorrupt, cause))
}

// open checks the batch at the start of data, and returns its records.
func (r *batchReader) open(batch *kmsg.RecordBatch, data []byte, length int64) (records []byte, err error) {
	switch {
	case length < checksummed || length > int64(len(data)):
		return nil, errors.New("its length is impossible")
	case data[magicAt] != 2:
		return nil, fmt.Errorf("its format is %d, which is unknown", data[magicAt])
	case batch.ReadFrom(data[:length]) != nil:
		return nil, errors.New("its header is cut short")
	case uint32(batch.CRC) != crc32.Checksum(data[checksummed:length], castagnoli):
		return nil, errors.New("its CRC does not match")
	}
	records = batch.Records
	if batch.NumRecords > 0 {
		if records, err = r.inflater.inflate(int(batch.Attributes&codecBits), records); err != nil {
			return nil, err
		}
	}
	return records, nil
}

// readRecord reads the first of records and returns the rest, or reports false.
func readRecord(m *Message, batch *kmsg.RecordBatch, records []byte) (rest []byte, ok bool) {
	all := fields{data: records}
	f := fields{data: all.bytes()}
	if len(f.data) == 0 {
		return nil, false
	}
	f.data = f.data[1:] // attributes, of which there are none
	m.Timestamp = batch.FirstTimestamp + f.varint()
	if batch.Attributes&appendTimeBit != 0 {
		m.Timestamp = batch.MaxTimestamp
	}
	delta := f.varint()
	m.Offset, m.Key, m.Value = batch.FirstOffset+delta, f.bytes(), f.bytes()
	m.Headers = Headers{f.data}
	return all.data, !f.short && delta >= 0 && delta <= int64(batch.LastOffsetDelta)
}

// fields reads a record's varints and byte strings.
type fields struct {
	data  []byte
	short bool // something ran past the end
}

func (f *fields) varint() int64 {
	v, n := binary.Varint(f.data)
	if n <= 0 {
		f.short = true
		return 0
	}
	f.data = f.data[n:]
	return v
}

// bytes returns nil for a null.
func (f *fields) bytes() (b []byte) {
	switch n := f.varint(); {
	case n > int64(len(f.data)):
		f.short = true
	case n >= 0:
		b, f.data = f.data[:n:n], f.data[n:]
	}
	return b
}

// aborts follows a fetch's aborted transactions through its batches.
type aborts struct {
	ahead []kmsg.FetchResponseTopicPartitionAbortedTransaction
	open  map[int64]bool // the producers whose current transaction is aborted
}

func newAborts(list []kmsg.FetchResponseTopicPartitionAbortedTransaction) aborts {
	if len(list) == 0 {
		return aborts{}
	}
	// Other consumers may be reading the list.
	list = slices.SortedFunc(slices.Values(list), func(a, b kmsg.FetchResponseTopicPartitionAbortedTransaction) int {
		return cmp.Compare(a.FirstOffset, b.FirstOffset)
	})
	return aborts{ahead: list, open: make(map[int64]bool)}
}

// committed reports whether the next batch holds data that was not aborted.
func (a *aborts) committed(batch *kmsg.RecordBatch, records []byte) bool {
	for len(a.ahead) > 0 && a.ahead[0].FirstOffset <= batch.FirstOffset+int64(batch.LastOffsetDelta) {
		a.open[a.ahead[0].ProducerID], a.ahead = true, a.ahead[1:]
	}
	if batch.Attributes&controlBit == 0 {
		return batch.Attributes&transactedBit == 0 || !a.open[batch.ProducerID]
	}
	// A marker's key is a version and a type, of which 0 is an abort.
	var marker Message
	if _, ok := readRecord(&marker, batch, records); ok && len(marker.Key) >= 4 && binary.BigEndian.Uint16(marker.Key[2:]) == 0 {
		delete(a.open, batch.ProducerID)
	}
	return false
}
