package daemon_test

import (
	"io"
	"net"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"
	"github.com/twmb/franz-go/pkg/sasl/plain"

	"github.com/valued-project/valued/internal/testkit"
)

var asProducer = kgo.SASL(plain.Auth{User: "producer", Pass: "p"}.AsMechanism())

func saslBroker(t *testing.T, options ...kfake.Opt) *testkit.Broker {
	return testkit.NewBroker(t, 1, append(options, kfake.EnableSASL(), kfake.Superuser("PLAIN", "producer", "p"))...)
}

// sessionConn hangs up on the first request after its session's era, as Kafka does.
type sessionConn struct {
	net.Conn
	began int32
	era   *atomic.Int32
	reads int
}

func (c *sessionConn) Read(p []byte) (int, error) {
	const login = 10 // reads, of a size and a body for each request
	n, err := c.Conn.Read(p)
	c.reads++
	if c.reads <= login {
		c.began = c.era.Load()
	} else if c.era.Load() != c.began {
		_ = c.Close()
		return 0, io.EOF
	}
	return n, err
}

func expiringSessions(era *atomic.Int32) kfake.Opt {
	return wrapConnections(func(c net.Conn) net.Conn { return &sessionConn{Conn: c, era: era} })
}

func TestAnExpiredSessionIsNoOutage(t *testing.T) {
	t.Parallel()
	var era atomic.Int32
	broker := saslBroker(t, expiringSessions(&era))
	d := testkit.Start(t, testkit.Config(t, broker, "kafka: {sasl: {mechanism: plain, username: producer, password: p}}\n"+oneModel))
	d.Until(t, "m", live)
	for round := 1; round <= 2; round++ {
		broker.Produce(ends("a", 5), asProducer)
		d.Counted(t, "m", 5*round)
		time.Sleep(3 * time.Second) // for a survey to leave a second connection idle
		era.Add(1)
		for end := time.Now().Add(time.Second); time.Now().Before(end); time.Sleep(20 * time.Millisecond) {
			if s := d.Status(t, "m"); !live(s) {
				t.Fatalf("got %+v", s.Warnings)
			}
		}
	}
}

func TestSCRAMTakesAPasswordAsItIs(t *testing.T) {
	t.Parallel()
	broker := saslBroker(t, kfake.Superuser("SCRAM-SHA-512", "valued", "pw²"))
	broker.Produce(ends("a", 5), asProducer)
	testkit.Start(t, testkit.Config(t, broker, "kafka: {sasl: {mechanism: scram-sha-512, username: valued, password: pw²}}\n"+oneModel)).Counted(t, "m", 5)
}

func TestAWrongPasswordIsTriedLessAndLess(t *testing.T) {
	t.Parallel()
	broker := saslBroker(t)
	var logins atomic.Int32
	broker.ControlKey(kmsg.SASLAuthenticate.Int16(), func(kmsg.Request) (kmsg.Response, error, bool) {
		logins.Add(1)
		return nil, nil, false
	})
	began := time.Now()
	d := testkit.Start(t, testkit.Config(t, broker, "kafka: {group: '', sasl: {mechanism: plain, username: producer, password: wrong}}\n"+oneModel))
	testkit.Eventually(t, "a third login", func() bool { return logins.Load() >= 3 })
	if took := time.Since(began); took < 3*time.Second {
		t.Errorf("three logins in %v", took)
	}
	d.Warned(t, "m", "authentication_failed")
}

func TestAWrongTopicNameListsTheNearest(t *testing.T) {
	t.Parallel()
	broker := testkit.NewBroker(t, 1, kfake.SeedTopics(1, "shop.recods.v2", "payments", "__recods"))
	d := testkit.Start(t, testkit.Config(t, broker, "models: [{name: m, topic: recods}]"))
	message := d.Warned(t, "m", "topic_missing")
	wantText(t, message, "records", "shop.recods.v2")
	if strings.Contains(message, "__") {
		t.Error(message)
	}
}
