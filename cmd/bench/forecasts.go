package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/valued-project/valued/api"
)

// forecasts measures what they cost a record, and how fast they are served.
func (b *bench) forecasts(ctx context.Context) error {
	broker, err := b.loadedBroker(ctx, 8, newWorkload(standardStates), trialRecords, appendEvent)
	if err != nil {
		return err
	}
	defer broker.close()
	_, cpu, err := duel(ctx, broker, [2]contender{{b, eventFlags}, {b, append(slices.Clip(eventFlags), "--forecasts=false")}})
	if err != nil {
		return err
	}
	report("CPU time per record, forecasts over none", cpu.ratio(), atMost(1.1), cpu.describe("%.0f ns against %.0f"))
	return errors.Join(b.episodeRate(ctx, broker), b.topEpisodes(ctx))
}

// startFitted returns a daemon that has read its topic, and whose background work is done.
func (b *bench) startFitted(ctx context.Context, broker *broker, flags ...string) (*daemon, api.Status, error) {
	d, err := b.startDaemon(ctx, broker, "", flags...)
	if err != nil {
		return nil, api.Status{}, err
	}
	status, _, err := d.ready(ctx)
	for _, path := range []string{"/episodes?limit=1&fresh=true", "/accuracy?fresh=true", "/values?limit=1&fresh=true"} {
		if err == nil {
			_, err = d.timeAnswer(ctx, model+path)
		}
	}
	if err == nil {
		_, err = d.saved(ctx)
	}
	if err != nil {
		d.Stop()
	}
	return d, status, err
}

// timeAnswer takes nothing but 200 for an answer.
func (d *daemon) timeAnswer(ctx context.Context, path string) (seconds float64, err error) {
	start := time.Now()
	reply, err := d.Do(ctx, http.MethodGet, path, "")
	if err == nil && reply.Code != http.StatusOK {
		err = fmt.Errorf("GET %s: %d %s", path, reply.Code, reply.Body)
	}
	return time.Since(start).Seconds(), err
}

// episodeRate takes a broker with trialRecords of the standard workload.
func (b *bench) episodeRate(ctx context.Context, broker *broker) error {
	d, _, err := b.startFitted(ctx, broker, eventFlags...)
	if err != nil {
		return err
	}
	defer d.Stop()
	// Both routes are asked about what is open at the workload's end.
	w := newWorkload(standardStates)
	latest := make(map[int]int)
	for range trialRecords {
		if s := w.next(); s.next < 0 {
			delete(latest, s.episode)
		} else {
			latest[s.episode] = s.state
		}
	}
	var episodes, values []string
	for episode, state := range latest {
		episodes = append(episodes, string(appendEpisode([]byte(model+"/episode?id="), episode)))
		values = append(values, string(appendState([]byte(model+"/value?state="), state))+"%7Cphone")
	}
	rateOf := func(paths []string) func() (float64, error) {
		return func() (float64, error) {
			return requestRate(func() (float64, error) { return d.timeAnswer(ctx, paths[rand.IntN(len(paths))]) })
		}
	}
	rates, err := contest(map[string]func() (float64, error){"episode": rateOf(episodes), "value": rateOf(values)})
	if err == nil {
		report("/episode request rate over /value", rates["episode"]/rates["value"], atLeast(0.5), fmt.Sprintf("%.0f a second against %.0f", rates["episode"], rates["value"]))
	}
	return err
}

func (b *bench) topEpisodes(ctx context.Context) error {
	// A twentieth of the places are between episodes, and a few have yet to start one.
	const open, places, records = 1_000_000, 1_080_000, 5_000_000
	w := newWorkload(standardStates)
	w.playing = make([]place, places)
	broker, err := b.loadedBroker(ctx, 8, w, records, appendEvent)
	if err != nil {
		return err
	}
	defer broker.close()
	config := filepath.Join(b.dir, "open.yaml")
	if err := os.WriteFile(config, fmt.Appendf(nil, "limits: {open_episodes: %d}", 2*open), 0o600); err != nil {
		return err
	}
	// The last of a flag counts, and no episode is to time out.
	d, status, err := b.startFitted(ctx, broker, append(slices.Clip(eventFlags), "--idle-timeout=1d", "--config="+config)...)
	if err != nil {
		return err
	}
	defer d.Stop()
	if status.OpenEpisodes < open {
		return fmt.Errorf("only %d episodes are open", status.OpenEpisodes)
	}
	chain := newLargeChain()
	times, err := contest(map[string]func() (float64, error){
		"top": func() (float64, error) { return d.timeAnswer(ctx, model+"/episodes?sort=-value&limit=100") },
		"solve": func() (float64, error) {
			seconds, _, err := chain.solve(ctx)
			return seconds, err
		},
	})
	if err == nil {
		report("top 100 of 1M episodes over a cold solve of 1M", times["top"]/times["solve"], atMost(1),
			fmt.Sprintf("%.2f s for %d episodes against %.2f", times["top"], status.OpenEpisodes, times["solve"]))
	}
	return err
}
