package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/valued-project/valued/internal/config"
	"github.com/valued-project/valued/internal/engine/files"
	"github.com/valued-project/valued/online"
)

// learn returns the model of one of the scenario's logs.
func (s scenario) learn(ctx context.Context, seed uint64) (*online.Model, error) {
	cfg, err := config.Parse(fmt.Appendf(nil, "models: [{<<: {name: m, shape: events, gamma: 1}, %s}]", s.model), nil)
	if err != nil {
		return nil, err
	}
	read := readAsFile
	if s.live {
		read = playLive
	}
	return read(ctx, cfg, s.log(rand.New(rand.NewPCG(seed, 3))))
}

// run returns each estimator's answer on one of the scenario's logs.
func (s scenario) run(ctx context.Context, seed uint64) ([]online.Estimate, error) {
	model, err := s.learn(ctx, seed)
	if err != nil {
		return nil, err
	} else if s.ask != nil {
		return s.ask(ctx, model)
	}
	v, _ := model.Value(s.state)
	return v.Estimates, nil
}

func playLive(ctx context.Context, cfg *config.Config, events []online.Record) (*online.Model, error) {
	settings, _, err := cfg.Models[0].Compile(cfg.Limits)
	if err != nil {
		return nil, err
	}
	model, err := online.New(settings)
	if err != nil {
		return nil, err
	}
	if rejected := model.Apply(events...); len(rejected) > 0 {
		return nil, rejected[0].Err
	}
	return model, errors.Join(model.Solve(ctx), model.SolveErrors(ctx))
}

func readAsFile(ctx context.Context, cfg *config.Config, events []online.Record) (*online.Model, error) {
	table := []byte("episode,state,time,reward\n")
	for _, e := range events {
		table = fmt.Appendf(table, "%s,%s,%d,%v\n", e.Episode, e.State, e.Time.UnixMilli(), e.Reward)
	}
	run, err := files.New(cfg.Models[0], cfg.Limits, 1)
	if err != nil {
		return nil, err
	}
	if _, err := run.Read(ctx, bytes.NewReader(table)); err != nil {
		return nil, err
	}
	model, _, err := run.Finish(ctx)
	return model, err
}

// score is how one estimator did over many logs.
type score struct {
	// bias is relative to the truth, and noise is its standard error.
	bias, noise float64
	// covered is the share of logs whose interval holds the truth. width is the mean
	// interval over the narrowest that would hold 95% of the errors, and the estimate.
	covered, width float64
	// cautious is the share of logs on which it had a caveat.
	cautious float64
}

// measure scores each estimator.
func (s scenario) measure(ctx context.Context, seeds int) (map[string]score, error) {
	answers := make(map[string][]online.Estimate)
	for seed := range seeds {
		estimates, err := s.run(ctx, uint64(seed))
		if err != nil {
			return nil, fmt.Errorf("%s: %w", s.name, err)
		}
		for _, e := range estimates {
			answers[e.Estimator] = append(answers[e.Estimator], e)
		}
	}
	scores := make(map[string]score)
	for name, estimates := range answers {
		scores[name] = scoreOf(estimates, s.truth)
	}
	return scores, nil
}

func scoreOf(estimates []online.Estimate, truth float64) (s score) {
	var errs []float64
	each := 1 / float64(len(estimates))
	for _, e := range estimates {
		errs = append(errs, e.Value/truth-1)
		s.width += each * (e.High - e.Low) / truth
		if e.Low <= truth && truth <= e.High {
			s.covered += each
		}
		if e.Caveat != "" {
			s.cautious += each
		}
	}
	slices.Sort(errs)
	s.bias, s.noise = stat.Mean(errs, nil), stat.StdDev(errs, nil)*math.Sqrt(each)
	s.width /= max(stat.Quantile(0.975, stat.Empirical, errs, nil), 0) - min(stat.Quantile(0.025, stat.Empirical, errs, nil), 0)
	return s
}
