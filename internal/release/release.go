// Package release builds valued's releases from git history. Its tests hold the
// present code to each of them:
//
//	go test ./internal/release -releases
//
// A test's subtests are releases, and theirs are scenarios:
//
//	go test ./internal/release -releases -run '(Estimate|Daemon|Resume)/1673343/open-tickets$'
package release

import (
	"archive/zip"
	"bytes"
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"

	"github.com/valued-project/valued/internal/testkit"
)

// Commits lists the releases, oldest first. None is ever taken off the list.
var Commits = []string{"471c12f", "1673343"}

// Build is a source tree, and the binary made from it.
type Build struct {
	Name, Tree, Binary string
}

// Present builds the working tree, with the binary in dir.
func Present(ctx context.Context, dir string) (Build, error) {
	tree, err := workingTree(ctx)
	if err != nil {
		return Build{}, err
	}
	binary, err := testkit.Build(ctx, tree, dir)
	return Build{"present", tree, binary}, err
}

// At unpacks and builds a commit, in a new directory under dir.
func At(ctx context.Context, commit, dir string) (Build, error) {
	repository, err := workingTree(ctx)
	if err != nil {
		return Build{}, err
	}
	archive, err := git(ctx, "-C", repository, "archive", "--format=zip", commit)
	if err != nil {
		return Build{}, fmt.Errorf("release %s needs the whole history (git fetch --unshallow): %w", commit, err)
	}
	files, err := zip.NewReader(bytes.NewReader(archive), int64(len(archive)))
	if err != nil {
		return Build{}, err
	}
	tree := filepath.Join(dir, commit)
	if err := os.CopyFS(tree, files); err != nil {
		return Build{}, err
	}
	binary, err := testkit.Build(ctx, tree, tree)
	return Build{commit, tree, binary}, err
}

func workingTree(ctx context.Context) (string, error) {
	path, err := git(ctx, "rev-parse", "--show-toplevel")
	return strings.TrimSpace(string(path)), err
}

func git(ctx context.Context, args ...string) ([]byte, error) {
	var messages strings.Builder
	cmd := exec.CommandContext(ctx, "git", args...)
	cmd.Stderr = &messages
	out, err := cmd.Output()
	if err != nil {
		return nil, fmt.Errorf("git %s: %w: %s", strings.Join(args, " "), err, strings.TrimSpace(messages.String()))
	}
	return out, nil
}
