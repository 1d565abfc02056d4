package config

import (
	"strings"
	"testing"
)

func TestOutputsThatCannotWorkAreRefusedByName(t *testing.T) {
	for models, want := range map[string]string{
		"{name: a, topic: in, output: {topic: out, silence: 1m, rejects_topic: dead}}":                   "",
		"{name: a, topic: in, output: {topic: out}}, {name: b, topic: out, output: {topic: more}}":       "",
		"{name: a, topic: in, shape: paths, output: {rejects_topic: dead}}":                              "",
		"{name: a, output: {topic: out}}":                                                                "output.topic is set, and it has no topic",
		"{name: a, output: {rejects_topic: dead}}":                                                       "output.rejects_topic is set, and it has no topic",
		"{name: a, topic: in, output: {topic: in}}":                                                      "output.topic is in, its own source",
		"{name: a, topic: in, output: {rejects_topic: in}}":                                              "output.rejects_topic is in, its own source",
		"{name: a, topic: in, output: {topic: out}}, {name: b, topic: out, output: {rejects_topic: in}}": "lead back to its own source",
		"{name: a, topic: in, output: {topic: out, rejects_topic: out}}":                                 "are the same",
		"{name: a, topic: in, output: {topic: 'a b'}}":                                                   "Kafka does not allow",
		"{name: a, topic: in, output: {topic: " + strings.Repeat("x", 245) + "}}":                        "too long",
		"{name: a, topic: in, output: {silence: 1m}}":                                                    "need output.topic",
		"{name: a, topic: in, output: {topic: out, start: now}}":                                         `output.start is "now"`,
		"{name: a, topic: in, forecasts: false, output: {topic: out}}":                                   "output.topic is for forecasts",
		"{name: a, topic: in, idle_timeout: 5m, output: {topic: out, silence: [1m, 1h]}}":                "no episode reaches",
		"{name: a, topic: in, output: {topic: out, silence: [none]}}":                                    "at least 1ms",
	} {
		cfg, err := Parse([]byte("models: ["+models+"]"), nil)
		if err == nil {
			err = cfg.Validate()
		}
		if (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", models, err, want)
		}
	}
}
