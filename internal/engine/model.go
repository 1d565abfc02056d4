package engine

import (
	"context"
	"log/slog"
	"sync"
	"time"

	"github.com/valued-project/valued/ingest"
	"github.com/valued-project/valued/ingest/kafka"
	"github.com/valued-project/valued/internal/config"
	"github.com/valued-project/valued/internal/status"
	"github.com/valued-project/valued/online"
	"github.com/valued-project/valued/store"
)

// Env is what the models of one daemon share.
type Env struct {
	Config  *config.Config
	Cluster kafka.Cluster
	Topics  *Topics // of that cluster
	// Registry is nil if there is none.
	Registry *ingest.Registry
	Budget   *Budget
	Store    *store.Store
	Logger   *slog.Logger
	// Saved is told a model's offsets once they are durable. It must not block.
	Saved func(model string, offsets map[int32]int64)
	// Reopen asks for a model that runs to be stopped, and opened anew. It must not block.
	Reopen func(*Model)
}

// Model is one model of a daemon.
type Model struct {
	learner
	env       Env
	log       *slog.Logger
	rejectLog rejectLog
	// refusal is why the stored state cannot be used. Such a model does nothing.
	refusal error

	client   *kafka.Client // these two are nil unless the model reads its topic alone
	consumer *kafka.Consumer
	member   *member // nil unless it is shared

	// turn is held to change the estimators and the progress, and to capture
	// them for a checkpoint. That is what makes each record count once.
	turn    sync.Mutex
	changed bool
	heard   silences
	tended  time.Time // when the latest batch to be applied was fetched

	saving  sync.Mutex  // held for the whole of a checkpoint
	unsaved *checkpoint // captured, and not yet committed
	// obsolete means that the store holds a checkpoint of other settings, with no
	// record in it. The next replaces it, so that opening a model changes nothing.
	obsolete bool

	activity activity

	health   health // these two are guarded by mu
	backlogs backlogs
}

// health is the part of a model's status that is not stored.
type health struct {
	ready   bool
	ends    map[int32]int64 // of the partitions, as last seen
	goals   map[int32]int64 // as first seen
	gaps    kafka.Gaps      // that stopped the consumer
	saveErr error
	// publishErr is why progress could not be committed to the consumer group.
	publishErr error

	saved, solved lastRun
	savedBytes    int64
	savedCounters *status.Counters
}

// lastRun is when a background job last had everything covered, and how long
// it took when it last had work to do.
type lastRun struct {
	at   time.Time
	took time.Duration
}

// Open resumes a model from its checkpoint, if it has one. If the checkpoint is
// unusable the model is still returned, to say so in its status.
func Open(settings config.Model, env Env) *Model {
	m := newModel(settings, env)
	switch m.refusal = m.init(settings, env.Config.Limits); {
	case m.refusal != nil:
	case env.Config.Kafka.Shared():
		m.refusal = m.share()
	default:
		m.refusal = m.restore()
		m.connect()
	}
	return m
}

func newModel(settings config.Model, env Env) *Model {
	m := &Model{
		learner:  learner{live: true, registry: env.Registry, budget: env.Budget, granted: granted(env.Config, settings.Name)},
		backlogs: newBacklogs(),
		env:      env,
		log:      env.Logger.With("model", settings.Name),
		heard:    make(silences),
	}
	now := time.Now()
	m.health = health{ends: make(map[int32]int64), goals: make(map[int32]int64), saved: lastRun{at: now}, solved: lastRun{at: now}}
	m.activity.stir()
	return m
}

// connect readies a model that has its state to go on from there.
func (m *Model) connect() {
	if m.refusal != nil {
		return
	}
	settings, env := m.settings, m.env
	stats := m.estimates.Stats()
	m.progress.Window.adopt(m.limits(), totals(&m.progress, &stats))
	m.budgetMemory()
	m.health.savedCounters = countersOf(&m.progress, stats)
	if settings.Topic != "" {
		m.client = env.Topics.client(env.Cluster, settings.Topic)
		p := m.snapshot()
		m.consumer = kafka.NewConsumer(m.client, p.load(), env.consumerOptions())
		if m.unsaved == nil { // or they were inherited, and are not durable yet
			env.Saved(settings.Name, p.Offsets)
		}
		m.log.Info("reading from Kafka", "topic", settings.Topic)
	} else {
		m.log.Info("no topic, so records are posted over HTTP", "path", "/v1/models/"+settings.Name+"/records")
	}
	m.health.ready = m.health.ready || m.consumer == nil && stats.Solved
}

// Refusal is why the model's stored state cannot be used, or nil.
func (m *Model) Refusal() error { return m.refusal }

// Run reads, solves and saves until ctx is done, and then takes a last
// checkpoint, whose error it returns. A model runs once: see [Model.Reopen].
func (m *Model) Run(ctx context.Context) error {
	if m.refusal == nil {
		var jobs sync.WaitGroup
		for _, job := range []func(context.Context){m.learn, m.keepSolved, m.keepErrorsSolved, m.keepAskedErrorsSolved, m.keepAdvised, m.logWarnings, m.logRepeats} {
			jobs.Go(func() { job(ctx) })
		}
		jobs.Wait()
	}
	return m.Checkpoint()
}

// Discard frees a model that is not going to run.
func (m *Model) Discard() {
	if m.member != nil {
		m.member.client.Close()
	}
}

// learn takes records, and keeps what it learns of them safe.
func (m *Model) learn(ctx context.Context) {
	if m.member != nil {
		m.member.run(ctx)
		return
	}
	m.turn.Lock()
	m.budgetMemory() // a reload's limit comes into force only after its models are opened
	m.turn.Unlock()
	var saver sync.WaitGroup
	defer saver.Wait()
	saver.Go(func() { m.keepSaved(ctx) })
	if m.consumer != nil {
		m.consume(ctx)
		return
	}
	repeat(ctx, func() time.Duration {
		m.turn.Lock()
		defer m.turn.Unlock()
		m.passTime(0, true)
		return silence / 4
	})
}

// passTime is [silences.pass], for the holder of turn.
func (m *Model) passTime(partition int32, quiet bool) {
	if m.changed = m.heard.pass(m.estimates, partition, quiet) || m.changed; m.changed {
		m.activity.stir()
	}
}

// freshErrorsUpTo is the most states for which a fresh query also waits for
// ml's error bars, which cost ten times what its values do.
const freshErrorsUpTo = 50_000

// Estimates returns the estimators, for reading only. If fresh is set, it first
// waits until they are solved for every record applied so far.
func (m *Model) Estimates(ctx context.Context, fresh bool) (*online.Model, error) {
	if m.refusal != nil {
		return nil, &Error{Unavailable, m.refusal.Error()}
	}
	if !fresh {
		return m.estimates, nil
	}
	if err := m.solve(ctx); err != nil || m.estimates.Stats().States > freshErrorsUpTo {
		return m.estimates, err
	}
	return m.estimates, m.estimates.SolveErrors(ctx)
}
