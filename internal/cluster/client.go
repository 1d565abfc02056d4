// Package cluster is Kafka as the engine of a model that several daemons share. Its
// consumer group divides the work, its transactions commit and fence, and three topics
// hold the state. The same transactions write any model's output. The package knows nothing
// of what the state or the messages mean.
package cluster

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"strconv"
	"strings"
	"time"

	"github.com/segmentio/kafka-go/sasl"
	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"
	"github.com/twmb/franz-go/pkg/kversion"
	franzsasl "github.com/twmb/franz-go/pkg/sasl"

	"github.com/valued-project/valued/ingest/kafka"
)

// Config says where a model is shared.
type Config struct {
	Cluster      kafka.Cluster
	Group, Model string
	// Source is the topic of the model's records.
	Source string
	// SessionTimeout is how long a member, or its transaction, may be silent.
	SessionTimeout time.Duration
}

// Client is one member's way to the cluster. It is safe for concurrent use, and
// connects when it is first used.
type Client struct {
	config Config
	topics topics
	raw    *kgo.Client
	admin  *kadm.Client
	// readers are by topic. They have the one reading of committed records that there is.
	readers map[string]*kafka.Client
}

// NewClient returns a client that must be closed.
func NewClient(config Config) (*Client, error) {
	c := &Client{config: config, topics: topicsOf(config), readers: make(map[string]*kafka.Client)}
	// Later versions presume a producer that has told the coordinator nothing itself.
	versions := kversion.Stable()
	versions.SetMaxKeyVersion(kmsg.TxnOffsetCommit.Int16(), 4)
	var err error
	if c.raw, err = c.connect(kgo.MaxVersions(versions), kgo.RetryTimeout(requestPatience)); err != nil {
		return nil, err
	}
	c.admin = kadm.NewClient(c.raw)
	c.addReaders(c.topics.deltas, c.topics.episodes, c.topics.totals)
	return c, nil
}

func (c *Client) addReaders(topics ...string) {
	for _, topic := range topics {
		c.readers[topic] = kafka.NewClient(c.config.Cluster, topic)
	}
}

// Close ends the client's connections.
func (c *Client) Close() {
	c.raw.Close()
	for _, reader := range c.readers {
		reader.Close()
	}
}

const (
	requestPatience = 5 * time.Second
	retryInterval   = 100 * time.Millisecond
)

func (c *Client) connect(options ...kgo.Opt) (*kgo.Client, error) {
	cluster := c.config.Cluster
	options = append(options, kgo.SeedBrokers(cluster.Brokers...), kgo.ClientID("valued"), kgo.DisableClientMetrics(),
		kgo.DialTimeout(requestPatience), kgo.MetadataMinAge(retryInterval),
		kgo.RetryBackoffFn(func(tries int) time.Duration { return time.Duration(min(tries, 5)) * retryInterval }))
	if cluster.TLS != nil {
		options = append(options, kgo.DialTLSConfig(cluster.TLS))
	}
	if cluster.SASL != nil {
		options = append(options, kgo.SASL(login{cluster.SASL}))
	}
	return kgo.NewClient(options...)
}

// login lets franz-go use a mechanism of kafka-go's.
type login struct{ sasl.Mechanism }

func (l login) Authenticate(ctx context.Context, address string) (franzsasl.Session, []byte, error) {
	host, port, _ := net.SplitHostPort(address) // it has been dialled, so it is sound
	number, _ := strconv.Atoi(port)
	ctx = sasl.WithMetadata(ctx, &sasl.Metadata{Host: host, Port: number})
	steps, first, err := l.Start(ctx)
	return challenge(func(data []byte) (bool, []byte, error) { return steps.Next(ctx, data) }), first, err
}

type challenge func([]byte) (done bool, response []byte, err error)

func (c challenge) Challenge(data []byte) (bool, []byte, error) { return c(data) }

// Diagnose tells a fault in reaching the brokers, by the codes of a consumer's problems.
func Diagnose(err error) (kafka.Problem, bool) {
	_, unverified := errors.AsType[*tls.CertificateVerificationError](err)
	_, network := errors.AsType[net.Error](err)
	p := kafka.Problem{Message: err.Error()}
	switch {
	case errors.Is(err, kerr.SaslAuthenticationFailed), errors.Is(err, kerr.UnsupportedSaslMechanism):
		p.Code = "authentication_failed"
	case unverified:
		p.Code = "tls_failed"
	case network, errors.Is(err, io.EOF):
		p.Code = "broker_unreachable"
	case kerr.IsRetriable(err):
		p.Code = "partition_unavailable"
	}
	return p, p.Code != ""
}

// ErrDenied is wrapped by an error that says which ACL to grant.
var ErrDenied = errors.New("the broker denies this user a right")

// explain says which ACL is missing, if that is the fault. The operations are those
// that the failed request needs on the topics.
func (c *Client) explain(err error, operations string, topics ...string) error {
	var grant string
	switch {
	case errors.Is(err, kerr.TopicAuthorizationFailed), errors.Is(err, kerr.ClusterAuthorizationFailed):
		grant = operations + " on topic " + strings.Join(topics, " and on topic ")
	case errors.Is(err, kerr.GroupAuthorizationFailed):
		grant = "Read on group " + c.config.Group
	case errors.Is(err, kerr.TransactionalIDAuthorizationFailed):
		grant = "Write on the transactional IDs with the prefix " + c.topics.prefix
	default:
		return err
	}
	return fmt.Errorf("%w: grant %s", ErrDenied, grant)
}
