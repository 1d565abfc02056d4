package episode

import "github.com/valued-project/valued/online/internal/paged"

const slotsPerPage = 64

// pool numbers reusable slots, and tracks which pages of them have changed.
type pool[T Episode | heldRecord] struct {
	slots []*T
	free  []*T
	dirty []bool
	// unshipped has a word for each page, with a bit for each slot that has changed
	// since it was last shipped. shipped has, by slot, the partition that it went to.
	unshipped []uint64
	shipped   []*partition
}

func (p *pool[T]) used() int { return len(p.slots) - len(p.free) }

// take returns a free slot, which build makes if there is none.
func (p *pool[T]) take(build func(slot uint32) *T) *T {
	if len(p.free) == 0 {
		return p.grow(build)
	}
	item := p.free[len(p.free)-1]
	p.free = p.free[:len(p.free)-1]
	return item
}

func (p *pool[T]) grow(build func(slot uint32) *T) *T {
	if len(p.slots)%slotsPerPage == 0 {
		p.dirty, p.unshipped = append(p.dirty, false), append(p.unshipped, 0)
	}
	item := build(uint32(len(p.slots)))
	p.slots = append(p.slots, item)
	return item
}

func (p *pool[T]) put(item *T, slot uint32) {
	p.change(slot)
	p.free = append(p.free, item)
}

func (p *pool[T]) change(slot uint32) {
	p.dirty[slot/slotsPerPage] = true
	p.unshipped[slot/slotsPerPage] |= 1 << (slot % slotsPerPage)
}

// Changed implements [paged.Pager].
func (p *pool[T]) Changed() []bool { return p.dirty }

func (p *pool[T]) codePage(c *paged.Codec, page int, build func(slot uint32) *T, code func(*paged.Codec, *T)) {
	first := page * slotsPerPage
	for i := range c.Length(min(slotsPerPage, len(p.slots)-first)) {
		if c.Reads() {
			code(c, p.grow(build))
		} else {
			code(c, p.slots[first+i])
		}
	}
}
