package parquet

import "encoding/binary"

// deltas reads integers that are stored as their differences, packed in blocks of
// miniblocks. The zero value is at its end.
type deltas struct {
	data                   []byte
	miniblocks, miniLength uint64
	left                   uint64 // integers
	started                bool
	latest                 int64

	least  int64  // of the block's differences
	widths []byte // of its miniblocks to come
	packed []byte // the miniblock
	width  int
	index  uint64
}

func newDeltas(data []byte) deltas {
	var header [4]uint64 // a block's length, its miniblocks, all the integers, the first
	for i := range header {
		var ok bool
		header[i], data, ok = cutVarint(data)
		if !ok {
			return deltas{}
		}
	}
	if header[1] == 0 || header[0] < header[1] || header[0] >= 1<<32 {
		return deltas{}
	}
	length := header[0] / header[1]
	return deltas{data: data, miniblocks: header[1], miniLength: length, index: length, left: header[2], latest: unzigzag(header[3])}
}

func unzigzag(x uint64) int64 { return int64(x>>1) ^ -int64(x&1) }

func (d *deltas) next() (x int64, ok bool) {
	if d.left == 0 {
		return 0, false
	}
	d.left--
	if !d.started {
		d.started = true
		return d.latest, true
	}
	if d.index == d.miniLength && !d.nextMiniblock() {
		return 0, false
	}
	difference, ok := unpackBits(d.packed, d.index, d.width)
	d.index++
	d.latest += d.least + int64(difference) // wraps around, as the writer's did
	return d.latest, ok
}

func (d *deltas) nextMiniblock() bool {
	if len(d.widths) == 0 {
		least, rest, _ := cutVarint(d.data)
		var ok bool
		d.widths, d.data, ok = cut(rest, d.miniblocks)
		if !ok {
			return false
		}
		d.least = unzigzag(least)
	}
	d.width, d.widths, d.index = int(d.widths[0]), d.widths[1:], 0
	d.packed, d.data, _ = cut(d.data, min(d.miniLength*uint64(d.width)/8, uint64(len(d.data))))
	return d.width <= 64
}

// after returns what follows the integers, none of which may have been read.
func (d *deltas) after() []byte {
	ahead := *d
	for passed := uint64(1); passed < d.left; passed += d.miniLength {
		if !ahead.nextMiniblock() {
			return nil
		}
	}
	return ahead.data
}

type deltaIntegers struct {
	deltas deltas
	width  int
	value  [8]byte
}

func (d *deltaIntegers) next() ([]byte, bool) {
	x, ok := d.deltas.next()
	binary.LittleEndian.PutUint64(d.value[:], uint64(x))
	return d.value[:d.width], ok
}

// deltaLengths reads byte arrays whose lengths all come first.
type deltaLengths struct {
	lengths deltas
	data    []byte
}

func newDeltaLengths(data []byte) *deltaLengths {
	lengths := newDeltas(data)
	return &deltaLengths{lengths, lengths.after()}
}

func (d *deltaLengths) next() (value []byte, ok bool) {
	n, ok := d.lengths.next()
	if ok {
		value, d.data, ok = cut(d.data, uint64(uint32(n)))
	}
	return value, ok
}

// deltaStrings reads byte arrays that each start with some of the one before.
type deltaStrings struct {
	prefixes deltas
	suffixes *deltaLengths
	width    int // unless it is 0
	value    []byte
}

func (d *deltaStrings) next() ([]byte, bool) {
	n, counted := d.prefixes.next()
	prefix, _, kept := cut(d.value, uint64(uint32(n)))
	suffix, ok := d.suffixes.next()
	prefix = append(prefix, suffix...)
	d.value = prefix
	return d.value, counted && kept && ok && (d.width == 0 || len(d.value) == d.width)
}
