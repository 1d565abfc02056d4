// Package kafka reads every committed record of a topic, in order within each
// partition, from offsets that the caller keeps.
//
// Logging in and decompressing are kafka-go's. Its record readers are not used:
// they deliver aborted records and transaction markers, check no CRC, and skip
// deleted offsets without a word. Nor is its pool of connections, which logs in
// on a schedule of its own, and knows nothing of throttles or expired sessions.
package kafka

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/segmentio/kafka-go/sasl"
	"github.com/twmb/franz-go/pkg/kmsg"
)

const (
	clientID       = "valued"
	requestTimeout = 15 * time.Second
	idleTimeout    = 30 * time.Second
)

// Cluster says how to reach the brokers.
type Cluster struct {
	// Brokers lists host:port addresses, any of which leads to the others.
	Brokers []string
	// TLS and SASL may be nil.
	TLS  *tls.Config
	SASL sasl.Mechanism
}

// Client is a set of connections for one topic. It is safe for concurrent use, and
// its consumers share the fetches that they have in common.
type Client struct {
	cluster  Cluster
	topic    string
	attempts atomic.Uint32 // a consumer keeps its own, or several could each be left with one broker
	relay    relay
	seen     atomic.Pointer[sighting] // the latest

	mu       sync.Mutex
	idle     []*connection
	setbacks map[string]setback // by broker, until it next answers
}

// setback is a broker's latest failure. After one to log in, there is a pause.
type setback struct {
	err   error
	at    time.Time
	pause time.Duration
}

// NewClient returns a client that connects when it is first used.
func NewClient(cluster Cluster, topic string) *Client {
	return &Client{cluster: cluster, topic: topic, setbacks: make(map[string]setback)}
}

// Close ends the client's idle connections. It connects anew if it is used again.
func (c *Client) Close() {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, conn := range c.idle {
		conn.close()
	}
	c.idle = nil
}

// send makes one request of one broker, at the request's version or the newest
// below it that the broker knows. The response refers to *buffer, which grows
// as needed.
func (c *Client) send(ctx context.Context, broker string, request kmsg.Request, buffer *[]byte) (response kmsg.Response, err error) {
	timeout := requestTimeout
	if fetch, ok := request.(*kmsg.FetchRequest); ok {
		timeout += time.Duration(fetch.MaxWaitMillis) * time.Millisecond
	}
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	conn, err := c.take(broker)
	if err != nil {
		return nil, err
	}
	talk := func() (err error) {
		response, err = conn.exchange(request, buffer)
		return err
	}
	if conn != nil {
		err = conn.during(ctx, talk)
	}
	// Brokers hang up on idle connections and expired logins. Other idle ones may
	// be as old, so the second try is on a new one.
	if conn == nil || hungUp(err) {
		if conn, err = connect(ctx, c.cluster, broker); err == nil {
			err = conn.during(ctx, talk)
		}
	}
	if err != nil {
		return nil, c.fail(broker, fmt.Errorf("broker %s: %w", broker, err))
	}
	c.release(conn)
	return response, nil
}

// take returns a connection that the broker is listening to, if there is one.
// While a failed login is not to be tried again, it returns that failure.
func (c *Client) take(broker string) (*connection, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	now := time.Now()
	c.idle = slices.DeleteFunc(c.idle, func(conn *connection) bool {
		stale := now.Sub(conn.freeAt) > idleTimeout
		if stale {
			conn.close()
		}
		return stale
	})
	for i, conn := range slices.Backward(c.idle) {
		if conn.broker == broker && !conn.freeAt.After(now) {
			c.idle = slices.Delete(c.idle, i, i+1)
			return conn, nil
		}
	}
	if s := c.setbacks[broker]; now.Before(s.at.Add(s.pause)) {
		return nil, s.err
	}
	return nil, nil
}

func (c *Client) release(conn *connection) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.idle = append(c.idle, conn)
	if s := c.setbacks[conn.broker]; time.Since(s.at) > s.pause { // an old session proves no new login
		delete(c.setbacks, conn.broker)
	}
}

func (c *Client) fail(broker string, err error) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	s := setback{err: err, at: time.Now()}
	if before := c.setbacks[broker]; errors.Is(err, errLogin) && s.at.Before(before.at.Add(before.pause)) {
		return err // another caller failed at the same time
	} else if errors.Is(err, errLogin) {
		s.pause = min(max(minLoginPause, 2*c.setbacks[broker].pause), maxLoginPause)
	}
	if !errors.Is(err, context.Canceled) {
		c.setbacks[broker] = s
	}
	return err
}

// rotation lists each broker once, starting one further on at each attempt. Those
// that failed last time come last.
func (c *Client) rotation(known []string, attempt uint32) []string {
	brokers := slices.Compact(slices.Sorted(slices.Values(slices.Concat(c.cluster.Brokers, known))))
	first := int(attempt % uint32(max(1, len(brokers))))
	var sound, failed []string
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, broker := range slices.Concat(brokers[first:], brokers[:first]) {
		if c.setbacks[broker].err == nil {
			sound = append(sound, broker)
		} else {
			failed = append(failed, broker)
		}
	}
	return append(sound, failed...)
}
