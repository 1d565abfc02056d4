package paged

// Heap is a binary heap, with the least item first. Unlike container/heap it boxes nothing.
// All calls must be given the same order.
type Heap[T comparable] []T

// Push adds an item.
func (h *Heap[T]) Push(item T, less func(a, b T) bool) {
	*h = append(*h, item)
	for items, i := *h, len(*h)-1; i > 0 && less(items[i], items[(i-1)/2]); i = (i - 1) / 2 {
		items[i], items[(i-1)/2] = items[(i-1)/2], items[i]
	}
}

// Pop removes the least item.
func (h *Heap[T]) Pop(less func(a, b T) bool) T {
	least, last := (*h)[0], len(*h)-1
	(*h)[0], *h = (*h)[last], (*h)[:last]
	h.Sink(less)
	return least
}

// Sink moves the first item, which has grown, to its place.
func (h Heap[T]) Sink(less func(a, b T) bool) {
	for i, child := 0, 1; child < len(h); i, child = child, 2*child+1 {
		if child+1 < len(h) && less(h[child+1], h[child]) {
			child++
		}
		if !less(h[child], h[i]) {
			return
		}
		h[i], h[child] = h[child], h[i]
	}
}
