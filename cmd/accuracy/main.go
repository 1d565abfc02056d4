// Accuracy measures bias and coverage on simulated logs in the conditions of real
// use, whose true values are known. It prints the tables in docs/estimators.md.
//
//	go run ./cmd/accuracy [-seeds 200] [-only half-life]
package main

import (
	"context"
	"flag"
	"fmt"
	"os"
	"runtime"
	"slices"
	"strings"

	"golang.org/x/sync/errgroup"
)

func main() {
	seeds := flag.Int("seeds", 200, "logs of each kind")
	only := flag.String("only", "", "run the scenarios whose names have this in them")
	flag.Parse()
	chosen := slices.DeleteFunc(scenarios(), func(s scenario) bool { return !strings.Contains(s.name, *only) })
	rows := make([]string, len(chosen))
	group, ctx := errgroup.WithContext(context.Background())
	group.SetLimit(runtime.GOMAXPROCS(0))
	for i, s := range chosen {
		group.Go(func() error {
			scores, err := s.measure(ctx, max(*seeds, 2))
			rows[i] = row(s.name, scores)
			return err
		})
	}
	empty := slices.DeleteFunc(nulls(), func(n null) bool { return !strings.Contains(n.name, *only) })
	findings := make([]string, len(empty))
	for i, n := range empty {
		group.Go(func() error {
			rate, err := n.rate(ctx, *seeds)
			findings[i] = fmt.Sprintf("| %s | %.1f%% |", n.name, 100*rate)
			return err
		})
	}
	if err := group.Wait(); err != nil {
		fmt.Fprintln(os.Stderr, "accuracy:", err)
		os.Exit(1)
	}
	fmt.Println("| log | `ml` bias | covers | width | `mc` bias | covers | `td` bias |\n|---|---|---|---|---|---|---|")
	fmt.Println(strings.Join(rows, "\n"))
	fmt.Println("\n| with nothing to find | how often |\n|---|---|\n" + strings.Join(findings, "\n"))
}

func row(name string, scores map[string]score) string {
	ml, mc, td := scores["ml"], scores["mc"], scores["td"]
	return fmt.Sprintf("| %s | %s ± %.1f | %s | %.1f | %s | %s | %s |",
		name, ml.biasText(), 100*ml.noise, ml.coverageText(), ml.width, mc.biasText(), mc.coverageText(), td.biasText())
}

// biasText has a star if the estimator mostly said that it could not be trusted.
func (s score) biasText() string {
	if s == (score{}) { // the model has no such estimator
		return ""
	} else if s.cautious > 0.5 {
		return fmt.Sprintf("%+.1f%%\\*", 100*s.bias)
	}
	return fmt.Sprintf("%+.1f%%", 100*s.bias)
}

func (s score) coverageText() string {
	if s == (score{}) || s.cautious > 0.5 {
		return ""
	}
	return fmt.Sprintf("%.0f%%", 100*s.covered)
}
