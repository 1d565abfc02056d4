package main

import (
	"cmp"
	"encoding/json"
	"io"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/valued-project/valued/internal/config"
	"github.com/valued-project/valued/internal/testkit"
)

const root = "../.."

func glob(t *testing.T, patterns ...string) (paths []string) {
	for _, pattern := range patterns {
		found, _ := filepath.Glob(pattern)
		if len(found) == 0 {
			t.Fatal("nothing matches", pattern)
		}
		paths = append(paths, found...)
	}
	return paths
}

// matches returns the first group of each match.
func matches(pattern, text string) (found []string) {
	for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(text, -1) {
		found = append(found, match[1])
	}
	return found
}

// words splits a command as a shell would, given only single quotes.
func words(command string) (all []string) {
	for _, word := range matches(`('[^']*'|\S+)`, command) {
		all = append(all, strings.Trim(word, "'"))
	}
	return all
}

func manual(t *testing.T) (text string) {
	for _, page := range glob(t, "README.md", "docs/*.md") {
		text += testkit.ReadFile(t, page)
	}
	return text
}

func checkConfig(t *testing.T, yaml string) {
	t.Helper()
	cfg, err := config.Parse([]byte(yaml), func(string) (string, bool) { return "set", true })
	testkit.Must(t, err)
	if cfg.Validate() != nil {
		t.Errorf("%v:\n%s", cfg.Validate(), yaml)
	}
}

// checkCommand parses a call, and validates what serve would run with.
func checkCommand(t *testing.T, args []string) {
	t.Helper()
	parsed, err := newParser(console{stdout: io.Discard}, func(int) {}).Parse(args)
	if err != nil {
		t.Fatalf("%v: %v", args, err)
	}
	if serve, ok := parsed.Selected().Target.Addr().Interface().(*serveCommand); ok && serve.Config == "" {
		cfg, err := serve.load()
		testkit.Must(t, err)
		if cfg.Validate() != nil {
			t.Errorf("%v: %v", args, cfg.Validate())
		}
	}
}

func TestDocumentedConfigsAndCommands(t *testing.T) {
	t.Chdir(root)
	text := manual(t)
	for _, path := range glob(t, "config.yaml", "examples/*.yaml") {
		checkConfig(t, testkit.ReadFile(t, path))
	}
	for _, yaml := range matches("(?s)```yaml\n(.*?)```", text) {
		checkConfig(t, yaml)
	}
	help := call(t, "", "serve", "--help").stdout + call(t, "", "inspect", "--help").stdout + call(t, "", "estimate", "--help").stdout
	help += call(t, "", "forecast", "--help").stdout
	examples := new(serveCommand).Help() + "\n" + new(estimateCommand).Help() + "\n" + new(backupCommand).Help()
	examples += "\n" + new(attributeCommand).Help() + "\n" + new(forecastCommand).Help() + "\n" + new(backtestCommand).Help()
	for _, command := range matches(`(?m)^ *valued (.*?)(?: +#.*)?$`, strings.ReplaceAll(strings.Join(matches("(?s)```sh\n(.*?)```", text), "")+examples, "\\\n", "")) {
		checkCommand(t, words(command))
		if strings.Contains(command, "examples/") {
			call(t, "", words(command)...).want(t, 0)
		}
	}
	for _, flag := range matches("`(--[a-z-]+)", text) {
		if !strings.Contains(help, flag) {
			t.Errorf("there is no flag %s", flag)
		}
	}
}

// curl makes the request of a command, which may pick one member of the reply with jq.
func curl(t *testing.T, d *testkit.Daemon, command string) string {
	command, member, picks := strings.Cut(command, " | jq -c .")
	args, method, body := words(command), http.MethodGet, ""
	if len(args) > 2 {
		method, body = http.MethodPost, args[3]
	}
	if file, named := strings.CutPrefix(body, "@"); named {
		body = testkit.ReadFile(t, file)
	}
	reply, err := d.Do(t.Context(), method, strings.TrimPrefix(args[1], "localhost:8080"), body)
	testkit.Must(t, err)
	if !picks {
		return reply.Body
	}
	var members map[string]json.RawMessage
	testkit.Must(t, json.Unmarshal([]byte(reply.Body), &members))
	return string(members[member]) + "\n"
}

// A page's requests go to the latest daemon that it has started, or else to a plain one.
func TestDocumentedOutput(t *testing.T) {
	plain := connect(t, launch(t, serveArgs(t, "--gamma=1")...))
	t.Chdir(root)
	commands := 0
	for _, page := range glob(t, "README.md", "docs/*.md") {
		d := plain
		transcripts := strings.Join(matches("(?s)```console\n(\\$ .*?)```", testkit.ReadFile(t, page)), "")
		for _, transcript := range regexp.MustCompile(`(?m)^\$ `).Split(transcripts, -1)[1:] {
			command, want, _ := strings.Cut(transcript, "\n")
			var got string
			switch args := words(strings.TrimSuffix(command, " &")); {
			case args[0] == "curl":
				got = curl(t, d, command)
			case args[1] == "serve":
				d = connect(t, launch(t, serveArgs(t, args[2:]...)...))
			default:
				r := call(t, "", args[1:]...).want(t, 0)
				got = r.stderr + r.stdout
			}
			// The last digits of a long number may differ between processors.
			if digits := regexp.MustCompile(`(\.\d{9})\d+`); digits.ReplaceAllString(got, "$1") != digits.ReplaceAllString(want, "$1") {
				t.Errorf("%s prints\n%s", command, got)
			}
			commands++
		}
	}
	if commands < 20 {
		t.Errorf("only %d commands were found", commands)
	}
}

func configKeys(t reflect.Type, prefix string) (keys []string) {
	for field := range t.Fields() {
		key, inner := prefix+field.Tag.Get("yaml"), field.Type
		if inner.Kind() == reflect.Pointer {
			inner = inner.Elem()
		}
		if inner.Kind() == reflect.Struct {
			keys = append(keys, configKeys(inner, key+".")...)
		} else {
			keys = append(keys, key)
		}
	}
	return keys
}

// productSource joins the Go files under some directories, less their tests.
func productSource(t *testing.T, dirs ...string) string {
	var source strings.Builder
	for _, dir := range dirs {
		testkit.Must(t, filepath.WalkDir(dir, func(path string, _ fs.DirEntry, err error) error {
			if strings.HasSuffix(path, ".go") && !strings.HasSuffix(path, "_test.go") {
				source.WriteString(testkit.ReadFile(t, path))
			}
			return err
		}))
	}
	return source.String()
}

func TestTheManualIsComplete(t *testing.T) {
	t.Chdir(root)
	source := productSource(t, "ingest", "internal/engine", "api")
	codes, metrics := matches(`(?:\.Add\(|Code: |code :?= |reason = )"(\w+)"`, source), matches(`"(valued_\w+)"`, source)
	if len(codes) < 40 || len(metrics) < 25 {
		t.Errorf("only %d codes and %d metrics were found", len(codes), len(metrics))
	}
	text := manual(t)
	for _, name := range slices.Concat(
		configKeys(reflect.TypeFor[config.Config](), ""), configKeys(reflect.TypeFor[config.Model](), ""),
		codes, metrics,
	) {
		if !strings.Contains(text, "`"+name+"`") {
			t.Errorf("%s is not documented", name)
		}
	}
}

func TestLinksResolve(t *testing.T) {
	t.Chdir(root)
	for _, page := range glob(t, "README.md", "docs/*.md") {
		for _, link := range matches(`\]\(([^):]+)\)`, testkit.ReadFile(t, page)) {
			file, anchor, _ := strings.Cut(link, "#")
			target := filepath.Join(filepath.Dir(page), cmp.Or(file, filepath.Base(page)))
			if _, err := os.Stat(target); err != nil {
				t.Errorf("%s: %v", page, err)
			} else if anchor != "" && !strings.Contains(strings.ToLower(testkit.ReadFile(t, target)), "# "+strings.ReplaceAll(anchor, "-", " ")+"\n") {
				t.Errorf("%s: %s has no such heading", page, link)
			}
		}
	}
}
