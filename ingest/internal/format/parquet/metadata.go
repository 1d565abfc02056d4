package parquet

import (
	"encoding/binary"
	"errors"
	"io"

	"github.com/parquet-go/parquet-go/encoding/thrift"
	"github.com/parquet-go/parquet-go/format"

	"github.com/valued-project/valued/ingest/internal/text"
)

func readFooter(file *io.SectionReader, budget *text.Budget) (*format.FileMetaData, error) {
	const tailSize = 4 + len(magic)
	end := file.Size() - int64(tailSize)
	tail, err := readAt(file, nil, end, tailSize)
	if err != nil {
		return nil, err
	} else if string(tail[4:]) != magic {
		return nil, damaged("it has no footer")
	}
	size := int(int32(binary.LittleEndian.Uint32(tail)))
	data, err := readAt(file, nil, end-int64(size), size)
	if err != nil {
		return nil, err
	}
	footer := new(format.FileMetaData)
	if _, err := decode(data, footer, budget); err != nil {
		return nil, err
	}
	if footer.EncryptionAlgorithm.Value != nil {
		return nil, errors.New("it is encrypted Parquet; write it again without encryption")
	}
	return footer, nil
}

// decode reads the Thrift structure that data starts with, and returns its size.
// The decoder trusts the lengths of lists and recurses without bound, so the
// structure is walked first.
func decode[T format.FileMetaData | format.PageHeader](data []byte, into *T, budget *text.Budget) (size int, err error) {
	var protocol thrift.CompactProtocol
	w := walker{reader: protocol.NewReaderFromBytes(data)}
	if err := w.skip(thrift.STRUCT, 0); err != nil {
		return 0, damaged("its metadata cannot be read")
	}
	size = w.reader.BytesRead()
	if err := budget.Spend(size + w.memory); err != nil {
		return 0, err
	}
	if err := thrift.NewDecoder(protocol.NewReaderFromBytes(data[:size])).Decode(into); err != nil {
		return 0, damaged("its metadata cannot be read")
	}
	return size, nil
}

// walker checks that a Thrift value is all there, and adds up what its lists
// will take in memory.
type walker struct {
	reader thrift.Reader
	memory int
}

func (w *walker) skip(t thrift.Type, depth int) (err error) {
	const maxDepth = 16 // Parquet's own structures go to half of this
	switch {
	case depth > maxDepth:
		err = errDamaged
	case t == thrift.TRUE || t == thrift.FALSE || t == thrift.I8:
		_, err = w.reader.ReadInt8()
	case t == thrift.I16 || t == thrift.I32 || t == thrift.I64:
		_, err = w.reader.ReadInt64()
	case t == thrift.DOUBLE:
		_, err = w.reader.ReadFloat64()
	case t == thrift.BINARY:
		_, err = w.reader.ReadBytes()
	case t == thrift.LIST:
		err = w.skipList(depth + 1)
	case t == thrift.STRUCT:
		err = w.skipStruct(depth + 1)
	default:
		err = errDamaged
	}
	return err
}

func (w *walker) skipList(depth int) error {
	const perStruct, perScalar = 1024, 24
	list, err := w.reader.ReadList()
	for i := int32(0); err == nil && i < list.Size; i++ {
		w.memory += perScalar
		if list.Type == thrift.STRUCT {
			w.memory += perStruct
		}
		err = w.skip(list.Type, depth)
	}
	return err
}

func (w *walker) skipStruct(depth int) error {
	for {
		f, err := w.reader.ReadField()
		if err != nil || f.Type == thrift.STOP {
			return err
		}
		if f.Type == thrift.TRUE || f.Type == thrift.FALSE { // the type is the value
			continue
		}
		if err := w.skip(f.Type, depth); err != nil {
			return err
		}
	}
}
