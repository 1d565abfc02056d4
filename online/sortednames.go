package online

import (
	"bytes"
	"sort"

	"github.com/valued-project/valued/online/internal/paged"
	"github.com/valued-project/valued/online/internal/policy"
)

// sortedNames has names in order, after an empty one.
type sortedNames [][]byte

// sortNames takes the first n of the model's states or actions.
func (m *Model) sortNames(names *paged.Names, n int) (sortedNames, policy.Order) {
	byNumber := make([][]byte, n+1)
	m.scan(n, func(id uint32) { byNumber[id] = names.Of(id) }) // whose bytes never change
	order := policy.OrderBy(n, func(a, b uint32) int { return bytes.Compare(byNumber[a], byNumber[b]) })
	sorted := make(sortedNames, n+1)
	for place, number := range order.Numbers {
		sorted[place] = byNumber[number]
	}
	return sorted, order
}

// find returns a name's place, or 0.
func (s sortedNames) find(name string) uint32 {
	if place := s.after(name) - 1; string(s[place]) == name {
		return uint32(place)
	}
	return 0
}

// after returns the place of the first name that comes after the given one.
func (s sortedNames) after(name string) int {
	return sort.Search(len(s), func(place int) bool { return string(s[place]) > name })
}
