package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"log/slog"
	"os"
	"os/signal"
	"syscall"

	"github.com/alecthomas/kong"

	"github.com/valued-project/valued/internal/config"
	"github.com/valued-project/valued/internal/daemon"
	"github.com/valued-project/valued/internal/demo"
)

type serveCommand struct {
	Config             string           `placeholder:"FILE" help:"Configuration file. Without one there is a single model, named default."`
	Listen             *string          `placeholder:"127.0.0.1:8080" help:"Address of the API and the web page."`
	Advertise          *string          `placeholder:"URL" help:"In shared mode, where the other members reach this one. Default the listen address, or this host's."`
	DataDir            *string          `placeholder:"./data" help:"Directory of the store."`
	CheckpointInterval *config.Duration `placeholder:"1s" help:"Time between checkpoints."`
	Brokers            []string         `placeholder:"127.0.0.1:9092" help:"Kafka brokers."`
	Topic              *string          `placeholder:"NAME" help:"Topic to read. Without one, records are posted over HTTP."`
	Mode               *string          `placeholder:"replica" help:"replica, where each daemon reads the whole topic, or shared, where those of a group divide it."`
	Group              *string          `placeholder:"valued" help:"Consumer group that progress is published to, and that shared mode joins."`
	SessionTimeout     *config.Duration `placeholder:"10s" help:"How long a daemon may be silent before others take its partitions in shared mode, or its output."`
	Start              *string          `placeholder:"earliest" help:"Where a new model starts: earliest or latest."`
	OnGap              *string          `placeholder:"stop" help:"What to do when records were deleted before they were read: stop or skip."`
	SchemaRegistry     *string          `placeholder:"URL" help:"Schema registry, for Avro, Protobuf or JSON Schema in its framing."`
	Token              string           `placeholder:"SECRET" help:"Bearer token for the API. Prefer the variable: other users can see flags."`
	ReadToken          string           `placeholder:"SECRET" help:"Bearer token for queries and metrics alone."`
	AllowAnonymous     *bool            `help:"Serve beyond loopback with no token."`
	MemoryLimit        *config.Size     `placeholder:"2GiB" help:"Memory for the whole daemon. Default most of the container's limit, or of the machine."`
	LogLevel           *string          `placeholder:"info" help:"debug, info, warn or error."`
	LogFormat          *string          `placeholder:"text" help:"text or json."`

	Output outputFlags `embed:"" group:"output"`
	Model  modelFlags  `embed:""`
}

type outputFlags struct {
	OutputTopic    *string           `placeholder:"NAME" help:"Publish its episode's forecast here for each record, exactly once."`
	OutputSilence  []config.Duration `placeholder:"1m" help:"Also publish when an episode has been silent for each of these."`
	OutputDeadline *config.Duration  `placeholder:"5d" help:"Give messages p_late, the chance that the whole episode lasts longer."`
	OutputStart    *string           `placeholder:"latest" help:"Where an output starts when it is first switched on: latest, or earliest for the backlog too."`
	RejectsTopic   *string           `placeholder:"NAME" help:"Publish each rejected message here, whole."`
	Redact         *bool             `help:"Keep the text of rejected records out of /rejects, logs and backups."`
}

func (f *outputFlags) apply(m *config.Model) {
	override(&m.Output.Topic, f.OutputTopic)
	overrideList(&m.Output.Silence, f.OutputSilence)
	override(&m.Output.Deadline, f.OutputDeadline)
	override(&m.Output.Start, f.OutputStart)
	override(&m.Output.RejectsTopic, f.RejectsTopic)
	override(&m.Redact, f.Redact)
}

func (*serveCommand) Help() string {
	return `With a configuration file, --topic and the output and model flags apply to every model in it.
SIGHUP reads the file again.

Examples:

  valued serve --brokers localhost:9092 --topic transitions --gamma 0.95
  valued serve --topic clicks --shape events --episode session --state page --reward amount --idle-timeout 30m
  valued serve --config config.yaml`
}

func (s *serveCommand) load() (*config.Config, error) {
	cfg, err := config.Load(s.Config)
	if err != nil {
		return nil, err
	}
	override(&cfg.Listen, s.Listen)
	override(&cfg.Advertise, s.Advertise)
	override(&cfg.DataDir, s.DataDir)
	override(&cfg.CheckpointInterval, s.CheckpointInterval)
	overrideList(&cfg.Kafka.Brokers, s.Brokers)
	override(&cfg.Kafka.Mode, s.Mode)
	override(&cfg.Kafka.Group, s.Group)
	override(&cfg.Kafka.SessionTimeout, s.SessionTimeout)
	override(&cfg.Kafka.Start, s.Start)
	override(&cfg.Kafka.OnGap, s.OnGap)
	override(&cfg.SchemaRegistry.URL, s.SchemaRegistry)
	cfg.Auth.Token = cmp.Or(s.Token, cfg.Auth.Token) // an empty variable must not turn it off
	cfg.Auth.ReadToken = cmp.Or(s.ReadToken, cfg.Auth.ReadToken)
	override(&cfg.Auth.AllowAnonymous, s.AllowAnonymous)
	override(&cfg.Limits.Memory, s.MemoryLimit)
	override(&cfg.Log.Level, s.LogLevel)
	override(&cfg.Log.Format, s.LogFormat)
	for i := range cfg.Models {
		override(&cfg.Models[i].Topic, s.Topic)
		s.Output.apply(&cfg.Models[i])
		s.Model.apply(&cfg.Models[i])
	}
	return cfg, nil
}

func (s *serveCommand) Run(ctx context.Context, c console) error {
	hangups := make(chan os.Signal, 1)
	signal.Notify(hangups, syscall.SIGHUP)
	defer signal.Stop(hangups)
	cfg, err := s.load()
	if err != nil {
		return err
	}
	level := new(slog.LevelVar)
	_ = level.UnmarshalText([]byte(cfg.Log.Level)) // validation reports a wrong one
	logger := newLogger(c.stderr, cfg.Log.Format, level)
	return daemon.Run(ctx, cfg, daemon.Options{Logger: logger, LogLevel: level, Version: version(), Load: s.load, Reloads: hangups})
}

func newLogger(w io.Writer, format string, level slog.Leveler) *slog.Logger {
	options := &slog.HandlerOptions{Level: level}
	if format == "json" {
		return slog.New(slog.NewJSONHandler(w, options))
	}
	return slog.New(slog.NewTextHandler(w, options))
}

type checkConfigCommand struct {
	File string `arg:"" help:"Configuration file."`
}

func (*checkConfigCommand) Help() string {
	return "It reads the file and the VALUED_* variables as serve would, and connects to nothing."
}

func (k *checkConfigCommand) Run(c console) error {
	serve := &serveCommand{Model: newModelFlags()}
	if err := parseVariables(serve); err != nil {
		return &config.Error{Err: err}
	}
	serve.Config = k.File
	cfg, err := serve.load()
	if err != nil {
		return err
	}
	if err := cfg.Validate(); err != nil {
		return fmt.Errorf("%s: %w", k.File, err)
	}
	fmt.Fprintln(c.stdout, k.File, "is valid")
	for _, m := range cfg.Models {
		source := "posted over HTTP"
		if m.Topic != "" {
			source = "from topic " + m.Topic
		}
		fmt.Fprintf(c.stdout, "  %s: %s %s, gamma %v\n", m.Name, m.Shape, source, m.Gamma)
	}
	return nil
}

// parseVariables fills in what the environment says of serve's flags.
func parseVariables(serve *serveCommand) error {
	_, err := kong.Must(serve, kong.DefaultEnvars("VALUED")).Parse(nil)
	return err
}

type demoCommand struct {
	Listen string `default:"127.0.0.1:8080" help:"Address of the API and the web page, on loopback."`
}

func (d *demoCommand) Run(ctx context.Context, c console) error {
	return demo.Run(ctx, d.Listen, c.stdout, daemon.Options{Logger: newLogger(c.stderr, "text", slog.LevelError), Version: version()})
}
