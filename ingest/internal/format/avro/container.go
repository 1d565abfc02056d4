package avro

import (
	"bufio"
	"bytes"
	"compress/flate"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"

	"github.com/klauspost/compress/snappy"
	"github.com/klauspost/compress/zstd"

	"github.com/valued-project/valued/ingest/internal/field"
	"github.com/valued-project/valued/ingest/internal/text"
)

const (
	containerMagic = "Obj\x01"
	syncSize       = 16
	// maxBlock bounds a block, packed or not. Writers make them of about 64 KiB.
	maxBlock = 64 << 20
)

var (
	errDamaged  = errors.New("the Avro file is damaged or cut short")
	errBigBlock = fmt.Errorf("%w: a block of the Avro file has more than %d bytes", text.ErrTooLarge, maxBlock)
)

type container struct{ wanted *field.Wanted }

// New returns the format of container files, which hold their own schema.
func New(wanted *field.Wanted) field.Format { return container{wanted} }

func (container) NewParser() field.Parser { return nil }

func (c container) Open(source *text.Source) (*field.Layout, error) {
	file, err := source.Reader()
	if err != nil {
		return nil, err
	}
	if magic, _ := file.Peek(len(containerMagic)); string(magic) != containerMagic {
		return nil, nil
	}
	return &field.Layout{Rows: func() (field.Rows, error) {
		file, err := source.Reader()
		if err != nil {
			return nil, err
		}
		rows := &blockRows{file: file, unpacked: source.Budget(), spelled: source.Budget()}
		return rows, rows.readHeader(c.wanted)
	}}, nil
}

// blockRows reads a container's records. Their numbers stand for lines.
type blockRows struct {
	file  *bufio.Reader
	plan  *Plan
	codec string
	sync  []byte

	reader Reader
	block  []byte // what is left of it
	left   int64  // records in that
	number int
	// The limit is on both of these, since one byte can stand for a long name.
	unpacked, spelled text.Budget
}

// take reads n bytes, and allocates only as they arrive.
func (b *blockRows) take(n int64) ([]byte, error) {
	if n > maxBlock {
		return nil, errBigBlock
	}
	data, err := io.ReadAll(io.LimitReader(b.file, n))
	if err == nil && int64(len(data)) != n {
		err = errDamaged
	}
	return data, err
}

func (b *blockRows) long() (int64, error) {
	n, err := binary.ReadVarint(b.file)
	if err != nil && !errors.Is(err, text.ErrTooLarge) {
		err = errDamaged
	}
	return n, err
}

func (b *blockRows) bytes() ([]byte, error) {
	n, err := b.long()
	if err != nil {
		return nil, err
	}
	return b.take(n)
}

func (b *blockRows) readHeader(wanted *field.Wanted) error {
	var schemaText []byte
	_, err := b.take(int64(len(containerMagic)))
	for left := int64(0); err == nil; left-- {
		if left == 0 {
			left, err = b.long()
			if left == 0 {
				break
			} else if left < 0 {
				left = -left
				_, err = b.long() // the size of these entries
			}
		}
		var key, value []byte
		if err == nil {
			key, err = b.bytes()
		}
		if err == nil {
			value, err = b.bytes()
		}
		switch string(key) {
		case "avro.schema":
			schemaText = value
		case "avro.codec":
			b.codec = string(value)
		}
	}
	if err != nil {
		return err
	} else if len(schemaText) > wanted.RecordSize {
		return fmt.Errorf("its Avro schema is longer than limits.record_size, which is %d bytes", wanted.RecordSize)
	}
	schema, err := Parse(string(schemaText))
	if err != nil {
		return fmt.Errorf("its Avro schema cannot be read: %w", err)
	}
	b.plan = schema.Plan(wanted)
	b.sync, err = b.take(syncSize)
	return err
}

func (b *blockRows) Read(values []field.Value) (line int, rejected, err error) {
	for b.left == 0 {
		if err := b.nextBlock(); err != nil {
			return b.number, nil, err
		}
	}
	b.number++
	b.left--
	// Only reading a record finds its end, so a fault in one loses the way to the next.
	r := &b.reader
	count := r.first(b.plan, values, b.block)
	overspent := b.spelled.Spend(r.out.Size())
	rejected = r.out.Err()
	if rejected != nil {
		count = r.first(&Plan{b.plan.wanted, b.plan.schema, nil}, values, b.block)
		if r.out.Err() != nil {
			return b.number, nil, fmt.Errorf("record %d: %w", b.number, r.out.Err())
		}
	}
	if count > valuesPerByte*(r.at+1) {
		return b.number, nil, fmt.Errorf("record %d has far more values than bytes", b.number)
	}
	b.block = b.block[r.at:]
	if r.at > b.plan.wanted.RecordSize {
		rejected = b.plan.wanted.TooLong()
	}
	return b.number, rejected, overspent
}

func (b *blockRows) nextBlock() (err error) {
	if len(b.block) > 0 {
		return errDamaged
	} else if _, err := b.file.Peek(1); err != nil {
		return err
	}
	if b.left, err = b.long(); err != nil {
		return err
	}
	packed, err := b.bytes()
	if err != nil {
		return err
	}
	if sync, err := b.take(syncSize); err != nil {
		return err
	} else if !bytes.Equal(sync, b.sync) {
		return errDamaged
	}
	if b.block, err = unpack(b.codec, packed); err != nil {
		return err
	} else if b.left < 0 || b.left > int64(len(b.block)) {
		return errDamaged
	}
	return b.unpacked.Spend(len(b.block))
}

func unpack(codec string, packed []byte) ([]byte, error) {
	var stream io.Reader
	switch codec {
	case "", "null":
		return packed, nil
	case "snappy":
		return unpackSnappy(packed)
	case "deflate":
		stream = flate.NewReader(bytes.NewReader(packed))
	case "zstandard":
		z, err := zstd.NewReader(bytes.NewReader(packed), zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxMemory(maxBlock))
		if err != nil {
			return nil, err
		}
		defer z.Close()
		stream = z
	default:
		return nil, fmt.Errorf("the Avro file is compressed with %s; write it with deflate, snappy or zstandard", field.Quote([]byte(codec)))
	}
	block, err := io.ReadAll(io.LimitReader(stream, maxBlock+1))
	if err != nil {
		return nil, errDamaged
	} else if len(block) > maxBlock {
		return nil, errBigBlock
	}
	return block, nil
}

// unpackSnappy reads one block of Snappy's, and the checksum that follows it.
func unpackSnappy(packed []byte) ([]byte, error) {
	end := max(0, len(packed)-crc32.Size)
	if size, _ := snappy.DecodedLen(packed[:end]); size > maxBlock {
		return nil, errBigBlock
	}
	block, err := snappy.Decode(nil, packed[:end])
	if err != nil || crc32.ChecksumIEEE(block) != binary.BigEndian.Uint32(packed[end:]) {
		return nil, errDamaged
	}
	return block, nil
}
