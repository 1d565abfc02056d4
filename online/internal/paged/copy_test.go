package paged_test

import (
	"sync"
	"testing"

	"github.com/valued-project/valued/online/internal/paged"
)

type number uint32

func (n *number) Code(c *paged.Codec) { paged.Int(c, n) }

type table = paged.Table[number, *number]

const rows = 600 // three pages

func fill(t *table, value number) {
	for i := range uint32(rows) {
		*t.Edit(i) = value
	}
}

func copyOf(t *table) (*table, *paged.Lease) {
	copied, lease := *t, new(paged.Lease)
	copied.Detach(lease)
	return &copied, lease
}

func wantAll(t *testing.T, got *table, want number) {
	t.Helper()
	for i := range uint32(rows) {
		if got.Get(i) != want {
			t.Errorf("row %d is %d, want %d", i, got.Get(i), want)
			return
		}
	}
}

func TestACopyOutlastsEveryKindOfWrite(t *testing.T) {
	for name, write := range map[string]func(*table){
		"Edit": func(t *table) { *t.Edit(300) = 2 },
		"EditBackward": func(t *table) {
			for row := range t.EditBackward([]uint32{300}) {
				*row = 2
			}
		},
		"Drain": func(t *table) {
			for _, row := range t.Drain() {
				*row = 2
			}
		},
		"CodePage": func(t *table) {
			var other table
			var c paged.Codec
			fill(&other, 2)
			other.CodePage(&c, 1)
			t.CodePage(paged.Reading(c.Take(), 0), 1)
		},
	} {
		t.Run(name, func(t *testing.T) {
			var original table
			fill(&original, 1)
			copied, _ := copyOf(&original)
			write(&original)
			wantAll(t, copied, 1)
			if original.Get(300) != 2 {
				t.Error("the write was lost")
			}
		})
	}
}

func TestLeasesOverlap(t *testing.T) {
	var original table
	empty, _ := copyOf(&original)
	fill(&original, 1)
	first, _ := copyOf(&original)
	_, brief := copyOf(&original)
	brief.Release()
	fill(&original, 2)
	second, _ := copyOf(&original)
	fill(&original, 3)
	*original.Edit(10 * rows) = 3
	for want, got := range []*table{empty, first, second, &original} {
		wantAll(t, got, number(want))
	}
}

func TestOnlyPagesWrittenUnderALeaseAreDuplicated(t *testing.T) {
	var original table
	fill(&original, 1)
	copied, lease := copyOf(&original)
	own := original.Edit(0)
	if own == copied.At(0) || original.Edit(0) != own || original.At(300) != copied.At(300) {
		t.Error("want the written page duplicated once, and the others shared")
	}
	lease.Release()
	if before := original.At(300); original.Edit(300) != before {
		t.Error("a page was duplicated after the release")
	}
}

func TestCopiesAreReadBesideTheWriter(t *testing.T) {
	var original table
	var readers sync.WaitGroup
	defer readers.Wait()
	for version := range number(200) {
		fill(&original, version)
		copied, lease := copyOf(&original)
		readers.Go(func() {
			defer lease.Release()
			wantAll(t, copied, version)
		})
	}
}
