package daemon_test

import (
	"context"
	"io"
	"net"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/valued-project/valued/api"
	"github.com/valued-project/valued/internal/testkit"
)

func TestAQuotaIsNamedAndWaitedOut(t *testing.T) {
	t.Parallel()
	const throttle = 3 * time.Second
	broker := testkit.NewBroker(t, 1)
	d := testkit.Start(t, testkit.Config(t, broker, oneModel))
	d.Until(t, "m", live)
	var mutedUntil time.Time
	broker.ControlKey(kmsg.Fetch.Int16(), func(r kmsg.Request) (kmsg.Response, error, bool) {
		broker.KeepControl()
		if !mutedUntil.IsZero() {
			if time.Now().Before(mutedUntil) {
				t.Error("a fetch came during the throttle, when a broker would leave it unanswered")
			}
			return nil, nil, false
		}
		mutedUntil = time.Now().Add(throttle)
		return &kmsg.FetchResponse{Version: r.GetVersion(), ThrottleMillis: int32(throttle.Milliseconds())}, nil, true
	})
	wantText(t, d.Warned(t, "m", "throttled"), "quota", "3s")
	if s := d.Status(t, "m"); s.Phase != api.Live {
		t.Errorf("got %+v", s)
	}
	broker.Produce(ends("a", 10))
	d.Counted(t, "m", 10)
	d.Until(t, "m", live)
}

// Kafka 3.6 and 3.7 give up on remote storage at the fetch's wait, and reply empty.
func TestASlowTieredReadIsWaitedFor(t *testing.T) {
	t.Parallel()
	broker := testkit.NewBroker(t, 1)
	broker.Produce(ends("a", 10))
	broker.ControlKey(kmsg.Fetch.Int16(), func(r kmsg.Request) (kmsg.Response, error, bool) {
		broker.KeepControl()
		millis := r.(*kmsg.FetchRequest).MaxWaitMillis
		wait := time.Duration(millis) * time.Millisecond
		if wait > time.Second {
			return nil, nil, false
		}
		broker.SleepControl(func() { time.Sleep(wait) })
		return fetchReply(r, func(p *kmsg.FetchResponseTopicPartition) { p.HighWatermark, p.LastStableOffset = 10, 10 }), nil, true
	})
	testkit.Start(t, testkit.Config(t, broker, oneModel)).Counted(t, "m", 10)
}

// watchedListener passes each connection that it accepts through wrap.
type watchedListener struct {
	net.Listener
	wrap func(net.Conn) net.Conn
}

func (l watchedListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	return l.wrap(conn), nil
}

func wrapConnections(wrap func(net.Conn) net.Conn) kfake.Opt {
	return kfake.ListenFn(func(network, address string) (net.Listener, error) {
		l, err := new(net.ListenConfig).Listen(context.Background(), network, address)
		return watchedListener{l, wrap}, err
	})
}

// endedConn counts the connections that the client ends.
type endedConn struct {
	net.Conn
	ended *atomic.Int32
}

func (c endedConn) Read(p []byte) (int, error) {
	n, err := c.Conn.Read(p)
	if err != nil {
		c.ended.Add(1)
	}
	return n, err
}

func TestASilentSeedLeavesOtherConnectionsAlone(t *testing.T) {
	t.Parallel()
	var ended, givenUp atomic.Int32
	broker := testkit.NewBroker(t, 1, wrapConnections(func(c net.Conn) net.Conn { return endedConn{c, &ended} }))
	silent, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	testkit.Must(t, err)
	t.Cleanup(func() { _ = silent.Close() })
	go func() {
		for conn, err := silent.Accept(); err == nil; conn, err = silent.Accept() {
			_, _ = io.Copy(io.Discard, conn)
			_ = conn.Close()
			givenUp.Add(1)
		}
	}()
	cfg := testkit.Config(t, broker, "kafka: {group: ''}\n"+oneModel)
	cfg.Kafka.Brokers = append(cfg.Kafka.Brokers, silent.Addr().String())
	d := testkit.Start(t, cfg)
	d.Until(t, "m", live)
	testkit.Eventually(t, "the seed to be given up", func() bool { return givenUp.Load() > 0 })
	time.Sleep(8 * time.Second) // for another turn of the seeds
	if n := ended.Load(); n > 0 || strings.Contains(d.Log.String(), "broker_unreachable") {
		t.Errorf("%d healthy connections were ended:\n%s", n, d.Log.String())
	}
	broker.Produce(ends("a", 10))
	d.Counted(t, "m", 10)
}
