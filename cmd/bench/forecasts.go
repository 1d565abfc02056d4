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

// settle waits until the daemon has read its topic, and done its background work. It returns
// the CPU seconds up to its catching up, and since.
func (d *daemon) settle(ctx context.Context) (reading, after float64, err error) {
	_, _, errReady := d.ready(ctx)
	reading, err = d.cpuSeconds()
	for _, path := range []string{"/episodes?limit=1&fresh=true", "/accuracy?fresh=true", "/values?limit=1&fresh=true"} {
		_, errAsked := d.timeAnswer(ctx, model+path)
		err = errors.Join(err, errAsked)
	}
	_, errSaved := d.saved(ctx)
	all, errCPU := d.cpuSeconds()
	return reading, all - reading, errors.Join(errReady, err, errSaved, errCPU)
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
	d, err := b.startDaemon(ctx, broker, "", eventFlags...)
	if err != nil {
		return err
	}
	defer d.Stop()
	reading, after, err := d.settle(ctx)
	if err != nil {
		return err
	}
	// Fits wait for the end of a backlog, so the duel has none. They cost by time, not by the record.
	report("  then fit, backtest and error bars, once", after/reading, target{}, fmt.Sprintf("%.2f s of CPU, after %.2f for the records", after, reading))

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
	d, err := b.startDaemon(ctx, broker, "", append(slices.Clip(eventFlags), "--idle-timeout=1d", "--config="+config)...)
	if err != nil {
		return err
	}
	defer d.Stop()
	_, _, errSettled := d.settle(ctx)
	status, _, err := d.ready(ctx)
	if err := errors.Join(errSettled, err); err != nil {
		return err
	} else if status.OpenEpisodes < open {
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
