// Bench measures the daemon against baselines that run beside it, and prints the
// ratios. It needs Linux, Maven and a JDK for Apache Kafka, DuckDB and SciPy as
// peers, and the git history for the release.
//
//	go run ./cmd/bench [-only throughput,solver]
package main

import (
	"context"
	"flag"
	"fmt"
	"maps"
	"os"
	"os/signal"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/valued-project/valued/internal/testkit"
	"github.com/valued-project/valued/internal/testkit/apache"
)

// patience bounds the whole run.
const patience = 2 * time.Hour

type bench struct {
	dir, binary  string
	python       string
	kafkaVersion string
	cluster      *apache.Cluster // nil until it is needed
}

type suite struct {
	name string
	run  func(*bench, context.Context) error
}

var suites = []suite{
	{"streams", (*bench).streams},
	{"cores", (*bench).cores},
	{"throughput", (*bench).throughput},
	{"events", (*bench).events},
	{"formats", (*bench).formats},
	{"release", (*bench).release},
	{"shared", (*bench).shared},
	{"files", (*bench).files},
	{"many", (*bench).many},
	{"work", (*bench).work},
	{"solver", (*bench).solver},
	{"policy", (*bench).policy},
	{"forecasts", (*bench).forecasts},
	{"output", (*bench).output},
	{"large", (*bench).large},
	{"flat", (*bench).flat},
	{"tenfold", (*bench).tenfold},
}

func main() {
	var names []string
	for _, s := range suites {
		names = append(names, s.name)
	}
	var b bench
	only := flag.String("only", strings.Join(names, ","), "the suites to run")
	flag.StringVar(&b.python, "python", "/usr/bin/python3", "a Python that has what requirements.txt lists")
	flag.StringVar(&b.kafkaVersion, "kafka", "4.4.0", "the version of Apache Kafka")
	asBroker := flag.Bool("broker", false, "be the broker, until standard input closes (used by the benchmark itself)")
	flag.Parse()

	var err error
	if *asBroker {
		err = serveBroker()
	} else {
		err = b.run(strings.Split(*only, ","))
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func (b *bench) run(only []string) (err error) {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	if b.dir, err = os.MkdirTemp("", "valued-bench-"); err != nil {
		return err
	}
	defer os.RemoveAll(b.dir)
	defer func() {
		if b.cluster != nil {
			b.cluster.Close()
		}
	}()
	if b.binary, err = testkit.Build(ctx, ".", b.dir); err != nil {
		return err
	}
	fmt.Printf("%s, %d cores\n\n", runtime.Version(), runtime.NumCPU())
	for _, name := range only {
		i := slices.IndexFunc(suites, func(s suite) bool { return s.name == name })
		if i < 0 {
			return fmt.Errorf("there is no suite %q", name)
		}
		if err := suites[i].run(b, ctx); err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
	}
	return nil
}

// target is a bound on a figure.
type target struct {
	least, most float64
}

func atLeast(x float64) target { return target{least: x} }
func atMost(x float64) target  { return target{most: x} }

func report(measure string, figure float64, t target, detail string) {
	verdict := ""
	switch {
	case t.least > 0:
		verdict = fmt.Sprintf("%s ≥ %g", verdictOf(figure >= t.least), t.least)
	case t.most > 0:
		verdict = fmt.Sprintf("%s ≤ %g", verdictOf(figure <= t.most), t.most)
	}
	fmt.Printf("%-46s %8.3g  %-13s %s\n", measure, figure, verdict, detail)
}

func verdictOf(met bool) string {
	if met {
		return "meets"
	}
	return "MISSES"
}

func quantile(samples []float64, q float64) float64 {
	return slices.Sorted(slices.Values(samples))[int(q*float64(len(samples)-1)+0.5)]
}

// contest runs each contender in turn, several times over, so that all meet the
// same noise. It returns their medians.
func contest(contenders map[string]func() (float64, error)) (map[string]float64, error) {
	const rounds = 3
	samples, medians := make(map[string][]float64), make(map[string]float64)
	for range rounds {
		for _, name := range slices.Sorted(maps.Keys(contenders)) {
			runtime.GC()
			x, err := contenders[name]()
			if err != nil {
				return nil, fmt.Errorf("%s: %w", name, err)
			}
			samples[name] = append(samples[name], x)
			medians[name] = quantile(samples[name], 0.5)
		}
	}
	return medians, nil
}
