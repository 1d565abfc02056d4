package kafka

import (
	"cmp"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"math"

	"github.com/segmentio/kafka-go/compress"
	"github.com/twmb/franz-go/pkg/kbin"
)

// Kafka computed the checksum of these frames wrongly, and LZ4's readers refuse them.
var errOldLZ4 = errors.New("it is LZ4 in message format 0, from before Kafka 0.10, which is not read")

// legacyMessage is an entry of a log in format 0 or 1, as written before Kafka
// 0.11. It is one record, or the compressed wrapper of several.
type legacyMessage struct {
	Message
	format, attributes int8
}

// readLegacyMessage reads the first message of data, and returns the rest.
func readLegacyMessage(data []byte) (m legacyMessage, rest []byte, err error) {
	all := kbin.Reader{Src: data}
	m.Offset = all.Int64()
	entry := all.Bytes()
	f := kbin.Reader{Src: entry}
	f.Int32() // the CRC
	m.format, m.attributes, m.Timestamp = f.Int8(), f.Int8(), -1
	if m.format == 1 {
		m.Timestamp = f.Int64()
	}
	m.Key, m.Value = f.NullableBytes(), f.NullableBytes()
	switch {
	case !all.Ok() || !f.Ok() || len(f.Src) > 0 || m.format != 0 && m.format != 1 || m.Offset < 0 || m.Offset == math.MaxInt64:
		return m, nil, errors.New("its length or a message in it is malformed")
	case binary.BigEndian.Uint32(entry) != crc32.ChecksumIEEE(entry[4:]):
		return m, nil, errors.New("its CRC does not match")
	}
	return m, all.Src, nil
}

// readLegacy reads one entry in format 0 or 1. These have no transactions or epochs.
func (r *batchReader) readLegacy(entry []byte) error {
	if err := r.enter(unknownEpoch); err != nil {
		return err
	}
	outer, _, err := readLegacyMessage(entry)
	if err != nil {
		return r.corrupt(err)
	}
	codec := compress.Compression(outer.attributes & codecBits)
	if codec == compress.None {
		return r.add(outer.Message)
	}
	messages, err := r.unwrap(outer)
	if err != nil && outer.format == 0 && codec == compress.Lz4 {
		return cmp.Or(r.flush(), errOldLZ4)
	} else if err != nil {
		return r.corrupt(err)
	}
	for _, m := range messages {
		if err := r.add(m); err != nil {
			return err
		}
	}
	return nil
}

func (r *batchReader) unwrap(outer legacyMessage) (messages []Message, err error) {
	data, err := r.inflater.inflate(int(outer.attributes&codecBits), outer.Value)
	if err != nil {
		return nil, err
	}
	for last := int64(-1); len(data) > 0; {
		var m legacyMessage
		if m, data, err = readLegacyMessage(data); err != nil {
			return nil, err
		} else if m.attributes&codecBits != 0 || m.Offset <= last {
			return nil, errors.New("its messages are nested or out of order")
		}
		if outer.attributes&appendTimeBit != 0 {
			m.Timestamp = outer.Timestamp
		}
		messages, last = append(messages, m.Message), m.Offset
	}
	if len(messages) == 0 {
		return nil, errors.New("it wraps no messages")
	}
	// A wrapper has its last message's offset. In format 1 those inside are relative.
	base := outer.Offset - messages[len(messages)-1].Offset
	if base < 0 || base > 0 && outer.format == 0 {
		return nil, errors.New("its offsets disagree with its messages'")
	}
	for i := range messages {
		messages[i].Offset += base
	}
	return messages, nil
}
