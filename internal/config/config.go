// Package config reads and checks valued's configuration.
package config

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/valued-project/valued/online"
)

// Config is the whole configuration file.
type Config struct {
	Listen             string         `yaml:"listen"`
	Advertise          string         `yaml:"advertise"`
	DataDir            string         `yaml:"data_dir"`
	CheckpointInterval Duration       `yaml:"checkpoint_interval"`
	Auth               Auth           `yaml:"auth"`
	TLS                ServerTLS      `yaml:"tls"`
	Log                Log            `yaml:"log"`
	Kafka              Kafka          `yaml:"kafka"`
	SchemaRegistry     SchemaRegistry `yaml:"schema_registry"`
	Limits             Limits         `yaml:"limits"`
	Models             []Model        `yaml:"models"`
}

// Auth says who may use the HTTP API.
type Auth struct {
	Token          string   `yaml:"token"`
	ReadToken      string   `yaml:"read_token"`
	AllowAnonymous bool     `yaml:"allow_anonymous"`
	AllowedHosts   []string `yaml:"allowed_hosts"`
}

// Log says what is logged, and how.
type Log struct {
	Level  string `yaml:"level"`
	Format string `yaml:"format"`
}

// Limits bounds what input can cost. Zero leaves a limit to the package that
// enforces it.
type Limits struct {
	RecordSize       Size `yaml:"record_size"`
	Nesting          int  `yaml:"nesting"`
	NameLength       int  `yaml:"name_length"`
	RequestSize      Size `yaml:"request_size"`
	DecompressedSize Size `yaml:"decompressed_size"`
	States           int  `yaml:"states"`
	Edges            int  `yaml:"edges"`
	OpenEpisodes     int  `yaml:"open_episodes"`
	EpisodeLength    int  `yaml:"episode_length"`
	Features         int  `yaml:"features"`
	Memory           Size `yaml:"memory"`
	MinFreeDisk      Size `yaml:"min_free_disk"`
}

const minMemory = 1 << 20

// The container image sets these with -ldflags -X. Variables would beat its user's file.
var (
	defaultListen    = "127.0.0.1:8080"
	defaultDataDir   = "./data"
	defaultLogFormat = "text"
)

// Default is the configuration of a daemon with no file.
func Default() *Config {
	model := DefaultModel()
	model.Name = "default"
	return &Config{
		Listen:             defaultListen,
		DataDir:            defaultDataDir,
		CheckpointInterval: Duration(time.Second),
		Log:                Log{Level: "info", Format: defaultLogFormat},
		Kafka:              Kafka{Brokers: []string{"127.0.0.1:9092"}, Mode: "replica", Group: "valued", Start: "earliest", OnGap: "stop", SessionTimeout: Duration(10 * time.Second)},
		Limits:             Limits{RequestSize: 32 << 20, DecompressedSize: 256 << 20, MinFreeDisk: 128 << 20},
		Models:             []Model{model},
	}
}

// Error is a fault in the configuration, for the user to mend.
type Error struct{ Err error }

func (e *Error) Error() string { return e.Err.Error() }
func (e *Error) Unwrap() error { return e.Err }

var (
	modelName    = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._-]{0,99}$`)
	bareVariable = regexp.MustCompile(`^\$[A-Z][A-Z0-9_]*$`)
	groupName    = regexp.MustCompile(`^[A-Za-z0-9._-]{1,100}$`)
	topicName    = regexp.MustCompile(`^[A-Za-z0-9._-]{1,249}$`)
)

// Validate reports, as an [*Error], the first thing that a daemon could not run with.
func (c *Config) Validate() error {
	_, registryErr := c.SchemaRegistry.Load()
	if err := cmp.Or(c.validateServer(), c.Kafka.Validate(), registryErr, c.validateModels()); err != nil {
		return &Error{err}
	}
	return nil
}

func (c *Config) validateServer() error {
	_, tlsErr := c.TLS.Load()
	switch err := checkAddress(c.Listen); {
	case err != nil:
		return fmt.Errorf("listen: %w", err)
	case !c.Loopback() && c.Auth.Token == "" && c.Auth.ReadToken == "" && !c.Auth.AllowAnonymous:
		return fmt.Errorf("listen is %s, which other machines can reach, and there is no token; set auth.token (VALUED_TOKEN), or auth.allow_anonymous (--allow-anonymous) to serve anyone", c.Listen)
	case c.Auth.Token != strings.TrimSpace(c.Auth.Token):
		return errors.New("auth.token starts or ends with white space, which no client could send")
	case c.Auth.ReadToken != strings.TrimSpace(c.Auth.ReadToken):
		return errors.New("auth.read_token starts or ends with white space, which no client could send")
	case c.Auth.ReadToken != "" && c.Auth.ReadToken == c.Auth.Token:
		return errors.New("auth.read_token is the same as auth.token, so it would open everything")
	case bareVariable.MatchString(c.Auth.Token), bareVariable.MatchString(c.Auth.ReadToken), bareVariable.MatchString(c.SchemaRegistry.Password), c.Kafka.SASL != nil && bareVariable.MatchString(c.Kafka.SASL.Password):
		return errors.New("a secret is written like $NAME, which is not expanded; write ${NAME}")
	case c.Advertise != "" && !isBaseURL(c.Advertise):
		return errors.New("advertise must be a URL that the other members can reach, with no user, query or fragment, such as http://10.0.0.5:8080")
	case c.TLS.CertFile != "" && strings.HasPrefix(strings.ToLower(c.Advertise), "http:"):
		return errors.New("advertise must start with https, since tls is set")
	case c.DataDir == "":
		return errors.New("data_dir is empty")
	case c.CheckpointInterval < Duration(time.Millisecond):
		return fmt.Errorf("checkpoint_interval is %v; it must be at least 1ms", c.CheckpointInterval)
	case c.Limits.Memory != 0 && c.Limits.Memory < minMemory:
		return fmt.Errorf("limits.memory is %d bytes; it must be at least 1MiB, so give it a unit, as in 2GiB", c.Limits.Memory)
	case c.Limits.RequestSize == 0 || c.Limits.DecompressedSize == 0:
		return errors.New("limits.request_size and limits.decompressed_size must be above 0")
	}
	return cmp.Or(tlsErr, oneOf("log.level", strings.ToLower(c.Log.Level), "debug", "info", "warn", "error"), oneOf("log.format", c.Log.Format, "text", "json"))
}

func (c *Config) validateModels() error {
	if len(c.Models) == 0 {
		return errors.New("models is empty")
	}
	for i, m := range c.Models {
		var err error
		switch {
		case !modelName.MatchString(m.Name):
			return fmt.Errorf("models[%d].name is %q; it must be up to 100 letters, digits, dots, dashes and underscores", i, m.Name)
		case slices.ContainsFunc(c.Models[:i], func(other Model) bool { return other.Name == m.Name }):
			return fmt.Errorf("two models are named %s", m.Name)
		case m.Topic != "" && !topicName.MatchString(m.Topic):
			err = fmt.Errorf("topic is %q, which Kafka does not allow as a name", m.Topic)
		case m.Topic == "" && c.Kafka.Shared():
			err = errors.New("it has no topic (--topic), and in shared mode what is posted to one daemon would not reach the others")
		case m.Shape == shapeEvents && m.IdleTimeout == 0 && len(m.TerminalStates) == 0 && m.Fields.Done == "" && m.Horizon == 0:
			err = errors.New("nothing ends an episode of these events; set idle_timeout or terminal_states, or map fields.done (even to done); if they never end, set horizon")
		case m.Topic != "" && (m.Format == "avro" || m.Format == "protobuf") && m.Schema == "" && c.SchemaRegistry.URL == "":
			err = fmt.Errorf("format is %s, which needs schema_registry.url (--schema-registry) or a schema file (--schema)", m.Format)
		default:
			var compiled online.Config
			if compiled, _, err = m.Compile(c.Limits); err == nil {
				err = c.validateOutput(&m, compiled)
			}
		}
		if err != nil {
			return fmt.Errorf("model %s: %w", m.Name, err)
		}
	}
	return nil
}

// Loopback reports whether only this machine can reach the listen address.
func (c *Config) Loopback() bool {
	host, _, _ := net.SplitHostPort(c.Listen)
	ip, err := netip.ParseAddr(host)
	return host == "localhost" || err == nil && ip.IsLoopback()
}

func checkAddress(address string) error {
	_, port, err := net.SplitHostPort(address)
	if _, portErr := strconv.ParseUint(port, 10, 16); err != nil || portErr != nil {
		return errors.New("an address must be host:port, with no scheme, such as 127.0.0.1:9092")
	}
	return nil
}

func isBaseURL(text string) bool {
	u, err := url.Parse(text)
	if err != nil || u.Hostname() == "" || u.User != nil || strings.ContainsAny(text, "?#") {
		return false
	}
	ip, _ := netip.ParseAddr(u.Hostname()) // a name is no wildcard
	return (u.Scheme == "http" || u.Scheme == "https") && !ip.IsUnspecified()
}

func oneOf(key, value string, choices ...string) error {
	if slices.Contains(choices, value) {
		return nil
	}
	return fmt.Errorf("%s is %q; choose from %s", key, value, strings.Join(choices, ", "))
}
