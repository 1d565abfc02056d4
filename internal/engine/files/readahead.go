package files

import (
	"iter"

	"github.com/valued-project/valued/ingest"
)

// readAhead reads rows on another core, while the caller deals with the earlier ones. Each is
// valid until the next, and an error comes last. When the loop ends, the reading has too.
func readAhead(rows iter.Seq2[ingest.Row, error]) iter.Seq2[*ingest.Row, error] {
	const chunks, length = 8, 512
	return func(yield func(*ingest.Row, error) bool) {
		free, full, stop := make(chan []ingest.Row, chunks), make(chan []ingest.Row, chunks), make(chan struct{})
		for range chunks - 1 {
			free <- nil
		}
		var failure error
		go func() {
			defer close(full)
			var chunk []ingest.Row
			for row, err := range rows {
				failure = err
				if err != nil {
					break
				}
				chunk = append(chunk, row)
				if len(chunk) < length {
					continue
				}
				full <- chunk
				select {
				case chunk = <-free:
				case <-stop:
					return
				}
			}
			full <- chunk
		}()
		defer func() {
			close(stop)
			for range full {
			}
		}()
		for chunk := range full {
			for i := range chunk {
				if !yield(&chunk[i], nil) {
					return
				}
			}
			free <- chunk[:0]
		}
		if failure != nil {
			yield(nil, failure)
		}
	}
}
