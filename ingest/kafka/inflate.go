package kafka

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/klauspost/compress/snappy"
	"github.com/segmentio/kafka-go/compress"
)

// inflater decompresses batches into one buffer, up to a limit.
type inflater struct {
	limit  int
	buffer bytes.Buffer
	start  int // of the batch that is being inflated
}

func (f *inflater) errLimit() error {
	return fmt.Errorf("it decompresses to more than limits.decompressed_size, which is %d bytes", f.limit)
}

// inflate returns bytes that are valid until the buffer is reset.
func (f *inflater) inflate(codec int, data []byte) ([]byte, error) {
	var err error
	f.start = f.buffer.Len()
	switch c := compress.Compression(codec); {
	case c == compress.None:
		return data, nil
	case c.Codec() == nil:
		return nil, fmt.Errorf("its compression codec, %d, is unknown", codec)
	case c == compress.Snappy:
		err = f.snappy(data)
	default:
		reader := c.Codec().NewReader(bytes.NewReader(data))
		_, err = f.buffer.ReadFrom(io.LimitReader(reader, int64(f.limit)+1))
		_ = reader.Close()
		if f.room() < 0 { // Close only recycles it
			err = f.errLimit()
		}
	}
	return f.buffer.Bytes()[f.start:], err
}

func (f *inflater) room() int { return f.limit - (f.buffer.Len() - f.start) }

// snappy reads one block, or Java's framing of several. kafka-go's reader
// would allocate whatever size a block claims.
func (f *inflater) snappy(data []byte) error {
	const framedMagic, framedHeader = "\x82SNAPPY\x00", 16
	if len(data) < framedHeader || string(data[:len(framedMagic)]) != framedMagic {
		return f.snappyBlock(data)
	}
	for data = data[framedHeader:]; len(data) > 0; {
		if len(data) < 4 || int64(binary.BigEndian.Uint32(data)) > int64(len(data)-4) {
			return errors.New("its snappy frame is cut short")
		}
		end := 4 + int(binary.BigEndian.Uint32(data))
		if err := f.snappyBlock(data[4:end]); err != nil {
			return err
		}
		data = data[end:]
	}
	return nil
}

func (f *inflater) snappyBlock(block []byte) error {
	size, err := snappy.DecodedLen(block)
	if err != nil {
		return err
	} else if size > f.room() {
		return f.errLimit()
	}
	f.buffer.Grow(size)
	decoded, err := snappy.Decode(f.buffer.AvailableBuffer()[:size], block)
	f.buffer.Write(decoded)
	return err
}
