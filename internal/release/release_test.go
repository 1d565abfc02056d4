package release_test

import (
	"context"
	"errors"
	"flag"
	"log"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/valued-project/valued/internal/release"
	"github.com/valued-project/valued/internal/testkit"
)

var (
	enabled = flag.Bool("releases", false, "build each release from git history, and hold the present code to it")

	present release.Build
	// releases builds each when a test first needs it.
	releases = make(map[string]func() (release.Build, error))
)

func TestMain(m *testing.M) {
	flag.Parse()
	if err := run(m); err != nil {
		log.Fatal(err)
	}
}

func run(m *testing.M) error {
	if *enabled {
		dir, err := os.MkdirTemp("", "valued-releases-")
		if err != nil {
			return err
		}
		defer os.RemoveAll(dir)
		if present, err = release.Present(context.Background(), dir); err != nil {
			return err
		}
		for _, commit := range release.Commits {
			releases[commit] = sync.OnceValues(func() (release.Build, error) { return release.At(context.Background(), commit, dir) })
		}
	}
	m.Run()
	return nil
}

func eachRelease(t *testing.T, test func(t *testing.T, old release.Build)) {
	if !*enabled {
		t.Skip("it needs git history, and -releases")
	}
	t.Parallel()
	for _, commit := range release.Commits {
		t.Run(commit, func(t *testing.T) {
			old, err := releases[commit]()
			testkit.Must(t, err)
			test(t, old)
		})
	}
}

// second is the release that brought most of what the first cannot be asked.
const second = "1673343"

// includes reports whether a release is that of a commit, or a later one. All include "".
func includes(old release.Build, commit string) bool {
	return slices.Index(release.Commits, old.Name) >= slices.Index(release.Commits, commit)
}

// sinceSecond is eachRelease, less the first.
func sinceSecond(t *testing.T, test func(t *testing.T, old release.Build)) {
	eachRelease(t, func(t *testing.T, old release.Build) {
		if !includes(old, second) {
			t.Skip("this came with release", second)
		}
		test(t, old)
	})
}

// keeps checks that whatever facts finds true of a release is true today.
func keeps(t *testing.T, old release.Build, facts func(release.Build) []string) {
	t.Helper()
	promised, kept := slices.Compact(slices.Sorted(slices.Values(facts(old)))), facts(present)
	if len(promised) == 0 {
		t.Fatal("nothing was found in the release")
	}
	for _, fact := range promised {
		if !slices.Contains(kept, fact) {
			t.Errorf("gone since the release: %s", fact)
		}
	}
	t.Logf("the release promises %d things", len(promised))
}

type outcome struct {
	code           int
	stdout, stderr string
}

// call runs a command to its end, with more variables in its environment.
func call(t *testing.T, b release.Build, variables []string, args ...string) outcome {
	t.Helper()
	var stdout, stderr strings.Builder
	cmd := exec.CommandContext(testkit.Context(t), b.Binary, args...)
	cmd.Env, cmd.Stdout, cmd.Stderr = append(os.Environ(), variables...), &stdout, &stderr
	err := cmd.Run()
	if _, ran := errors.AsType[*exec.ExitError](err); !ran {
		testkit.Must(t, err)
	}
	return outcome{cmd.ProcessState.ExitCode(), stdout.String(), stderr.String()}
}

// output is the standard output of a call that must succeed.
func output(t *testing.T, b release.Build, variables []string, args ...string) string {
	t.Helper()
	o := call(t, b, variables, args...)
	if o.code != 0 {
		t.Fatalf("%s: %q with the variables %q exits with %d: %s", b.Name, args, variables, o.code, o.stderr)
	}
	return o.stdout
}

func serve(t *testing.T, b release.Build, broker *testkit.Broker, dataDir string, flags ...string) *testkit.Daemon {
	t.Helper()
	d := testkit.Launch(t, b.Binary, append([]string{"serve", "--listen=127.0.0.1:0", "--data-dir=" + dataDir, "--brokers=" + broker.Address()}, flags...)...)
	if err := d.Connect(); err != nil {
		t.Fatalf("%s: %.1000v", b.Name, err)
	}
	return d
}

// matches returns the first group of each match.
func matches(pattern, text string) (found []string) {
	for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(text, -1) {
		found = append(found, match[1])
	}
	return found
}
