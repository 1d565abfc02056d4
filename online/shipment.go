package online

import (
	"cmp"
	"errors"

	"github.com/valued-project/valued/online/internal/paged"
)

// The tables of a shipment.
const (
	clockTable = 0
	chainTable = 1
)

// shipped describes what has been shipped of a partition's episodes: all of them in
// the first page, and changes in the rest.
type shipped struct {
	begun             bool
	pages             uint32
	first, rest, last int // bytes
}

// worn reports whether reading the chain would cost much more than reading a new one.
func (c *shipped) worn() bool {
	const slack, maxPages = 64 << 10, 1024
	return c.rest > 2*c.first+slack || c.pages >= maxPages
}

// chainAll adds a chain for each partition that has none.
func (m *Model) chainAll(chains map[int32]*shipped) {
	for _, partition := range m.episodes.Partitions() {
		chains[partition] = cmp.Or(chains[partition], new(shipped))
	}
}

func (m *Model) ship(chains map[int32]*shipped, names numbering) map[int32]Shipment {
	for partition, c := range chains {
		if !c.begun || c.worn() {
			*c = shipped{last: max(c.first, c.last)}
			m.episodes.Reship(partition)
		}
	}
	changes := make(map[int32]*paged.Codec)
	m.episodes.Ship(func(partition int32) *paged.Codec {
		changes[partition] = names.writer(chains[partition].last)
		return changes[partition]
	})

	shipments := make(map[int32]Shipment)
	for partition, c := range chains {
		var clock paged.Codec
		m.episodes.WriteClock(partition, &clock, pageFormat)
		s := Shipment{Pages: []Page{{Table: clockTable, Data: clock.Take()}}, Whole: !c.begun}
		if changes[partition] != nil {
			page := Page{Table: chainTable, Index: c.pages, Data: changes[partition].Written()}
			c.last = len(page.Data)
			s.Pages, c.pages = append(s.Pages, page), c.pages+1
			if s.Whole {
				c.first = len(page.Data)
			} else {
				c.rest += len(page.Data)
			}
		}
		c.begun, shipments[partition] = true, s
	}
	return shipments
}

var errShipment = errors.New("the open episodes of a partition are malformed, or name states that the model lacks")

func (m *Model) receive(partition int32, pages []Page, names numbering) error {
	var links []*paged.Codec
	format := firstSharedFormat
	for _, page := range pages {
		switch c := names.reader(page.Data, format); {
		case page.Table == chainTable && int(page.Index) == len(links):
			links = append(links, c)
		case page.Table != clockTable:
			return errShipment
		default:
			format = m.episodes.ReadClock(partition, c)
			if !c.Exhausted() || format < firstSharedFormat || format > pageFormat {
				return errShipment
			}
		}
	}
	if !m.episodes.Receive(partition, links, m.fit) {
		return errShipment
	}
	return nil
}
