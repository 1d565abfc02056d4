package api

import (
	"context"
	"math"
	"net/http"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/valued-project/valued/online"
)

type metrics struct {
	latency   *prometheus.HistogramVec
	overloads *prometheus.CounterVec
	handler   http.Handler
}

func newMetrics(config func() Config) *metrics {
	latency := prometheus.NewHistogramVec(prometheus.HistogramOpts{
		Name:    "valued_http_request_duration_seconds",
		Help:    "Time taken to answer HTTP requests.",
		Buckets: prometheus.ExponentialBuckets(0.00025, 4, 9),
	}, []string{"route", "code"})
	overloads := prometheus.NewCounterVec(prometheus.CounterOpts{
		Name: "valued_http_overloads_total",
		Help: "Requests turned away, or cut off, for want of memory or CPU.",
	}, []string{"route", "reason"})
	registry := prometheus.NewRegistry()
	registry.MustRegister(latency, overloads, configCollector(config),
		collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	return &metrics{latency: latency, overloads: overloads, handler: promhttp.HandlerFor(registry, promhttp.HandlerOpts{})}
}

func (m *metrics) serve(w http.ResponseWriter, r *http.Request) error {
	m.handler.ServeHTTP(w, r)
	return nil
}

// configCollector reads the current models' status at each scrape, so that metrics
// cost the data path nothing.
type configCollector func() Config

// Describe sends nothing, which makes this an unchecked collector.
func (configCollector) Describe(chan<- *prometheus.Desc) {}

func (current configCollector) Collect(out chan<- prometheus.Metric) {
	config := current()
	build := prometheus.NewDesc("valued_build_info", "Always 1, labelled with the version.", nil, prometheus.Labels{"version": config.Version})
	out <- prometheus.MustNewConstMetric(build, prometheus.GaugeValue, 1)
	for _, m := range config.Models {
		status := m.Status()
		s := sampler{out, status.Name}
		s.collectStatus(status)
		s.sample(prometheus.GaugeValue, "valued_catching_up", "1 while replies say that the model is catching up.", oneIf(isCatchingUp(m)))
		if estimates, err := m.Estimates(context.Background(), false); err == nil { // or else the phase says that it is stopped
			s.collectWatched(estimates, status.Settings.WatchStates)
			s.collectForecasts(m, estimates, status.Settings.WatchStates)
		}
	}
}

type sampler struct {
	out   chan<- prometheus.Metric
	model string
}

// sample takes its labels as name, value, name, value. NaN is no sample.
func (s sampler) sample(kind prometheus.ValueType, name, help string, value float64, labels ...string) {
	names, values := []string{"model"}, []string{s.model}
	for i := 0; i < len(labels); i += 2 {
		names, values = append(names, labels[i]), append(values, labels[i+1])
	}
	if !math.IsNaN(value) {
		s.out <- prometheus.MustNewConstMetric(prometheus.NewDesc(name, help, names, nil), kind, value, values...)
	}
}

func (s sampler) collectStatus(st Status) {
	const counter, gauge = prometheus.CounterValue, prometheus.GaugeValue
	c := durableCounters(st)
	s.sample(counter, "valued_records_total", "Records accepted.", float64(c.Records))
	s.sample(counter, "valued_transitions_total", "Transitions learned from.", float64(c.Transitions))
	s.sample(counter, "valued_breaks_total", "Transitions that did not start where their episode left off.", float64(c.Breaks))
	s.sample(counter, "valued_out_of_order_records_total", "Records older than an earlier one of their episode.", float64(c.OutOfOrder))
	s.sample(counter, "valued_filtered_records_total", "Records left out by where.", float64(c.Filtered))
	s.sample(counter, "valued_ignored_records_total", "Records left out because their episode had ended.", float64(c.Ignored))
	s.sample(counter, "valued_duplicate_records_total", "Records skipped because their episode had seen their id.", float64(c.Duplicates))
	s.sample(counter, "valued_truncated_episodes_total", "Episodes cut short.", float64(c.Truncated))
	s.sample(counter, "valued_evicted_episodes_total", "Episodes truncated to stay within limits.open_episodes.", float64(c.Evicted))
	s.sample(counter, "valued_missed_records_total", "Offsets that were gone before they were read.", float64(st.Missed))
	s.sample(counter, "valued_rejected_records_total", "Records rejected.", float64(c.Rejected))
	for reason, n := range c.RejectedByReason {
		s.sample(counter, "valued_rejected_records_by_reason_total", "Records rejected, by reason.", float64(n), "reason", reason)
	}

	if st.Lag != nil {
		s.sample(gauge, "valued_lag_records", "Committed offsets not yet applied.", float64(*st.Lag))
	}
	s.sample(gauge, "valued_states", "States seen.", float64(st.States))
	s.sample(gauge, "valued_edges", "Pairs of state and next state counted.", float64(st.Edges))
	s.sample(gauge, "valued_open_episodes", "Episodes in progress.", float64(st.OpenEpisodes))
	s.sample(gauge, "valued_held_records", "Records that are waiting out max_delay.", float64(st.Held))
	s.sample(gauge, "valued_checkpoint_age_seconds", "Time since the store was last up to date.", st.Checkpoint.AgeSeconds)
	s.sample(gauge, "valued_checkpoint_duration_seconds", "Time taken by the latest checkpoint.", st.Checkpoint.DurationSeconds)
	s.sample(gauge, "valued_checkpoint_bytes", "Size of the pages in the latest checkpoint.", float64(st.Checkpoint.Bytes))
	s.sample(gauge, "valued_solver_age_seconds", "Time since the solved estimates were last up to date.", st.Solver.AgeSeconds)
	s.sample(gauge, "valued_solver_duration_seconds", "Time taken by the latest solve.", st.Solver.DurationSeconds)
	s.sample(gauge, "valued_solver_residual", "Relative residual of the latest ml solve.", st.Solver.Residual)
	if st.Members != nil && st.Sharing != nil {
		s.sample(gauge, "valued_members", "Daemons that share the model.", float64(*st.Members))
		s.sample(gauge, "valued_assigned_partitions", "Partitions that this daemon learns.", float64(len(st.Partitions)))
		s.sample(gauge, "valued_merge_delay_seconds", "Age of this daemon's oldest commit that the totals have yet to show.", st.Sharing.MergeDelaySeconds)
		s.sample(gauge, "valued_rebalance_seconds", "Time that this daemon has been waiting for an assignment.", st.Sharing.RebalanceSeconds)
	}
	for _, o := range st.Outputs {
		s.sample(counter, "valued_output_messages_total", "Messages that this daemon has published.", float64(o.Published), "topic", o.Topic)
		s.sample(gauge, "valued_output_pending_messages", "Messages that wait to be published, by this daemon or another.", float64(o.Pending), "topic", o.Topic)
		s.sample(gauge, "valued_output_writing", "1 if this daemon was the last to publish, as far as it knows.", oneIf(o.Writing), "topic", o.Topic)
	}

	for _, phase := range []Phase{CatchingUp, Live, Blocked, Stopped} {
		s.sample(gauge, "valued_model_phase", "1 for the phase that the model is in.", oneIf(phase == st.Phase), "phase", string(phase))
	}
	codes := make(map[string]float64)
	for _, w := range st.Warnings {
		codes[w.Code]++
	}
	for code, n := range codes {
		s.sample(gauge, "valued_warnings", "Warnings in the model's status, by code.", n, "code", code)
	}
}

// durableCounters are those that a kill cannot take back. Prometheus would take a
// step back for a reset, and all that was ever counted for new.
func durableCounters(st Status) *Counters {
	if st.Checkpoint.Counters != nil {
		return st.Checkpoint.Counters
	}
	return &Counters{
		Records: st.Records, Transitions: st.Transitions, Breaks: st.Breaks, OutOfOrder: st.OutOfOrder,
		Filtered: st.Filtered, Ignored: st.Ignored, Duplicates: st.Duplicates, Truncated: st.Truncated, Evicted: st.Evicted,
		Rejected: st.Rejected, RejectedByReason: st.RejectedByReason,
	}
}

func (s sampler) collectWatched(estimates *online.Model, states []string) {
	for _, state := range states {
		v, _ := estimates.Value(state)
		for _, e := range v.Estimates {
			gauge := func(name, help string, value float64) {
				s.sample(prometheus.GaugeValue, name, help, value, "state", state, "estimator", e.Estimator)
			}
			gauge("valued_state_value", "Value of a state in watch_states.", e.Value)
			gauge("valued_state_value_stderr", "Standard error of valued_state_value.", e.StdErr)
			gauge("valued_state_value_low", "Lower end of the 95% interval of valued_state_value.", e.Low)
			gauge("valued_state_value_high", "Upper end of the 95% interval of valued_state_value.", e.High)
		}
	}
}

func (s sampler) collectForecasts(m Model, estimates *online.Model, states []string) {
	const gauge = prometheus.GaugeValue
	if a := estimates.Stats().Accuracy; a != nil && len(a.Methods) > 0 {
		s.sample(gauge, "valued_forecast_skill", "Share of a plain mean's squared error that the forecasts removed, in the latest backtest.", a.Methods[0].Skill)
	}
	if len(states) == 0 || estimates.Config().Forecasting() != nil {
		return
	}
	for i, w := range forecasterOf(m).Waiting(states...) {
		if _, seen := estimates.Value(states[i]); !seen && w.Episodes == 0 {
			continue
		}
		s.sample(gauge, "valued_state_open_episodes", "Open episodes that this daemon holds in a state of watch_states.", float64(w.Episodes), "state", states[i])
		s.sample(gauge, "valued_state_oldest_wait_seconds", "Longest time that one of valued_state_open_episodes has been silent.", w.Longest, "state", states[i])
	}
}

func oneIf(condition bool) float64 {
	if condition {
		return 1
	}
	return 0
}
