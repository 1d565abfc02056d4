package text

import (
	"errors"
	"fmt"
)

// ErrTooLarge is wrapped by the error for a file that decompresses beyond its limit.
var ErrTooLarge = errors.New("too large")

// Budget counts what a file unpacks to. A copy goes on counting by itself.
type Budget struct{ spent, limit int64 }

// Budget returns the whole of MaxSize, for one reading of the file.
func (s *Source) Budget() Budget { return Budget{limit: s.MaxSize} }

// Spend counts n more bytes, and fails once they pass the limit.
func (b *Budget) Spend(n int) error {
	b.spent += int64(n)
	if b.limit > 0 && b.spent > b.limit {
		return fmt.Errorf("%w: it decompresses to more than limits.decompressed_size, which is %d bytes", ErrTooLarge, b.limit)
	}
	return nil
}
