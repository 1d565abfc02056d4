package main

import (
	"encoding/json"
	"fmt"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	"github.com/valued-project/valued/internal/testkit"
)

func runTool(t *testing.T, stdin, name string, args ...string) {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), testkit.Tool(t, name), args...)
	cmd.Stdin = strings.NewReader(stdin)
	if out, err := cmd.CombinedOutput(); err != nil || strings.Contains(string(out), "valued.service") {
		t.Errorf("%s %v: %v\n%s", name, args, err, out)
	}
}

func TestDeploymentsCallValuedRightly(t *testing.T) {
	t.Chdir(root + "/deploy")
	var all string
	for _, path := range glob(t, "Dockerfile", "compose.yaml", "kubernetes/*", "systemd/*") {
		all += testkit.ReadFile(t, path)
	}
	commands := matches(`(?m)(?:command: \[|args: \[|ExecStart=\S+ )([^\]\n]*)`, all)
	for _, command := range commands {
		checkCommand(t, words(strings.ReplaceAll(command, ",", " ")))
	}
	if len(commands) != 4 {
		t.Errorf("found the commands %q", commands)
	}
	help := call(t, "", "serve", "--help").stdout
	for _, variable := range matches(`(VALUED_[A-Z_]+)`, all) {
		if !strings.Contains(help, "$"+variable+")") {
			t.Errorf("there is no variable %s", variable)
		}
	}

	var compose struct {
		Services map[string]struct{ Volumes []string }
	}
	testkit.Must(t, yaml.Unmarshal([]byte(testkit.ReadFile(t, "compose.yaml")), &compose))
	for _, service := range compose.Services {
		glob(t, matches(`(\./[^:]+)`, strings.Join(service.Volumes, " "))...)
	}
	checkConfig(t, testkit.ReadFile(t, "compose-config.yaml"))
	for _, path := range glob(t, "kubernetes/*") {
		var configMap struct{ Data map[string]string }
		testkit.Must(t, yaml.Unmarshal([]byte(testkit.ReadFile(t, path)), &configMap))
		checkConfig(t, configMap.Data["config.yaml"])
		if configMap.Data["config.yaml"] == "" {
			t.Errorf("the ConfigMap of %s has no configuration", path)
		}
	}
}

func TestSystemdUnit(t *testing.T) {
	path, err := binary()
	testkit.Must(t, err)
	unit := strings.ReplaceAll(testkit.ReadFile(t, root+"/deploy/systemd/valued.service"), "/usr/local/bin/valued", path)
	runTool(t, "", "systemd-analyze", "verify", testkit.WriteFile(t, "valued.service", unit))
}

// everyMetric scrapes a daemon in which each metric has a series.
func everyMetric(t *testing.T) string {
	broker := testkit.NewBroker(t, 1)
	testkit.Must(t, broker.CreateTopic("tickets", 1, nil))
	d := testkit.Start(t, testkit.Config(t, broker, "kafka: {mode: shared}\nmodels: [{name: m, topic: records, watch_states: a, output: {rejects_topic: dead}}, {name: t, topic: tickets, "+testkit.TicketSettings+"}]"))
	tickets := testkit.Tickets(1, 500).Records()
	for _, r := range tickets {
		r.Topic = "tickets"
	}
	broker.Produce(tickets)
	broker.Produce(testkit.Messages(slices.Repeat([]string{`{"state":"a","reward":1,"done":1}`, `{"state":"a","reward":2,"done":1}`, "broken"}, 5)...))
	d.Warned(t, "m", "many_rejects")
	d.Values(t, "m")
	d.Get(t, "/v1/models/t/accuracy?fresh=true")
	return d.Get(t, "/metrics").Body
}

func TestEveryMetricNamedExists(t *testing.T) {
	t.Chdir(root)
	metrics := everyMetric(t)
	text := manual(t) + testkit.ReadFile(t, "deploy/prometheus/alerts.yml") + testkit.ReadFile(t, "deploy/grafana/valued.json")
	for _, name := range matches(`\b(valued_\w+)`, text) {
		if !strings.Contains(metrics, name+"{") && !strings.Contains(metrics, "TYPE "+name+" ") {
			t.Errorf("there is no metric %s", name)
		}
	}
}

func TestPromtoolAccepts(t *testing.T) {
	t.Chdir(root + "/deploy")
	runTool(t, everyMetric(t), "promtool", "check", "metrics")
	runTool(t, "", "promtool", "check", "config", "prometheus/prometheus.yml")
	runTool(t, "", "promtool", "test", "rules", "prometheus/alerts_test.yml")

	var dashboard struct {
		Panels []struct{ Targets []struct{ Expr string } }
	}
	testkit.Must(t, json.Unmarshal([]byte(testkit.ReadFile(t, "grafana/valued.json")), &dashboard))
	rules := "groups:\n- name: dashboard\n  rules:\n"
	for i, panel := range dashboard.Panels {
		for k, target := range panel.Targets {
			rules += fmt.Sprintf("  - {record: panel_%d_%d, expr: %q}\n", i, k, strings.ReplaceAll(target.Expr, "$__rate_interval", "1m"))
		}
	}
	runTool(t, "", "promtool", "check", "rules", testkit.WriteFile(t, "rules.yml", rules))
}
