package main

import (
	"image/png"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

func TestEveryFigureIsDrawn(t *testing.T) {
	all := experiments()
	for i := range all {
		all[i].xs = []int{200, 400}
	}
	dir := t.TempDir()
	var tables strings.Builder
	if err := reproduce(t.Context(), all, 1, dir, &tables); err != nil {
		t.Fatal(err)
	}
	for _, e := range all {
		content, err := os.ReadFile(filepath.Join(dir, e.name+".png"))
		if err != nil {
			t.Fatal(err)
		}
		if _, err := png.Decode(strings.NewReader(string(content))); err != nil || !strings.Contains(tables.String(), e.title) {
			t.Errorf("%s: %v\n%s", e.name, err, &tables)
		}
	}
}

func TestTheDaemonDoesNotLinkThePlotter(t *testing.T) {
	packages, err := exec.CommandContext(t.Context(), "go", "list", "-deps", "../valued").Output()
	if err != nil || !strings.Contains(string(packages), "gonum.org/v1/gonum") || strings.Contains(string(packages), "gonum.org/v1/plot") {
		t.Errorf("%v\n%s", err, packages)
	}
}
