// Package apache runs Apache Kafka on loopback, in KRaft mode and from its Maven
// artifacts, for the tests and the benchmark. It needs Maven and JDK 17 or later.
package apache

import (
	"context"
	"crypto/sha256"
	"embed"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
)

//go:embed java
var sources embed.FS

// frugal makes a JVM small and quick to start, at the cost of its top speed.
var frugal = []string{"-Xms128m", "-Xmx384m", "-XX:MetaspaceSize=128m", "-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", "-XX:-UsePerfData"}

// Release is one version of Kafka, ready to run.
type Release struct {
	dir string
}

// Install fetches a version such as 4.4.0, and compiles this package's Java
// against it. The result is kept in the user's cache directory.
func Install(ctx context.Context, version string) (Release, error) {
	cache, err := os.UserCacheDir()
	if err != nil {
		return Release{}, err
	}
	digest, err := digestSources()
	if err != nil {
		return Release{}, err
	}
	home := filepath.Join(cache, "valued", fmt.Sprintf("kafka-%s-%.6x", version, digest))
	release := Release{filepath.Join(home, "java")}
	if release.installed() {
		return release, nil
	}
	if err := os.MkdirAll(filepath.Dir(home), 0o750); err != nil {
		return Release{}, err
	}
	draft, err := os.MkdirTemp(filepath.Dir(home), "draft-")
	if err != nil {
		return Release{}, err
	}
	defer os.RemoveAll(draft)
	if err := build(ctx, version, draft); err != nil {
		return Release{}, fmt.Errorf("install Kafka %s, which needs Maven and JDK 17 or later: %w", version, err)
	}
	if err := os.Rename(draft, home); err != nil && !release.installed() { // another process may have been first
		return Release{}, err
	}
	return release, nil
}

func (r Release) installed() bool {
	_, err := os.Stat(r.dir)
	return err == nil
}

func digestSources() ([]byte, error) {
	digest := sha256.New()
	err := fs.WalkDir(sources, ".", func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		text, err := sources.ReadFile(path)
		digest.Write(text)
		return err
	})
	return digest.Sum(nil), err
}

func build(ctx context.Context, version, dir string) error {
	if err := os.CopyFS(dir, sources); err != nil {
		return err
	}
	for _, command := range [][]string{
		{"mvn", "--batch-mode", "--quiet", "-Dkafka.version=" + version, "dependency:copy-dependencies"},
		{"javac", "-J-XX:TieredStopAtLevel=1", "--release", "17", "-Xlint:all", "-Werror", "-proc:none", "-cp", "jars/*", "-d", "classes", "Node.java", "Client.java", "EdgeCounter.java"},
	} {
		cmd := exec.CommandContext(ctx, command[0], command[1:]...)
		cmd.Dir = filepath.Join(dir, "java")
		cmd.Env = append(os.Environ(), "MAVEN_OPTS=-XX:TieredStopAtLevel=1 "+os.Getenv("MAVEN_OPTS"))
		if output, err := cmd.CombinedOutput(); err != nil {
			return fmt.Errorf("%s: %w\n%s", command[0], err, output)
		}
	}
	return nil
}

// java returns the command that runs a class, with the given options for the JVM.
func (r Release) java(ctx context.Context, options []string, class string, args ...string) *exec.Cmd {
	common := []string{
		"-cp", filepath.Join(r.dir, "classes") + string(os.PathListSeparator) + filepath.Join(r.dir, "jars", "*"),
		"-Dorg.slf4j.simpleLogger.defaultLogLevel=warn",
		"-Dorg.slf4j.simpleLogger.showDateTime=true",
		"-Dorg.slf4j.simpleLogger.log.kafka.server.KafkaRaftServer=info", // says when a node is ready
	}
	cmd := exec.CommandContext(ctx, "java", slices.Concat(options, common, []string{class}, args)...)
	cmd.Env = append(os.Environ(), "LC_ALL=C.UTF-8") // for passwords among the arguments
	return cmd
}

// Tool runs one of Kafka's own tools, named by its class in org.apache.kafka.tools,
// and returns what it prints.
func (r Release) Tool(ctx context.Context, class string, args ...string) (string, error) {
	var complaints strings.Builder
	cmd := r.java(ctx, frugal, "org.apache.kafka.tools."+class, args...)
	cmd.Stderr = &complaints
	output, err := cmd.Output()
	if err != nil {
		return "", fmt.Errorf("%s: %w\n%s%s", class, err, output, &complaints)
	}
	return string(output), nil
}
