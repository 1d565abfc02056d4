package store

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"hash/crc32"

	"github.com/dgraph-io/badger/v4"
)

var (
	formatKey  = []byte("format")
	castagnoli = crc32.MakeTable(crc32.Castagnoli)
)

func manifestKey(model string) []byte { return []byte("m" + model) }

func pagePrefix(model string) []byte {
	return append(binary.AppendUvarint([]byte("p"), uint64(len(model))), model...)
}

func partKey(model string, table uint8, index uint32, slot byte, part int) []byte {
	key := binary.BigEndian.AppendUint32(append(pagePrefix(model), table), index)
	return binary.BigEndian.AppendUint32(append(key, slot), uint32(part))
}

// checksum covers the key too, so that a value cannot pass for another.
func checksum(key, value []byte) uint32 {
	return crc32.Update(crc32.Checksum(key, castagnoli), castagnoli, value)
}

func seal(key, value []byte) []byte {
	return binary.BigEndian.AppendUint32(value, checksum(key, value))
}

// get returns a copy of a sealed value, checked and without its seal.
func get(txn *badger.Txn, key []byte) ([]byte, error) {
	item, err := txn.Get(key)
	if err != nil {
		return nil, err
	}
	return unseal(item)
}

// advanceTo is [get] for a key that the iterator has yet to pass.
func advanceTo(it *badger.Iterator, key []byte) ([]byte, error) {
	for it.Valid() && bytes.Compare(it.Item().Key(), key) < 0 {
		it.Next()
	}
	if !it.Valid() || !bytes.Equal(it.Item().Key(), key) {
		return nil, badger.ErrKeyNotFound
	}
	return unseal(it.Item())
}

func unseal(item *badger.Item) ([]byte, error) {
	sealed, err := item.ValueCopy(nil)
	if err != nil {
		return nil, err
	}
	n := len(sealed) - crc32.Size
	if n < 0 || binary.BigEndian.Uint32(sealed[n:]) != checksum(item.Key(), sealed[:n]) {
		return nil, fmt.Errorf("%w: checksum mismatch", ErrCorrupt)
	}
	return sealed[:n], nil
}

func keys(txn *badger.Txn, prefix []byte) (found [][]byte) {
	it := txn.NewIterator(badger.IteratorOptions{Prefix: prefix})
	defer it.Close()
	for it.Rewind(); it.Valid(); it.Next() {
		found = append(found, it.Item().KeyCopy(nil))
	}
	return found
}
