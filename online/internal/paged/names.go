package paged

import "hash/maphash"

// Names numbers names from 1, in order of discovery. Bytes once written never
// change, so a slice of them may be read while more are added.
type Names struct {
	pages   []*namePage
	dirty   []bool
	count   int
	letters int64
	index   Index
	seed    maphash.Seed
}

// namePage holds its i-th name in text[bounds[i]:bounds[i+1]].
type namePage struct {
	text   []byte
	bounds [PageRows + 1]uint32
}

// NewNames returns an empty set of names.
func NewNames() *Names { return &Names{seed: maphash.MakeSeed()} }

// Len is the number of names.
func (n *Names) Len() int { return n.count }

// Letters is the length of all names together, in bytes.
func (n *Names) Letters() int64 { return n.letters }

// Find returns the number of a name, or 0.
func (n *Names) Find(name string) uint32 { return n.FindHashed(name, n.Hash(name)) }

// Hash differs from one process to the next, so that names cannot be chosen to collide.
func (n *Names) Hash(name string) uint64 { return maphash.String(n.seed, name) }

// FindHashed is Find, for a caller that has the name's [Names.Hash].
func (n *Names) FindHashed(name string, hash uint64) uint32 {
	for id := range n.index.Candidates(hash) {
		if string(n.Of(id)) == name {
			return id
		}
	}
	return 0
}

// Index finds names by their [Names.Hash]. It is for reading only.
func (n *Names) Index() *Index { return &n.index }

// Of returns the name with the given number.
func (n *Names) Of(id uint32) []byte {
	page, i := n.pages[(id-1)/PageRows], (id-1)%PageRows
	return page.text[page.bounds[i]:page.bounds[i+1]]
}

// Add numbers a name that is new.
func (n *Names) Add(name string) uint32 {
	id := n.push([]byte(name))
	n.dirty[len(n.dirty)-1] = true
	n.index.Add(n.Hash(name), id)
	return id
}

func (n *Names) push(name []byte) uint32 {
	i := n.count % PageRows
	if i == 0 {
		n.pages, n.dirty = append(n.pages, new(namePage)), append(n.dirty, false)
	}
	page := n.pages[len(n.pages)-1]
	page.text = append(page.text, name...)
	page.bounds[i+1] = uint32(len(page.text))
	n.count, n.letters = n.count+1, n.letters+int64(len(name))
	return uint32(n.count)
}

// Reindex makes loaded names findable.
func (n *Names) Reindex() {
	n.index.Build(uint32(n.count), func(id uint32) uint64 { return maphash.Bytes(n.seed, n.Of(id)) })
}

// Changed implements [Pager].
func (n *Names) Changed() []bool { return n.dirty }

// CodePage implements [Pager].
func (n *Names) CodePage(c *Codec, i int) {
	var name []byte
	for row := range c.Length(min(PageRows, n.count-i*PageRows)) {
		if c.reading {
			c.Bytes(&name)
			if i*PageRows+row == n.count {
				n.push(name)
			}
		} else {
			name = n.Of(uint32(i*PageRows + row + 1))
			c.Bytes(&name)
		}
	}
}
