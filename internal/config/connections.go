package config

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/segmentio/kafka-go/sasl"
	"github.com/segmentio/kafka-go/sasl/plain"

	"github.com/valued-project/valued/ingest"
	"github.com/valued-project/valued/ingest/kafka"
	"github.com/valued-project/valued/internal/kafkaauth"
)

// Kafka says how to reach and read the cluster.
type Kafka struct {
	Brokers        []string   `yaml:"brokers"`
	Mode           string     `yaml:"mode"`
	Group          string     `yaml:"group"`
	Start          string     `yaml:"start"`
	OnGap          string     `yaml:"on_gap"`
	SessionTimeout Duration   `yaml:"session_timeout"`
	TLS            *ClientTLS `yaml:"tls"`
	SASL           *SASL      `yaml:"sasl"`
}

// SchemaRegistry says how to reach the registry of the schemas that messages name.
type SchemaRegistry struct {
	URL      string     `yaml:"url"`
	Username string     `yaml:"username"`
	Password string     `yaml:"password"`
	TLS      *ClientTLS `yaml:"tls"`
}

// ServerTLS turns HTTPS on.
type ServerTLS struct {
	CertFile string `yaml:"cert_file"`
	KeyFile  string `yaml:"key_file"`
}

// ClientTLS turns TLS on for outgoing connections. With a certificate it is mutual.
type ClientTLS struct {
	CAFile     string `yaml:"ca_file"`
	CertFile   string `yaml:"cert_file"`
	KeyFile    string `yaml:"key_file"`
	ServerName string `yaml:"server_name"`
}

// SASL has the credentials for the brokers.
type SASL struct {
	Mechanism string `yaml:"mechanism"`
	Username  string `yaml:"username"`
	Password  string `yaml:"password"`

	TokenURL     string            `yaml:"token_url"`
	TokenTLS     *ClientTLS        `yaml:"token_tls"`
	ClientID     string            `yaml:"client_id"`
	ClientSecret string            `yaml:"client_secret"`
	Scopes       []string          `yaml:"scopes"`
	Extensions   map[string]string `yaml:"extensions"`

	Region       string `yaml:"region"`
	InstanceRole bool   `yaml:"instance_role"`
}

const minSessionTimeout = Duration(500 * time.Millisecond)

// Shared reports whether the daemons of the group divide each model's work.
func (k *Kafka) Shared() bool { return k.Mode == "shared" }

// Validate reports the first setting that is wrong.
func (k *Kafka) Validate() error {
	_, err := k.Cluster()
	switch {
	case err != nil || !k.Shared():
	case !groupName.MatchString(k.Group):
		err = fmt.Errorf("kafka.group is %q; in shared mode it starts the names of topics, so it must be up to 100 letters, digits, dots, dashes and underscores", k.Group)
	case k.SessionTimeout < minSessionTimeout:
		err = fmt.Errorf("kafka.session_timeout is %v; it must be at least %v", k.SessionTimeout, minSessionTimeout)
	}
	return cmp.Or(err, oneOf("kafka.mode", k.Mode, "replica", "shared"), oneOf("kafka.start", k.Start, "earliest", "latest"), oneOf("kafka.on_gap", k.OnGap, "stop", "skip"))
}

// Cluster loads what it takes to connect.
func (k *Kafka) Cluster() (c kafka.Cluster, err error) {
	// One variable can hold them all.
	for broker := range strings.SplitSeq(strings.Join(k.Brokers, ","), ",") {
		broker = strings.TrimSpace(broker)
		if err := checkAddress(broker); err != nil {
			return c, fmt.Errorf("kafka.brokers: %w", err)
		}
		c.Brokers = append(c.Brokers, broker)
	}
	if k.TLS != nil {
		if c.TLS, err = k.TLS.Load(); err != nil {
			return c, fmt.Errorf("kafka.tls: %w", err)
		}
	}
	if k.SASL != nil {
		name := strings.ToLower(k.SASL.Mechanism)
		if err := oneOf("kafka.sasl.mechanism", name, "plain", "scram-sha-256", "scram-sha-512", "oauthbearer", "aws-msk-iam"); err != nil {
			return c, err
		}
		if c.SASL, err = k.SASL.mechanism(name); err != nil {
			return c, fmt.Errorf("kafka.sasl: %w", err)
		}
	}
	return c, nil
}

// Load reads what it takes to connect. It returns nil if there is no registry.
func (r *SchemaRegistry) Load() (registry *ingest.Registry, err error) {
	if *r == (SchemaRegistry{}) {
		return nil, nil
	}
	options := ingest.RegistryOptions{URL: r.URL, Username: r.Username, Password: r.Password}
	if r.TLS != nil {
		if options.TLS, err = r.TLS.Load(); err != nil {
			return nil, fmt.Errorf("schema_registry.tls: %w", err)
		}
	}
	if registry, err = ingest.NewRegistry(options); err != nil {
		return nil, fmt.Errorf("schema_registry: %w", err)
	}
	return registry, nil
}

func (s *SASL) mechanism(name string) (sasl.Mechanism, error) {
	switch {
	case name == "oauthbearer":
		return s.oauth()
	case name == "aws-msk-iam":
		return kafkaauth.MSK{Region: s.Region, InstanceRole: s.InstanceRole}.Mechanism()
	case s.Username == "" || s.Password == "":
		return nil, fmt.Errorf("%s needs a username and a password", name)
	case name == "scram-sha-256":
		return kafkaauth.SCRAM256(s.Username, s.Password)
	case name == "scram-sha-512":
		return kafkaauth.SCRAM512(s.Username, s.Password)
	}
	return plain.Mechanism{Username: s.Username, Password: s.Password}, nil
}

func (s *SASL) oauth() (_ sasl.Mechanism, err error) {
	if bareVariable.MatchString(s.ClientSecret) {
		return nil, errors.New("client_secret is written like $NAME, which is not expanded; write ${NAME}")
	}
	oauth := kafkaauth.OAuth{TokenURL: s.TokenURL, ClientID: s.ClientID, ClientSecret: s.ClientSecret, Scopes: s.Scopes, Extensions: s.Extensions}
	if s.TokenTLS != nil {
		if oauth.TLS, err = s.TokenTLS.Load(); err != nil {
			return nil, fmt.Errorf("token_tls: %w", err)
		}
	}
	return oauth.Mechanism()
}

// Load reads the certificates.
func (t *ClientTLS) Load() (*tls.Config, error) {
	certificates, err := loadKeyPair(t.CertFile, t.KeyFile)
	if err != nil {
		return nil, err
	}
	c := &tls.Config{MinVersion: tls.VersionTLS12, ServerName: t.ServerName, Certificates: certificates}
	if t.CAFile != "" {
		pem, err := os.ReadFile(t.CAFile)
		if err != nil {
			return nil, err
		}
		c.RootCAs = x509.NewCertPool()
		if !c.RootCAs.AppendCertsFromPEM(pem) {
			return nil, fmt.Errorf("%s holds no PEM certificate", t.CAFile)
		}
	}
	return c, nil
}

// Load reads the certificate. It returns nil if there is none.
func (t ServerTLS) Load() (*tls.Config, error) {
	certificates, err := loadKeyPair(t.CertFile, t.KeyFile)
	if err != nil {
		return nil, fmt.Errorf("tls: %w", err)
	} else if certificates == nil {
		return nil, nil
	}
	return &tls.Config{MinVersion: tls.VersionTLS12, Certificates: certificates}, nil
}

func loadKeyPair(certFile, keyFile string) ([]tls.Certificate, error) {
	switch {
	case certFile == "" && keyFile == "":
		return nil, nil
	case certFile == "" || keyFile == "":
		return nil, errors.New("cert_file and key_file go together")
	}
	certificate, err := tls.LoadX509KeyPair(certFile, keyFile)
	return []tls.Certificate{certificate}, err
}
