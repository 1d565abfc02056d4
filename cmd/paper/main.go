// Paper reruns the four experiments of Lu and Schuurmans (UAI 2003), Figures 4
// to 7, on the online package, and the comparison with LSPI that the paper left
// open. It prints their tables and draws them.
//
//	go run ./cmd/paper [-out docs/images] [-runs 20] [-only policy]
package main

import (
	"context"
	"flag"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
)

func main() {
	dir := flag.String("out", "docs/images", "where to write the figures")
	runs := flag.Int("runs", 20, "how many runs each point is the mean of")
	only := flag.String("only", "", "the one experiment to run, by the name of its figure")
	flag.Parse()
	all := slices.DeleteFunc(experiments(), func(e experiment) bool { return *only != "" && e.name != *only })
	if *runs < 1 || len(all) == 0 {
		fmt.Fprintln(os.Stderr, "paper: -runs must be at least 1, and -only one of figure4 to figure7, or policy")
		os.Exit(2)
	}
	if err := reproduce(context.Background(), all, *runs, *dir, os.Stdout); err != nil {
		fmt.Fprintln(os.Stderr, "paper:", err)
		os.Exit(1)
	}
}

func reproduce(ctx context.Context, all []experiment, runs int, dir string, out io.Writer) error {
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return err
	}
	for _, e := range all {
		means, err := e.run(ctx, runs)
		if err != nil {
			return fmt.Errorf("%s: %w", e.name, err)
		}
		if err := e.print(out, means); err != nil {
			return err
		}
		if err := e.draw(filepath.Join(dir, e.name+".png"), means); err != nil {
			return err
		}
	}
	return nil
}
