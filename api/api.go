// Package api serves models over HTTP: their values and status, Prometheus
// metrics, and a live web page. The routes are described in openapi.json.
package api

import (
	"context"
	"io"
	"log/slog"
	"net/http"
	"slices"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/valued-project/valued/online"
)

// Model is what the API needs of a running model. An error that is a [*Problem]
// reaches the client as it is.
//
// Replies with estimates say when the model is catching up. A Model may tell that
// with a method CatchingUp() bool, which must be quick, and can also report that it
// has fallen behind since start-up. Without one, each query asks for its Status.
//
// A Model whose records others apply too may have a method Sync(context.Context) error,
// which a query with fresh=true calls first.
//
// A query for forecasts first calls [online.Model.FitForecasts] on the estimates, or
// [online.Model.Backtest].
type Model interface {
	Status() Status
	// Estimates returns the estimators, for reading only. If fresh is set, it
	// first waits until they are solved for every record applied so far.
	Estimates(ctx context.Context, fresh bool) (*online.Model, error)
	// Post applies a file of records, and returns once they are durable. ctx may
	// hold an [IdempotencyKey].
	Post(ctx context.Context, file []byte) (Receipt, error)
	// Rejects lists the latest rejected records, newest first.
	Rejects() []Reject
}

// Config says what to serve, and to whom.
type Config struct {
	Models []Model
	// Backup writes a copy of the store. If it could write only some models, its
	// error has a method LeftOut() []string that names the others.
	Backup func(io.Writer) error
	// Reload reads the daemon's configuration again, and Reset drops the state
	// of one of Models. If either is nil, its route answers 501. Both may call
	// [Handler.Configure]. An error that is a [*Problem] reaches the client as it is.
	Reload func(context.Context) error
	Reset  func(ctx context.Context, model string) error
	// Token opens every route, and ReadToken those that neither change nor copy
	// state. If either is set, only health and the web page's files are open
	// without one.
	Token, ReadToken string
	// Hosts, unless nil, lists the names besides loopback's that requests may
	// be addressed to. That keeps a web page from reaching the daemon under a
	// name that its author controls.
	Hosts []string
	// MaxRequestSize bounds a request's body, in bytes.
	MaxRequestSize int64
	Version        string
	Logger         *slog.Logger
}

// Handler serves every route, under a Config that can be replaced meanwhile.
type Handler struct {
	current atomic.Pointer[server]
	metrics *metrics
	gates   map[string]*gate // by the pattern of each costly route
}

// New returns the handler for every route.
func New(config Config) *Handler {
	h := &Handler{gates: make(map[string]*gate)}
	h.metrics = newMetrics(func() Config { return h.current.Load().Config })
	for _, r := range (&server{Handler: h}).routes() {
		if r.costly {
			h.gates[r.pattern] = newGate(h.metrics.overloads.MustCurryWith(prometheus.Labels{"route": r.pattern}))
		}
	}
	h.Configure(config)
	return h
}

// NewHandler is [New], for a caller that needs only an http.Handler.
func NewHandler(config Config) http.Handler { return New(config) }

// Configure puts config in force for the requests that arrive from now on. It does
// not wait for those in progress, which finish with the models that they began with.
func (h *Handler) Configure(config Config) {
	if config.Logger == nil {
		config.Logger = slog.New(slog.DiscardHandler)
	}
	config.Models, config.Hosts = slices.Clone(config.Models), slices.Clone(config.Hosts)
	s := &server{Config: config, Handler: h, models: make(map[string]Model), mux: http.NewServeMux()}
	for _, m := range config.Models {
		s.models[m.Status().Name] = m
	}
	for _, r := range s.routes() {
		s.mux.Handle(r.pattern, s.serve(r))
	}
	s.mux.Handle("/", s.serve(route{pattern: noRoute, needs: public, handle: func(http.ResponseWriter, *http.Request) error {
		return &Problem{http.StatusNotFound, "there is no such route; /openapi.json lists them"}
	}}))
	h.current.Store(s)
}

func (h *Handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	h.current.Load().mux.ServeHTTP(w, r)
}

// server is the routes under one Config.
type server struct {
	Config
	*Handler
	models map[string]Model
	mux    *http.ServeMux
}

// handler is an http.HandlerFunc that leaves its errors to the caller.
type handler func(http.ResponseWriter, *http.Request) error

type route struct {
	method, pattern string
	handle          handler
	needs           access
	costly          bool // it has a gate
}

// For the tables of routes.
const (
	get, post, model = http.MethodGet, http.MethodPost, "/v1/models/{model}"
	cheap, costly    = false, true
	noRoute          = "other"
)

func (s *server) routes() []route {
	return slices.Concat(s.actionRoutes(), s.forecastRoutes(), []route{
		{get, "/v1/models", s.listModels, reading, cheap},
		{get, model, s.withModel(modelStatus), reading, cheap},
		{get, model + "/value", s.withEstimates(false, value), reading, cheap},
		{get, model + "/values", s.withEstimates(false, values), reading, costly},
		{get, model + "/explain", s.withEstimates(true, explain), reading, costly},
		{get, model + "/flow", s.withEstimates(false, solving(flow)), reading, costly},
		{get, model + "/attribution", s.withEstimates(true, solving(attribution)), reading, costly},
		{get, model + "/compare", s.withEstimates(true, solving(compare)), reading, costly},
		{post, model + "/predict", s.withEstimates(true, predict), reading, costly},
		{post, model + "/records", s.withModel(s.records), full, costly},
		{get, model + "/rejects", s.withModel(s.rejects), reading, cheap},
		{http.MethodDelete, model + "/state", s.withModel(s.reset), full, cheap},
		{post, "/v1/reload", s.reload, full, cheap},
		{get, "/v1/backup", s.backup, full, costly},
		{get, "/metrics", s.metrics.serve, reading, cheap},
		{get, "/openapi.json", serveOpenAPI, reading, cheap},
		{get, "/healthz", health, public, cheap},
		{get, "/readyz", s.readiness, public, cheap},
		{get, "/{$}", servePage, public, cheap},
		{get, "/assets/{file}", servePage, public, cheap},
	})
}

// serve wraps a route in what all have: the guards, errors and the latency metric.
func (s *server) serve(route route) http.HandlerFunc {
	if route.costly {
		route.handle = s.gates[route.pattern].admit(route.handle)
	}
	return func(w http.ResponseWriter, r *http.Request) {
		start := time.Now()
		reply := &recorder{ResponseWriter: noteIgnored(w, r, route.pattern), status: http.StatusOK}
		defer func() { // also for a reply that is broken off
			s.metrics.latency.WithLabelValues(route.pattern, strconv.Itoa(reply.status)).Observe(time.Since(start).Seconds())
		}()
		err := s.guard(reply, r, route)
		if err == nil {
			err = route.handle(reply, r)
		}
		if err != nil {
			s.fail(reply, r, err)
		}
	}
}

type recorder struct {
	http.ResponseWriter
	status  int
	started bool
}

func (r *recorder) WriteHeader(status int) {
	r.status = status
	r.ResponseWriter.WriteHeader(status)
}

func (r *recorder) Write(p []byte) (int, error) {
	r.started = true
	return r.ResponseWriter.Write(p)
}

func (r *recorder) Unwrap() http.ResponseWriter { return r.ResponseWriter }

func (s *server) withModel(next func(http.ResponseWriter, *http.Request, Model) error) handler {
	return func(w http.ResponseWriter, r *http.Request) error {
		m := s.models[r.PathValue("model")]
		if m == nil {
			return &Problem{http.StatusNotFound, "there is no model " + strconv.Quote(r.PathValue("model")) + "; /v1/models lists them"}
		}
		return next(w, r, m)
	}
}

// query is a request for a model's estimates.
type query struct {
	*http.Request
	params     params
	model      Model
	fresh      bool
	estimates  *online.Model
	catchingUp bool
}

func (s *server) withEstimates(freshByDefault bool, next func(http.ResponseWriter, query) error) handler {
	return s.withQuery(freshByDefault, func(w http.ResponseWriter, q query) (err error) {
		if q.estimates, err = q.model.Estimates(q.Context(), q.fresh); err != nil {
			return err
		}
		return next(w, q)
	})
}

// withQuery passes on a query that has no estimates yet.
func (s *server) withQuery(freshByDefault bool, next func(http.ResponseWriter, query) error) handler {
	return s.withModel(func(w http.ResponseWriter, r *http.Request, m Model) error {
		p, err := parseParams(r)
		if err != nil {
			return err
		}
		fresh, err := p.flag("fresh", freshByDefault)
		if err != nil {
			return err
		}
		// A route that is fresh by default only solves. This takes a round of commits.
		if shared, ok := m.(syncer); ok && fresh && p.Has("fresh") {
			if err := shared.Sync(r.Context()); err != nil {
				return err
			}
		}
		// Asked first, or a model that caught up meanwhile would vouch for older estimates.
		catchingUp := isCatchingUp(m)
		if catchingUp {
			w.Header().Set(catchingUpHeader, "true")
		}
		return next(w, query{Request: r, params: p, model: m, fresh: fresh, catchingUp: catchingUp})
	})
}
