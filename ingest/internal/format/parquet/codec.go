package parquet

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"errors"
	"io"

	"github.com/andybalholm/brotli"
	"github.com/klauspost/compress/snappy"
	"github.com/klauspost/compress/zstd"
	"github.com/parquet-go/parquet-go/format"
	"github.com/pierrec/lz4/v4"
)

// codecs keeps the decompressors, which are costly to make, from page to page.
type codecs struct {
	gzip   gzip.Reader
	brotli brotli.Reader
	zstd   *zstd.Decoder
}

// decompress fills dst exactly, and never unpacks more than that.
func (c *codecs) decompress(dst, src []byte, codec format.CompressionCodec) (err error) {
	if len(dst) == 0 {
		return nil
	}
	var n int
	switch codec {
	case format.Uncompressed:
		n = copy(dst, src)
	case format.Snappy:
		if n, err = snappy.DecodedLen(src); err == nil && n == len(dst) {
			_, err = snappy.Decode(dst, src)
		}
	case format.Gzip:
		if err = c.gzip.Reset(bytes.NewReader(src)); err == nil {
			n, err = readExactly(&c.gzip, dst)
		}
	case format.Brotli:
		if err = c.brotli.Reset(bytes.NewReader(src)); err == nil {
			n, err = readExactly(&c.brotli, dst)
		}
	case format.Zstd:
		n, err = c.unzstd(dst, src)
	case format.Lz4: // writers disagree on whether this has Hadoop's frames
		n = unframeLZ4(dst, src)
		if n != len(dst) {
			n, err = lz4.UncompressBlock(src, dst)
		}
	case format.Lz4Raw:
		n, err = lz4.UncompressBlock(src, dst)
	default:
		return errors.ErrUnsupported
	}
	if err == nil && n != len(dst) {
		return errDamaged
	}
	return err
}

// readExactly also reads the stream's end, where its checksum is.
func readExactly(r io.Reader, dst []byte) (int, error) {
	n, err := io.ReadFull(r, dst)
	if err != nil {
		return n, err
	}
	if _, err := io.ReadFull(r, make([]byte, 1)); !errors.Is(err, io.EOF) {
		return n, errDamaged
	}
	return n, nil
}

func (c *codecs) unzstd(dst, src []byte) (n int, err error) {
	if c.zstd == nil { // with no stream to read, it starts no goroutine and needs no closing
		if c.zstd, err = zstd.NewReader(nil, zstd.WithDecoderConcurrency(1), zstd.WithDecodeAllCapLimit(true)); err != nil {
			return 0, err
		}
	}
	out, err := c.zstd.DecodeAll(src, dst[:0:len(dst)])
	copy(dst, out) // in case it has moved
	return len(out), err
}

// unframeLZ4 reads blocks that each follow their two sizes, as far as it can.
func unframeLZ4(dst, src []byte) (total int) {
	const sizes = 8
	for len(src) >= sizes {
		end := sizes + int64(binary.BigEndian.Uint32(src[4:]))
		if end > int64(len(src)) {
			break
		}
		n, err := lz4.UncompressBlock(src[sizes:end], dst[total:])
		if err != nil {
			break
		}
		total, src = total+n, src[end:]
	}
	return total
}
