package member

import (
	"context"
	"errors"
	"fmt"

	"github.com/valued-project/valued/internal/cluster"
	"github.com/valued-project/valued/internal/engine/live"
	"github.com/valued-project/valued/internal/engine/protocol"
)

// ErrNotShared means that the group has no topics for a model.
var ErrNotShared = errors.New("the group has no such model")

// Reset voids what a shared model's topics hold. Its members then start over, with
// the settings of the first to notice. It needs only env's configuration and cluster.
func Reset(ctx context.Context, name string, env live.Env) error {
	client, err := cluster.NewClient(env.ClusterConfig(name, ""))
	if err != nil {
		return err
	}
	defer client.Close()
	totals := client.Totals()
	if _, err := totals.CommittedEnd(ctx); cluster.IsMissing(err) {
		return fmt.Errorf("%w: %w", ErrNotShared, err)
	} else if err != nil {
		return err
	}
	writer := client.NewWriter()
	defer writer.Close()
	t := writer.Begin()
	episodes, err := client.UsedEpisodes(ctx)
	if err != nil && !cluster.IsMissing(err) {
		return err
	}
	for _, changelog := range episodes {
		t.Sweep(changelog, nil)
	}
	t.Sweep(totals, protocol.Encode(&protocol.Manifest{Format: protocol.Format}))
	return t.Commit(ctx, nil)
}
