package cluster

import (
	"iter"
	"slices"
)

// partSize keeps every record well within the 1 MB that brokers allow by default.
const partSize = 512 << 10

// A value that may be longer goes in parts, each of which starts with these flags.
const (
	firstPart = 1 << iota
	lastPart
)

func split(data []byte) iter.Seq2[uint32, []byte] {
	return func(yield func(uint32, []byte) bool) {
		flags := byte(firstPart)
		for part := uint32(0); flags&lastPart == 0; part++ {
			if part > 0 {
				flags = 0
			}
			n := min(len(data), partSize)
			if n == len(data) {
				flags |= lastPart
			}
			if !yield(part, slices.Concat([]byte{flags}, data[:n])) {
				return
			}
			data = data[n:]
		}
	}
}

// assembly is a value whose first parts have been read.
type assembly struct {
	data  []byte
	first int64 // the offset of its first part
}

// assemblies are by whatever tells apart the values that may be interleaved.
type assemblies map[string]*assembly

// add takes a part, and returns its value once that is whole. It passes over the
// parts of a value whose first it has not seen.
func (all assemblies) add(key string, offset int64, part []byte) *assembly {
	if len(part) == 0 {
		return nil
	} else if part[0]&firstPart != 0 {
		all[key] = &assembly{first: offset}
	}
	a := all[key]
	if a == nil {
		return nil
	}
	a.data = append(a.data, part[1:]...)
	if part[0]&lastPart == 0 {
		return nil
	}
	delete(all, key)
	return a
}
