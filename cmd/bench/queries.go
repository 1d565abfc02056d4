package main

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net/http"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"
)

func valuePath(states int) string {
	return string(appendState([]byte(model+"/value?state="), rand.IntN(states)))
}

// timeRequest accepts 404, since a few of the workload's states are never visited.
func timeRequest(ctx context.Context, d *daemon, path string) (seconds float64, err error) {
	start := time.Now()
	reply, err := d.Do(ctx, http.MethodGet, path, "")
	if err == nil && reply.Code != http.StatusOK && reply.Code != http.StatusNotFound {
		err = fmt.Errorf("GET %s: %d", path, reply.Code)
	}
	return time.Since(start).Seconds(), err
}

// requestRate makes many requests over a few connections, and returns how many a second.
func requestRate(request func() (seconds float64, err error)) (float64, error) {
	const connections, requests = 8, 15_000
	var clients errgroup.Group
	start := time.Now()
	for range connections {
		clients.Go(func() (err error) {
			for i := 0; i < requests && err == nil; i++ {
				_, err = request()
			}
			return err
		})
	}
	err := clients.Wait()
	return connections * requests / time.Since(start).Seconds(), err
}

func (b *bench) requestRates(ctx context.Context, d *daemon) error {
	rate := func(path func() string) (float64, error) {
		return requestRate(func() (float64, error) { return timeRequest(ctx, d, path()) })
	}
	rates, err := contest(map[string]func() (float64, error){
		"health": func() (float64, error) { return rate(func() string { return "/healthz" }) },
		"value":  func() (float64, error) { return rate(func() string { return valuePath(standardStates) }) },
	})
	if err == nil {
		report("/value request rate over /healthz", rates["value"]/rates["health"], atLeast(0.7), fmt.Sprintf("%.0f a second against %.0f", rates["value"], rates["health"]))
	}
	return err
}

// latencyUnderIngest mixes the two routes at random for as long as the daemon
// is behind.
func latencyUnderIngest(ctx context.Context, d *daemon, states int) error {
	var caughtUp atomic.Bool
	var value, health []float64
	var group errgroup.Group
	group.Go(func() error {
		defer caughtUp.Store(true)
		_, err := d.applied(ctx, d.broker.records)
		return err
	})
	group.Go(func() error {
		for !caughtUp.Load() || len(value) == 0 || len(health) == 0 {
			path, samples := "/healthz", &health
			if rand.IntN(2) == 0 {
				path, samples = valuePath(states), &value
			}
			seconds, err := timeRequest(ctx, d, path)
			if err != nil {
				return err
			}
			*samples = append(*samples, seconds)
			time.Sleep(time.Millisecond)
		}
		return nil
	})
	if err := group.Wait(); err != nil {
		return err
	}
	slow, base := quantile(value, 0.99), quantile(health, 0.99)
	report("/value p99 over /healthz, under full ingest", slow/base, atMost(3), fmt.Sprintf("%.1f ms against %.1f, %d requests", 1e3*slow, 1e3*base, len(value)+len(health)))
	return nil
}
