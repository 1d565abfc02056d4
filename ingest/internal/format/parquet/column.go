package parquet

import (
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"math/bits"

	"github.com/parquet-go/parquet-go/format"

	"github.com/valued-project/valued/ingest/internal/field"
	"github.com/valued-project/valued/ingest/internal/text"
)

// pageFile is what the columns share in one reading of a file.
type pageFile struct {
	file   *io.SectionReader
	budget text.Budget
	codecs
	scratch []byte
}

// column reads one column of a row group, an entry at a time.
type column struct {
	// The levels of the current entry, unless the column has ended.
	definition, repetition uint32
	ended                  bool
	// values holds a value for each entry that is fully defined.
	values decoder

	file   *pageFile
	leaf   *leaf
	codec  format.CompressionCodec
	offset int64 // of the next page
	left   int64 // entries in the pages to come

	page                     []byte
	inPage                   int32 // entries left
	definitions, repetitions hybrid
	dictionary               *lookup
}

func (c *column) damaged(problem string) error {
	return damaged("the column " + field.Quote([]byte(c.leaf.name)) + " " + problem)
}

func (c *column) open(file *pageFile, l *leaf, chunk *format.ColumnChunk) error {
	if chunk.FilePath != "" {
		return errors.New("it only lists other Parquet files; name those")
	}
	m := &chunk.MetaData
	*c = column{file: file, leaf: l, codec: m.Codec, offset: m.DataPageOffset, left: m.NumValues, page: c.page}
	if m.DictionaryPageOffset > 0 && m.DictionaryPageOffset < c.offset {
		c.offset = m.DictionaryPageOffset
	}
	return c.advance()
}

// advance moves to the next entry.
func (c *column) advance() error {
	for c.inPage == 0 {
		c.ended = c.left <= 0
		if c.ended {
			return nil
		}
		if err := c.readPage(); err != nil {
			return err
		}
	}
	c.inPage--
	var defined, repeated bool
	c.definition, defined = c.definitions.level(c.leaf.definition)
	c.repetition, repeated = c.repetitions.level(c.leaf.repetition)
	if !defined || !repeated {
		return c.damaged("has invalid levels")
	}
	return nil
}

func (c *column) readPage() error {
	header, err := c.readHeader()
	if err != nil {
		return err
	}
	if header.UncompressedPageSize < 0 {
		return c.damaged("has a page of no size")
	}
	if err := c.file.budget.Spend(int(max(header.CompressedPageSize, header.UncompressedPageSize))); err != nil {
		return err
	}
	stored, err := readAt(c.file.file, c.file.scratch, c.offset, int(header.CompressedPageSize))
	if err != nil {
		return err
	}
	c.file.scratch, c.offset = stored, c.offset+int64(len(stored))
	if header.CRC != 0 && uint32(header.CRC) != crc32.ChecksumIEEE(stored) {
		return c.damaged("fails its checksum")
	}

	c.page = sized(c.page, int(header.UncompressedPageSize))
	switch {
	case header.Type == format.DictionaryPage && header.DictionaryPageHeader.Valid:
		return c.startDictionary(&header.DictionaryPageHeader.V, stored)
	case header.Type == format.DataPage && header.DataPageHeader.Valid:
		return c.startV1(&header.DataPageHeader.V, stored)
	case header.Type == format.DataPageV2 && header.DataPageHeaderV2.Valid:
		return c.startV2(&header.DataPageHeaderV2.V, stored)
	}
	return c.damaged("has a page of an unknown kind")
}

// readHeader reads more and more, since only a header's end tells its length.
func (c *column) readHeader() (*format.PageHeader, error) {
	const usual, most = 256, 16 << 20
	rest := max(0, c.file.file.Size()-max(0, c.offset))
	for window := int64(usual); ; window *= 4 {
		data, err := readAt(c.file.file, c.file.scratch, c.offset, int(min(window, rest)))
		if err != nil {
			return nil, err
		}
		header := new(format.PageHeader)
		size, err := decode(data, header, &c.file.budget)
		c.file.scratch = data
		if !errors.Is(err, errDamaged) || window >= min(rest, most) {
			c.offset += int64(size)
			return header, err
		}
	}
}

func (c *column) unpack(dst, stored []byte, codec format.CompressionCodec) error {
	switch err := c.file.decompress(dst, stored, codec); {
	case errors.Is(err, errors.ErrUnsupported):
		return fmt.Errorf("the column %s is compressed with %s; write the file with Snappy, zstd or gzip", field.Quote([]byte(c.leaf.name)), codec)
	case err != nil:
		return c.damaged("does not decompress")
	}
	return nil
}

func (c *column) startDictionary(header *format.DictionaryPageHeader, stored []byte) error {
	if err := c.unpack(c.page, stored, c.codec); err != nil {
		return err
	}
	count := int(header.NumValues)
	if count < 0 || count*max(c.leaf.width, 1) > len(c.page) {
		return c.damaged("has a short dictionary")
	}
	if c.leaf.width == 0 {
		if err := c.file.budget.Spend(4 * count); err != nil {
			return err
		}
	}
	var ok bool
	c.dictionary, ok = newLookup(c.page, count, c.leaf)
	if !ok {
		return c.damaged("has a short dictionary")
	}
	c.page = nil // the dictionary keeps it
	return nil
}

func (c *column) startV1(header *format.DataPageHeader, stored []byte) error {
	if err := c.unpack(c.page, stored, c.codec); err != nil {
		return err
	}
	data := c.page
	var levels [2][]byte
	for i, kind := range []struct {
		most     uint32
		encoding format.Encoding
	}{{c.leaf.repetition, header.RepetitionLevelEncoding}, {c.leaf.definition, header.DefinitionLevelEncoding}} {
		if kind.most == 0 {
			continue
		} else if kind.encoding != format.RLE {
			return c.unknownEncoding(kind.encoding)
		}
		var ok bool
		levels[i], data, ok = cutSized(data)
		if !ok {
			return c.damaged("has invalid levels")
		}
	}
	return c.start(header.NumValues, levels[0], levels[1], data, header.Encoding)
}

// startV2 reads a page whose levels come first, and are never compressed.
func (c *column) startV2(header *format.DataPageHeaderV2, stored []byte) error {
	middle := int(header.RepetitionLevelsByteLength)
	end := middle + int(header.DefinitionLevelsByteLength)
	if middle < 0 || end < middle || end > min(len(stored), len(c.page)) {
		return c.damaged("has invalid levels")
	}
	codec := c.codec
	if header.IsCompressed.Valid && !header.IsCompressed.V {
		codec = format.Uncompressed
	}
	copy(c.page, stored[:end])
	if err := c.unpack(c.page[end:], stored[end:], codec); err != nil {
		return err
	}
	return c.start(header.NumValues, c.page[:middle], c.page[middle:end], c.page[end:], header.Encoding)
}

func (c *column) start(entries int32, repetitions, definitions, values []byte, encoding format.Encoding) error {
	if entries < 0 || int64(entries) > c.left {
		return c.damaged("has too many values")
	}
	c.inPage, c.left = entries, c.left-int64(entries)
	c.repetitions = hybrid{data: repetitions, width: bits.Len32(c.leaf.repetition)}
	c.definitions = hybrid{data: definitions, width: bits.Len32(c.leaf.definition)}
	c.values = newDecoder(values, encoding, c.leaf, c.dictionary)
	if c.values == nil {
		return c.unknownEncoding(encoding)
	}
	return nil
}

func (c *column) unknownEncoding(encoding format.Encoding) error {
	return fmt.Errorf("the column %s has an encoding that cannot be read (%s, number %d); write the file again with the usual settings", field.Quote([]byte(c.leaf.name)), encoding, int(encoding))
}
