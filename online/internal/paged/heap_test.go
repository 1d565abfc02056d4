package paged_test

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/valued-project/valued/online/internal/paged"
)

func TestHeapAgreesWithASortedList(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	var heap paged.Heap[int]
	var sorted []int
	for range 2000 {
		switch item, move := random.IntN(100), random.IntN(4); {
		case len(sorted) == 0 || move < 2:
			heap.Push(item, cmp.Less)
			sorted = append(sorted, item)
		case move == 2:
			heap[0], sorted[0] = heap[0]+item, sorted[0]+item
			heap.Sink(cmp.Less)
		default:
			if got := heap.Pop(cmp.Less); got != sorted[0] {
				t.Fatalf("popped %d, want %d", got, sorted[0])
			}
			sorted = sorted[1:]
		}
		slices.Sort(sorted)
	}
}
