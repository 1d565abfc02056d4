package daemon

import (
	"context"
	"errors"
	"io"
	"slices"
	"time"

	"github.com/valued-project/valued/store"
)

// unitePatience is how long reading a shared model's topics for a backup may take.
const unitePatience = time.Minute

func (d *daemon) backup(w io.Writer, s *setup, slots []*slot) error {
	if !s.Kafka.Shared() {
		for _, m := range slots {
			_ = m.checkpoint() // failing that, the backup has the previous one
		}
		return d.db.Backup(w)
	}
	models := names(slots)
	return store.WriteBackup(w, models, func(model string) ([]store.Page, error) {
		ctx, cancel := context.WithTimeout(context.Background(), unitePatience)
		defer cancel()
		pages, err := slots[slices.Index(models, model)].model().Unite(ctx)
		if errors.Is(err, store.ErrCorrupt) {
			return nil, err
		}
		return pages, withCause(err)
	})
}
