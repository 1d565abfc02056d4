package daemon

import (
	"crypto/sha256"
	"crypto/tls"
	"errors"
	"fmt"
	"os"
	"reflect"
	"slices"
	"strings"

	"github.com/valued-project/valued/ingest"
	"github.com/valued-project/valued/ingest/kafka"
	"github.com/valued-project/valued/internal/config"
	"github.com/valued-project/valued/internal/engine/live"
)

// setup is a valid configuration, with what the files that it names held.
type setup struct {
	*config.Config
	cluster   kafka.Cluster
	topics    *live.Topics
	registry  *ingest.Registry // or nil
	serverTLS *tls.Config      // or nil
	inputs    map[string]inputs
}

// inputs is everything that a model is opened with. While it stays the same, a
// reload leaves the model alone.
type inputs struct {
	settings config.Model
	limits   config.Limits
	interval config.Duration
	kafka    config.Kafka // these two are zero for a model with no topic
	registry config.SchemaRegistry
	files    [][sha256.Size]byte
}

func newSetup(cfg *config.Config) (_ *setup, err error) {
	// Files are summed before they are loaded, so that one which is replaced in
	// between counts as changed at the next reload.
	s := &setup{Config: cfg, topics: new(live.Topics), inputs: make(map[string]inputs)}
	for _, m := range cfg.Models {
		s.inputs[m.Name] = inputsOf(m, cfg)
	}
	if err := cfg.Validate(); err != nil {
		return nil, err
	}
	if s.cluster, err = cfg.Kafka.Cluster(); err != nil {
		return nil, err
	}
	if s.registry, err = cfg.SchemaRegistry.Load(); err != nil {
		return nil, err
	}
	s.serverTLS, err = cfg.TLS.Load()
	return s, err
}

func inputsOf(m config.Model, cfg *config.Config) inputs {
	in := inputs{settings: m, limits: cfg.Limits, interval: cfg.CheckpointInterval}
	in.limits.RequestSize, in.limits.MinFreeDisk = 0, 0 // the server's and the store's
	paths := []string{m.Schema}
	if m.Topic != "" {
		in.kafka, in.registry = cfg.Kafka, cfg.SchemaRegistry
		if !cfg.Kafka.Shared() {
			in.kafka.Group = "" // the publisher's
		}
		for _, t := range []*config.ClientTLS{cfg.Kafka.TLS, cfg.SchemaRegistry.TLS} {
			if t != nil {
				paths = append(paths, t.CAFile, t.CertFile, t.KeyFile)
			}
		}
	}
	for _, path := range paths {
		content, _ := os.ReadFile(path) // validation reports one that is named and unreadable
		in.files = append(in.files, sha256.Sum256(content))
	}
	return in
}

// certificate is nil without tls.
func (s *setup) certificate() *tls.Certificate {
	if s.serverTLS == nil {
		return nil
	}
	return &s.serverTLS.Certificates[0]
}

func (s *setup) hasToken() bool { return s.Auth.Token != "" || s.Auth.ReadToken != "" }

// keeps reports whether a model is the same in both setups.
func (s *setup) keeps(model string, old *setup) bool {
	return reflect.DeepEqual(s.inputs[model], old.inputs[model])
}

// inherit lets new models share their fetches with those that stay. That any with a topic
// stays shows that the cluster is reached as before.
func (s *setup) inherit(old *setup) {
	if slices.ContainsFunc(s.Models, func(m config.Model) bool { return m.Topic != "" && s.keeps(m.Name, old) }) {
		s.topics = old.topics
	}
}

// canFollow returns an error unless a running daemon can go from old to s.
func (s *setup) canFollow(old *setup) error {
	var fixed []string
	for key, changed := range map[string]bool{
		"listen":             s.Listen != old.Listen,
		"advertise":          s.Advertise != old.Advertise,
		"data_dir":           s.DataDir != old.DataDir,
		"kafka.mode":         s.Kafka.Mode != old.Kafka.Mode,
		"log.format":         s.Log.Format != old.Log.Format,
		"whether tls is set": (s.serverTLS == nil) != (old.serverTLS == nil),
	} {
		if changed {
			fixed = append(fixed, key)
		}
	}
	slices.Sort(fixed)
	if len(fixed) > 0 {
		return &config.Error{Err: fmt.Errorf("it takes a restart to change %s", strings.Join(fixed, " and "))}
	}
	// A file that was cut short, or a secret that came out empty, looks like this.
	meant := s.Auth.AllowAnonymous && !old.Auth.AllowAnonymous
	if old.hasToken() && !s.hasToken() && !meant {
		return &config.Error{Err: errors.New("auth.token and auth.read_token are both unset, which would turn authentication off; if that is meant, turn auth.allow_anonymous on in the same reload, or restart")}
	}
	return nil
}
