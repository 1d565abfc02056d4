package kafka

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/segmentio/kafka-go/compress"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/valued-project/valued/internal/testkit/recordbatch"
)

type abortedTransaction = kmsg.FetchResponseTopicPartitionAbortedTransaction

func compressed(codec compress.Compression, data []byte) []byte {
	if codec == compress.None {
		return data
	}
	var out bytes.Buffer
	w := codec.Codec().NewWriter(&out)
	if _, err := w.Write(data); errors.Join(err, w.Close()) != nil {
		panic(err)
	}
	return out.Bytes()
}

// randomLog has every codec, interleaved transactions, tombstones, and what
// compaction leaves: holes, shortened batches and empty ones.
func randomLog(seed uint64) (p kmsg.FetchResponseTopicPartition) {
	random := rand.New(rand.NewPCG(seed, 1))
	began := make(map[int64]int64)
	for range 40 {
		var b recordbatch.Builder
		producer, attributes := int64(random.IntN(3)), int16(random.IntN(5)|random.IntN(2)*appendTimeBit)
		first, open := began[producer]
		switch {
		case open && random.IntN(2) == 0:
			outcome := byte(random.IntN(2))
			if outcome == 0 {
				p.AbortedTransactions = append(p.AbortedTransactions, abortedTransaction{ProducerID: producer, FirstOffset: first})
			}
			b.Add([]byte{0, 0, 0, outcome}, []byte{0, 0, 0, 0, 0, 0})
			attributes = transactedBit | controlBit
			delete(began, producer)
		default:
			for i := range []int{0, 1, 5, 700}[random.IntN(4)] {
				b.Add(fmt.Append(nil, i), [][]byte{nil, {}, fmt.Append(nil, random.Int())}[random.IntN(3)])
			}
			if b.Len() == 0 {
				attributes = 0
			}
			if producer > 0 {
				attributes |= transactedBit
				if !open {
					began[producer] = p.HighWatermark
				}
			}
		}
		p.RecordBatches = append(p.RecordBatches, b.Take(func(h *kmsg.RecordBatch) {
			h.FirstOffset, h.ProducerID, h.Attributes, h.MaxTimestamp = p.HighWatermark, producer, attributes, 12345
			h.LastOffsetDelta += 1 + random.Int32N(3)
			h.Records = compressed(compress.Compression(attributes&codecBits), h.Records)
			p.HighWatermark += int64(h.LastOffsetDelta + 1 + random.Int32N(3))
		})...)
	}
	return p
}

func readAll(p kmsg.FetchResponseTopicPartition, from int64) (messages []string, next int64, err error) {
	r := batchReader{inflater: inflater{limit: 1 << 20}, most: 7}
	next = from
	err = r.read(&p, from, func(batch []Message, after int64) error {
		for _, m := range batch {
			if m.Offset < next || m.Offset >= after {
				return fmt.Errorf("offset %d is outside %d to %d", m.Offset, next, after)
			}
			messages = append(messages, fmt.Sprint(m.Offset, m.Timestamp, string(m.Key), "=", string(m.Value), m.Value == nil))
		}
		next = after
		return nil
	})
	return messages, next, err
}

func TestReadAgreesWithFranzGo(t *testing.T) {
	for seed := range uint64(30) {
		p := randomLog(seed)
		p.RecordBatches = p.RecordBatches[:len(p.RecordBatches)-int(seed%3)*20] // as a fetch's size limit cuts it
		from := int64(seed % 2)
		fetched, wantNext := kgo.ProcessFetchPartition(kgo.ProcessFetchPartitionOpts{Offset: from, IsolationLevel: kgo.ReadCommitted()}, &p, kgo.DefaultDecompressor(), nil)
		var want []string
		for _, r := range fetched.Records {
			want = append(want, fmt.Sprint(r.Offset, r.Timestamp.UnixMilli(), string(r.Key), "=", string(r.Value), r.Value == nil))
		}
		got, next, err := readAll(p, from)
		if err != nil || fetched.Err != nil || next != wantNext || !slices.Equal(got, want) || len(got) == 0 {
			t.Fatalf("seed %d: %d messages up to %d (%v), want %d up to %d (%v)", seed, len(got), next, err, len(want), wantNext, fetched.Err)
		}
	}
}

func TestReadStopsAtDamage(t *testing.T) {
	batch := func(offset int64, edit func(*kmsg.RecordBatch)) []byte {
		var b recordbatch.Builder
		b.Add(nil, []byte("value"))
		return b.Take(func(h *kmsg.RecordBatch) { h.FirstOffset = offset; edit(h) })
	}
	sound := func(*kmsg.RecordBatch) {}
	flipped := batch(1, sound)
	flipped[len(flipped)-3] ^= 1
	damaged := map[string][]byte{
		"CRC":         flipped,
		"format is 3": batch(1, func(h *kmsg.RecordBatch) { h.Magic = 3 }),
		"codec, 7":    batch(1, func(h *kmsg.RecordBatch) { h.Attributes = 7 }),
		"malformed":   batch(1, func(h *kmsg.RecordBatch) { h.Records = h.Records[:5] }),
		"its length":  make([]byte, 70),
	}
	for _, codec := range []compress.Compression{compress.Gzip, compress.Snappy, compress.Lz4, compress.Zstd} {
		damaged["limits.decompressed_size: "+codec.String()] = batch(1, func(h *kmsg.RecordBatch) {
			h.Attributes, h.Records = int16(codec), compressed(codec, make([]byte, 2<<20))
		})
	}
	for name, data := range damaged {
		want, _, _ := strings.Cut(name, ":")
		got, next, err := readAll(kmsg.FetchResponseTopicPartition{RecordBatches: slices.Concat(batch(0, sound), data, batch(2, sound))}, 0)
		if len(got) != 1 || next != 1 || !errors.Is(err, errCorrupt) || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: %d messages up to %d, and %v", name, len(got), next, err)
		}
	}
}

// The CRC is made to match, or nothing behind it would be reached.
func FuzzRead(f *testing.F) {
	for codec := range compress.Compression(5) {
		var b recordbatch.Builder
		b.Add([]byte("key"), []byte("value"))
		b.Add(nil, nil)
		f.Add(b.Take(func(h *kmsg.RecordBatch) { h.Attributes, h.Records = int16(codec), compressed(codec, h.Records) }))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		if len(data) > checksummed {
			binary.BigEndian.PutUint64(data, 0)
			binary.BigEndian.PutUint32(data[lengthEnd-4:], uint32(len(data)-lengthEnd))
			binary.BigEndian.PutUint32(data[checksummed-4:], crc32.Checksum(data[checksummed:], castagnoli))
		}
		if _, next, err := readAll(kmsg.FetchResponseTopicPartition{RecordBatches: data}, 0); next < 0 || err != nil && !errors.Is(err, errCorrupt) {
			t.Fatalf("read up to %d, and %v", next, err)
		}
	})
}
