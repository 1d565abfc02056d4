package totals

import (
	"hash/maphash"

	"github.com/valued-project/valued/online/internal/paged"
)

type key interface {
	comparable
	// pack is different for nearly all different keys.
	pack() uint64
}

// keyedSum is a pointer to a row that has a key, and adds up with those that have the same.
type keyedSum[Key key, Row comparable] interface {
	sum[Row]
	key() Key
	// reset leaves the row with a key and nothing else.
	reset(Key)
	empty() bool
	// fits reports whether a loaded row names only what the model has.
	fits(Shape) bool
}

// Keyed has a row for each key that has been seen, in order of discovery, from row 1.
// A copy can be read only by row.
type Keyed[Key key, Row comparable, Ref keyedSum[Key, Row]] struct {
	paged.Table[Row, Ref]
	count uint32
	index paged.Index
}

// salt differs from one process to the next, so that keys cannot be chosen to collide.
var salt = maphash.String(maphash.MakeSeed(), "")

func hashOf(packed uint64) uint64 { return paged.Mix(packed ^ salt) }

// Len is the number of rows.
func (t *Keyed[Key, Row, Ref]) Len() uint32 { return t.count }

// find returns a key's row, or 0.
func (t *Keyed[Key, Row, Ref]) find(k Key) uint32 {
	for row := range t.index.Candidates(hashOf(k.pack())) {
		if Ref(t.At(row)).key() == k {
			return row
		}
	}
	return 0
}

// row returns a key's, which it adds if need be.
func (t *Keyed[Key, Row, Ref]) row(k Key) uint32 {
	if row := t.find(k); row != 0 {
		return row
	}
	t.count++
	Ref(t.Edit(t.count)).reset(k)
	t.index.Add(hashOf(k.pack()), t.count)
	return t.count
}

func (t *Keyed[Key, Row, Ref]) tables() []paged.Pager { return []paged.Pager{&t.Table} }
func (t *Keyed[Key, Row, Ref]) code(c *paged.Codec)   { paged.Int(c, &t.count) }
func (t *Keyed[Key, Row, Ref]) rows() Size            { return Size{Grown: int64(t.count)} }

func (t *Keyed[Key, Row, Ref]) detach(lease *paged.Lease) {
	t.Detach(lease)
	t.index = paged.Index{}
}

func (t *Keyed[Key, Row, Ref]) restore(shape Shape) bool {
	if t.count > 0 && !t.Holds(t.count) {
		return false
	}
	for row := t.index.Len() + 1; row <= t.count; row++ {
		if !Ref(t.At(row)).fits(shape) {
			return false
		}
	}
	t.index.Build(t.count, func(row uint32) uint64 { return hashOf(Ref(t.At(row)).key().pack()) })
	return true
}

func (t *Keyed[Key, Row, Ref]) drain(d *delta) {
	paged.Write[Row, Ref](d.Codec, func(put func(Row)) {
		t.takeGains(func(_ uint32, gained Row) { put(gained) })
	})
}

// takeGains keeps the keys, with nothing in their rows, since limits go by how many there are.
func (t *Keyed[Key, Row, Ref]) takeGains(take func(row uint32, gained Row)) {
	for row, sums := range t.Drain() {
		if r := Ref(sums); !r.empty() {
			take(row, *sums)
			r.reset(r.key())
		}
	}
}

func (t *Keyed[Key, Row, Ref]) absorb(d *delta) {
	for gained := range paged.Read[Row, Ref](d.Codec) {
		Ref(t.Edit(t.row(Ref(gained).key()))).Merge(*gained)
	}
}
