// Valued forecasts, live, what is still to come of each open episode of a process, and
// tells what each state is worth. Run it with --help, or read the README.
package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"runtime/debug"
	"strings"
	"syscall"

	"github.com/alecthomas/kong"

	"github.com/valued-project/valued/internal/config"
)

const (
	exitFailure = 1
	exitUsage   = 2
)

type commands struct {
	Demo        demoCommand        `cmd:"" help:"Watch the daemon learn a simulated shop, through an embedded Kafka broker."`
	Serve       serveCommand       `cmd:"" help:"Run the daemon."`
	Estimate    estimateCommand    `cmd:"" help:"Estimate values from files, with no daemon."`
	Forecast    forecastCommand    `cmd:"" help:"Forecast the episodes that are open at the end of files, or each event from a time on."`
	Backtest    backtestCommand    `cmd:"" help:"Show how forecasts would have fared, from files."`
	Attribute   attributeCommand   `cmd:"" help:"Share out the credit for what episodes earn among the states, from files."`
	Policy      policyCommand      `cmd:"" help:"Find what to do in each state, and what that would gain, from files."`
	Inspect     inspectCommand     `cmd:"" help:"Show the fields of a file or a topic, and guess a model for them."`
	CheckConfig checkConfigCommand `cmd:"" help:"Check a configuration file."`
	Backup      backupCommand      `cmd:"" help:"Copy the store of a daemon, running or not, to a file."`
	Restore     restoreCommand     `cmd:"" help:"Fill an empty data directory from a backup."`
	Reset       resetCommand       `cmd:"" help:"Drop one model's state, so that it starts over."`
	Version     versionCommand     `cmd:"" help:"Print the version."`

	VersionFlag kong.VersionFlag `name:"version" env:"-" help:"Print the version."`
}

const description = `valued tells, live, what is still to come of each open episode, and what each state is worth.

Start with "valued demo". Flags beat VALUED_* variables, which beat the configuration file.`

// console is what a command may touch of the process.
type console struct {
	stdin          io.Reader
	stdout, stderr io.Writer
}

func main() {
	abortOnCrash()
	if os.Getenv("GOGC") == "" {
		paceCollector(100)
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // a second signal kills
	os.Exit(run(ctx, os.Args[1:], console{os.Stdin, os.Stdout, os.Stderr}))
}

func newParser(c console, exit func(int)) *kong.Kong {
	all := commands{
		Serve:     serveCommand{Model: newModelFlags()},
		Estimate:  estimateCommand{Input: newFileFlags()},
		Forecast:  forecastCommand{Input: newFileFlags()},
		Backtest:  backtestCommand{Input: newFileFlags()},
		Attribute: attributeCommand{Input: newFileFlags()},
		Policy:    policyCommand{Input: newFileFlags()},
	}
	return kong.Must(&all,
		kong.Name("valued"),
		kong.Description(description),
		kong.DefaultEnvars("VALUED"),
		kong.Vars{"version": "valued " + version()},
		flagGroups,
		kong.Writers(c.stdout, c.stderr),
		kong.Exit(exit),
		kong.ConfigureHelp(kong.HelpOptions{Compact: true, WrapUpperBound: 110}),
	)
}

func run(ctx context.Context, args []string, c console) (code int) {
	answered := false // by --help or --version
	parser := newParser(c, func(int) { answered = true })
	if len(args) == 0 {
		parser.Stdout, args, code = c.stderr, []string{"--help"}, exitUsage
	} else if args[0] == "help" {
		args = append(args[1:], "--help")
	}
	command, err := parser.Parse(args)
	switch {
	case answered:
		return code
	case err != nil:
		fmt.Fprintf(c.stderr, "valued: %v\nAdd --help to see the usage.\n", err)
		return exitUsage
	}
	command.BindTo(ctx, (*context.Context)(nil))
	if err = command.Run(c); err == nil {
		return 0
	}
	fmt.Fprintln(c.stderr, "valued:", err)
	if _, wrongCall := errors.AsType[*config.Error](err); wrongCall {
		if strings.Contains(err.Error(), `\u00a0`) { // as a quoted setting shows it
			fmt.Fprintln(c.stderr, `\u00a0 is a non-breaking space; delete it, or type an ordinary one.`)
		}
		return exitUsage
	}
	return exitFailure
}

type versionCommand struct{}

func (versionCommand) Run(c console) error {
	_, err := fmt.Fprintln(c.stdout, "valued", version())
	return err
}

// release can be set with -ldflags "-X main.release=v1.2.3".
var release string

func version() string {
	if info, ok := debug.ReadBuildInfo(); ok {
		return cmp.Or(release, info.Main.Version, "(devel)")
	}
	return cmp.Or(release, "(devel)")
}
