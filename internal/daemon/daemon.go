// Package daemon wires the store, the models and the HTTP server together.
package daemon

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/url"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/valued-project/valued/api"
	"github.com/valued-project/valued/internal/cluster"
	"github.com/valued-project/valued/internal/config"
	"github.com/valued-project/valued/internal/engine"
	"github.com/valued-project/valued/internal/engine/live"
	"github.com/valued-project/valued/internal/peer"
	"github.com/valued-project/valued/store"
)

// shutdownPatience is how long requests in progress may take to finish.
const shutdownPatience = 10 * time.Second

// Options is what a daemon needs besides its configuration.
type Options struct {
	Logger  *slog.Logger
	Version string
	// Listening, if set, is told the daemon's URL once it takes requests.
	Listening func(url string)
	// FreeSpace is [store.Options.FreeSpace].
	FreeSpace func(dir string) (int64, error)
	// Load reads the configuration again. Without it the daemon cannot reload.
	Load func() (*config.Config, error)
	// Reloads, which needs Load, asks for a reload with each signal.
	Reloads <-chan os.Signal
	// LogLevel, if set, is kept at the configuration's log.level.
	LogLevel *slog.LevelVar
}

// daemon is what lasts from one configuration to the next.
type daemon struct {
	opts      Options
	db        *store.Store
	publisher *publisher
	budget    live.Budget
	trainers  engine.Trainers
	handler   *api.Handler
	peers     peer.Client
	address   string // that it advertises to them

	certificate   atomic.Pointer[tls.Certificate]
	reloadFailure atomic.Pointer[api.Warning]

	changing sync.Mutex // held for a reload, a reset or the stop; guards the rest
	setup    *setup
	slots    []*slot
	stopped  bool
}

var errStopping = &api.Problem{Status: http.StatusServiceUnavailable, Detail: "the daemon is stopping"}

// Run serves until ctx is done, and then takes a last checkpoint.
func Run(ctx context.Context, cfg *config.Config, opts Options) (err error) {
	first, err := newSetup(cfg)
	if err != nil {
		return err
	}
	db, err := store.Open(cfg.DataDir, store.Options{MinFree: int64(cfg.Limits.MinFreeDisk), FreeSpace: opts.FreeSpace, Logger: opts.Logger})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, db.Close()) }()

	d := &daemon{opts: opts, db: db, publisher: newPublisher(), trainers: engine.NewTrainers(), handler: api.New(api.Config{})}
	d.budget.Configure(cfg)
	models, err := openModels(d.env(first))
	if err != nil {
		return err
	}
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", cfg.Listen)
	if err != nil {
		return fmt.Errorf("%w; choose another address with --listen", err)
	}
	d.address = first.advertised(ctx, listener)

	var slots []*slot
	for i, m := range models {
		slots = append(slots, d.newSlot(cfg.Models[i].Name, m))
	}
	d.adopt(first, slots)
	defer d.peers.Close()
	server := d.newServer()

	// Each stage outlives the one before it: requests and reloads finish, then the
	// models take their last checkpoints, then those offsets are published.
	stopPublisher := start(ctx, d.publisher.run)
	d.changing.Lock() // a model may ask to be reopened at once
	for _, s := range slots {
		s.run(ctx, s.model())
	}
	d.changing.Unlock()
	stopReloads := start(ctx, d.reloadOnSignals)
	err = errors.Join(serve(ctx, server, listener, opts), stopReloads(), d.stopModels(), stopPublisher())
	opts.Logger.Info("stopped")
	return err
}

// env is what models are opened with under a setup, which need not be adopted yet.
func (d *daemon) env(s *setup) engine.Env {
	return engine.Env{
		Env: live.Env{
			Config: s.Config, Cluster: s.cluster, Topics: s.topics, Registry: s.registry, Budget: &d.budget, Store: d.db, Logger: d.opts.Logger,
			Saved: d.publisher.saved, Peers: &d.peers,
		},
		Reopen:   func(m *engine.Model) { go d.reopen(m) },
		Trainers: d.trainers,
	}
}

// adopt puts a setup in force for all but the models, at start-up and at each reload.
func (d *daemon) adopt(s *setup, slots []*slot) {
	d.setup, d.slots = s, slots
	if d.opts.LogLevel != nil {
		_ = d.opts.LogLevel.UnmarshalText([]byte(s.Log.Level)) // it is validated
	}
	d.certificate.Store(s.certificate())
	d.peers.Configure(s.peerConfig(d.address))
	d.db.SetMinFree(int64(s.Limits.MinFreeDisk))
	d.budget.Configure(s.Config)
	d.publisher.follow(s, slots)
	d.handler.Configure(d.routes(s, slots))
}

// slot returns nil if no model has the name.
func (d *daemon) slot(name string) *slot {
	if i := slices.IndexFunc(d.slots, func(s *slot) bool { return s.name == name }); i >= 0 {
		return d.slots[i]
	}
	return nil
}

func (d *daemon) stopModels() error {
	d.changing.Lock()
	defer d.changing.Unlock()
	d.stopped = true
	var group errgroup.Group
	for _, s := range d.slots {
		group.Go(func() error {
			defer s.retire()
			return s.halt()
		})
	}
	return group.Wait()
}

// start runs a job until the function that it returns is called.
func start(ctx context.Context, job func(context.Context) error) (stop func() error) {
	ctx, cancel := context.WithCancel(context.WithoutCancel(ctx))
	done := make(chan error, 1)
	go func() { done <- job(ctx) }()
	return func() error {
		cancel()
		return <-done
	}
}

// openModels fails only if no model can run: one that is stuck does not stop
// the others.
func openModels(env engine.Env) ([]*engine.Model, error) {
	stored, err := env.Store.Models()
	if err != nil {
		return nil, err
	}
	var models []*engine.Model
	var refusals []error
	for _, settings := range env.Config.Models {
		m := engine.Open(settings, env)
		models = append(models, m)
		if m.Refusal() != nil {
			refusals = append(refusals, m.Refusal())
		}
		stored = slices.DeleteFunc(stored, func(name string) bool { return name == settings.Name })
	}
	if len(refusals) == len(models) {
		return nil, errors.Join(refusals...)
	}
	for _, err := range refusals {
		env.Logger.Error("a model is stopped", "error", err)
	}
	for _, name := range stored {
		if !cluster.IsCopy(name) {
			env.Logger.Info("the store holds a model that is not configured; `valued reset` would drop it", "model", name)
		} else if !env.Config.Kafka.Shared() {
			_ = env.Store.Drop(name) // it is left from shared mode, and only takes room
		}
	}
	return models, nil
}

func (d *daemon) routes(s *setup, slots []*slot) api.Config {
	routes := api.Config{
		Token:          s.Auth.Token,
		ReadToken:      s.Auth.ReadToken,
		MaxRequestSize: int64(s.Limits.RequestSize),
		Version:        d.opts.Version,
		Logger:         d.opts.Logger,
		Reset:          func(ctx context.Context, model string) error { return withCause(d.reset(ctx, model)) },
		Backup:         func(w io.Writer) error { return d.backup(w, s, slots) },
	}
	if d.opts.Load != nil {
		routes.Reload = func(ctx context.Context) error { return withCause(d.reload(ctx)) }
	}
	for _, m := range slots {
		routes.Models = append(routes.Models, m)
	}
	if !s.hasToken() && (s.Loopback() || len(s.Auth.AllowedHosts) > 0) {
		routes.Hosts = append([]string{}, s.Auth.AllowedHosts...)
		if own, err := url.Parse(d.address); err == nil && own.Host != "" {
			routes.Hosts = append(routes.Hosts, own.Hostname())
		}
	}
	return routes
}

// withCause lets the operator who asked for a reload or a reset read why it failed.
func withCause(err error) error {
	if _, told := errors.AsType[*api.Problem](err); told || err == nil {
		return err
	}
	if _, mendable := errors.AsType[*config.Error](err); mendable {
		return &api.Problem{Status: http.StatusUnprocessableEntity, Detail: err.Error()}
	}
	return &api.Problem{Status: http.StatusServiceUnavailable, Detail: err.Error()}
}

func (d *daemon) newServer() *http.Server {
	server := &http.Server{
		Handler:           d.handler,
		ReadHeaderTimeout: 10 * time.Second,
		ReadTimeout:       time.Minute,
		WriteTimeout:      2 * time.Minute,
		IdleTimeout:       2 * time.Minute,
		ErrorLog:          slog.NewLogLogger(d.opts.Logger.Handler(), slog.LevelDebug),
	}
	if d.setup.serverTLS != nil {
		server.TLSConfig = d.setup.serverTLS.Clone()
		server.TLSConfig.Certificates = nil
		server.TLSConfig.GetCertificate = func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return d.certificate.Load(), nil }
	}
	return server
}

func serve(ctx context.Context, server *http.Server, listener net.Listener, opts Options) error {
	failed := make(chan error, 1)
	address := "http://" + listener.Addr().String()
	if server.TLSConfig != nil {
		address = "https://" + listener.Addr().String()
		go func() { failed <- server.ServeTLS(listener, "", "") }()
	} else {
		go func() { failed <- server.Serve(listener) }()
	}
	opts.Logger.Info("listening", "url", address, "version", cmp.Or(opts.Version, "unknown"))
	if opts.Listening != nil {
		opts.Listening(address)
	}
	select {
	case err := <-failed:
		return err
	case <-ctx.Done():
	}
	patience, cancel := context.WithTimeout(context.WithoutCancel(ctx), shutdownPatience)
	defer cancel()
	if server.Shutdown(patience) != nil {
		return server.Close()
	}
	return nil
}
