package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"syscall"

	"github.com/valued-project/valued/internal/cluster"
	"github.com/valued-project/valued/internal/config"
	"github.com/valued-project/valued/internal/engine/live"
	"github.com/valued-project/valued/internal/engine/member"
	"github.com/valued-project/valued/store"
)

type resetCommand struct {
	Model  string      `arg:"" help:"The model's name; default for a daemon with no configuration file."`
	Daemon daemonFlags `embed:""`

	Mode    *string  `placeholder:"replica" help:"With shared, and no --url, it writes to the model's topics itself."`
	Brokers []string `placeholder:"127.0.0.1:9092" help:"Kafka brokers, for shared mode."`
	Group   *string  `placeholder:"valued" help:"The group that shares the model."`
}

func (*resetCommand) Help() string {
	return `A model with a topic then reads it again from kafka.start; what was posted over HTTP is gone for good.

With neither --url nor --data-dir it opens the store, and asks the running daemon if that is in use or is not there.
A shared model is reset for all of its members, running or not.

Examples:

  valued reset shop --url http://127.0.0.1:8080
  valued reset shop --data-dir ./data
  valued reset shop --mode shared --brokers localhost:9092 --group valued`
}

func (r *resetCommand) Run(ctx context.Context, c console) error {
	if err := r.reset(ctx); err != nil {
		return err
	}
	fmt.Fprintln(c.stderr, "dropped the state of", r.Model)
	return nil
}

func (r *resetCommand) reset(ctx context.Context) error {
	ask := func() error {
		return r.Daemon.call(ctx, http.MethodDelete, "/v1/models/"+url.PathEscape(r.Model)+"/state", io.Discard)
	}
	if r.Daemon.URL != "" {
		return ask()
	}
	cfg, err := config.Load(r.Daemon.Store.Config)
	if err != nil {
		return err
	}
	overrideList(&cfg.Kafka.Brokers, r.Brokers)
	override(&cfg.Kafka.Group, r.Group)
	override(&cfg.Kafka.Mode, r.Mode)
	if err := cfg.Kafka.Validate(); err != nil {
		return &config.Error{Err: err}
	} else if cfg.Kafka.Shared() {
		brokers, _ := cfg.Kafka.Cluster() // which is valid
		return member.Reset(ctx, r.Model, live.Env{Config: cfg, Cluster: brokers})
	}
	// The store comes first: if its daemon is stopped, another may have the address.
	storeErr := r.Daemon.Store.withStore(false, r.drop)
	switch locked, named := errors.Is(storeErr, store.ErrLocked), r.Daemon.Store.DataDir != nil; {
	case named && locked:
		return fmt.Errorf("%w, or name it with --url", storeErr)
	case named, !locked && !errors.Is(storeErr, errNoStore):
		return storeErr
	}
	err = ask()
	if errors.Is(err, syscall.ECONNREFUSED) {
		return fmt.Errorf("no daemon answers (name it with --url), and %w", storeErr)
	}
	return err
}

func (r *resetCommand) drop(db *store.Store) error {
	models, err := db.Models()
	if err != nil {
		return err
	}
	if !slices.Contains(models, r.Model) && slices.ContainsFunc(models, cluster.IsCopy) {
		return errors.New("the store has only copies of shared models, which live in Kafka; add --mode shared, with --brokers and --group")
	} else if !slices.Contains(models, r.Model) {
		return fmt.Errorf("the store has no model %q; it has %s", r.Model, cmp.Or(strings.Join(models, ", "), "none"))
	}
	return db.Drop(r.Model)
}
