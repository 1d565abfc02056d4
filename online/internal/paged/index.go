package paged

import (
	"iter"
	"math/bits"
)

// Index finds rows by hash, with linear probing. It stores no keys, so it
// takes a fraction of a map's memory; the caller checks each candidate.
// Rows are numbered from 1.
type Index struct {
	slots []slot
	used  int
}

type slot struct{ hash, row uint32 }

// Candidates yields the rows that may have the hash.
func (x *Index) Candidates(hash uint64) iter.Seq[uint32] {
	return func(yield func(uint32) bool) {
		if len(x.slots) == 0 {
			return
		}
		mask := uint32(len(x.slots) - 1)
		for i := uint32(hash) & mask; x.slots[i].row != 0; i = (i + 1) & mask {
			if x.slots[i].hash == uint32(hash) && !yield(x.slots[i].row) {
				return
			}
		}
	}
}

// Guess returns the first candidate, which is nearly always right, or 0.
func (x *Index) Guess(hash uint64) uint32 {
	for row := range x.Candidates(hash) {
		return row
	}
	return 0
}

// Home loads the slot where a search for the hash begins.
func (x *Index) Home(hash uint64) uint32 {
	if len(x.slots) == 0 {
		return 0
	}
	return x.slots[uint32(hash)&uint32(len(x.slots)-1)].row
}

// Remove drops a row, and closes the hole by moving back the entries that had probed past it.
func (x *Index) Remove(hash uint64, row uint32) {
	mask := uint32(len(x.slots) - 1)
	hole := uint32(hash) & mask
	for x.slots[hole].row != row {
		hole = (hole + 1) & mask
	}
	for i := (hole + 1) & mask; x.slots[i].row != 0; i = (i + 1) & mask {
		if (i-x.slots[i].hash)&mask >= (i-hole)&mask {
			x.slots[hole], hole = x.slots[i], i
		}
	}
	x.slots[hole] = slot{}
	x.used--
}

// Add indexes a row.
func (x *Index) Add(hash uint64, row uint32) {
	x.used++
	x.reserve(x.used)
	x.place(slot{uint32(hash), row})
}

// Len is the number of rows in the index.
func (x *Index) Len() uint32 { return uint32(x.used) }

// Build indexes the rows that follow those it has, up to n. Hashing a run of them
// before placing any lets the cache misses of the placing overlap.
func (x *Index) Build(n uint32, hash func(row uint32) uint64) {
	first := x.Len() + 1
	x.used = int(n)
	x.reserve(x.used)
	run := make([]slot, 0, PageRows)
	for row := first; row <= n; row++ {
		run = append(run, slot{uint32(hash(row)), row})
		if len(run) == cap(run) || row == n {
			for _, s := range run {
				x.place(s)
			}
			run = run[:0]
		}
	}
}

// reserve makes room for n rows. A large index fills to four fifths, but a
// small one only to a quarter: collisions are mispredicted branches, and there
// they cost more than the space does.
func (x *Index) reserve(n int) {
	const roomySlots = 1 << 17
	need := max(n+n/4+1, min(4*n, roomySlots))
	if need <= len(x.slots) {
		return
	}
	old := x.slots
	x.slots = make([]slot, 1<<bits.Len(uint(need-1)))
	for _, s := range old {
		if s.row != 0 {
			x.place(s)
		}
	}
}

func (x *Index) place(s slot) {
	mask := uint32(len(x.slots) - 1)
	i := s.hash & mask
	for x.slots[i].row != 0 {
		i = (i + 1) & mask
	}
	x.slots[i] = s
}

// Mix is the SplitMix64 generator's step: a bijection that scatters its input.
func Mix(z uint64) uint64 {
	z += 0x9e3779b97f4a7c15
	z = (z ^ z>>30) * 0xbf58476d1ce4e5b9
	z = (z ^ z>>27) * 0x94d049bb133111eb
	return z ^ z>>31
}
