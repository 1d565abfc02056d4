package kafka

import (
	"context"
	"crypto/tls"
	"encoding/binary"
	"errors"
	"io"
	"net"
	"slices"
	"syscall"
	"time"

	kafkago "github.com/segmentio/kafka-go"
	"github.com/twmb/franz-go/pkg/kbin"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kmsg"
)

const (
	dialTimeout = 5 * time.Second
	maxResponse = 256 << 20
)

// connection carries one request at a time, and is dropped on any error.
type connection struct {
	broker   string
	socket   net.Conn // beneath any TLS, so that closing it never waits
	stream   io.ReadWriter
	versions map[kmsg.Key]int16
	freeAt   time.Time // the end of the last reply, or of the throttle that it imposed
}

// connect returns a connection that is logged in.
func connect(ctx context.Context, cluster Cluster, broker string) (*connection, error) {
	socket, err := (&net.Dialer{Timeout: dialTimeout}).DialContext(ctx, "tcp", broker)
	if err != nil {
		return nil, err
	}
	c := &connection{broker: broker, socket: socket}
	return c, c.during(ctx, func() error {
		stream := secure(socket, cluster.TLS, broker)
		c.stream = stream
		if cluster.SASL != nil {
			login := &login{Mechanism: cluster.SASL}
			dialer := kafkago.Dialer{
				ClientID:      clientID,
				SASLMechanism: login,
				DialFunc:      func(context.Context, string, string) (net.Conn, error) { return stream, nil },
			}
			if _, err := dialer.DialContext(ctx, "tcp", broker); err != nil {
				return login.explain(err)
			}
		}
		return c.learnVersions()
	})
}

func secure(socket net.Conn, config *tls.Config, broker string) net.Conn {
	if config == nil {
		return socket
	} else if config.ServerName == "" {
		config = config.Clone()
		config.ServerName, _, _ = net.SplitHostPort(broker) // it has been dialled, so it is sound
	}
	return tls.Client(socket, config)
}

// during runs talk, and closes the connection if that fails or ctx ends first.
func (c *connection) during(ctx context.Context, talk func() error) error {
	stop := context.AfterFunc(ctx, c.close)
	err := talk()
	if !stop() {
		if errors.Is(err, errLogin) { // such as a token server that never answered
			return err
		}
		return ctx.Err()
	} else if err != nil {
		c.close()
	}
	return err
}

func (c *connection) close() { _ = c.socket.Close() }

func (c *connection) learnVersions() error {
	response, err := c.exchange(kmsg.NewPtrApiVersionsRequest(), new([]byte))
	if err != nil {
		return err
	}
	offered := response.(*kmsg.ApiVersionsResponse)
	if err := kerr.ErrorForCode(offered.ErrorCode); err != nil {
		return err
	}
	c.versions = make(map[kmsg.Key]int16)
	for _, api := range offered.ApiKeys {
		c.versions[kmsg.Key(api.ApiKey)] = api.MaxVersion
	}
	if c.versions[kmsg.Fetch] < 4 {
		return errors.New("the broker is older than Kafka 0.11, and cannot tell committed records from others")
	}
	return nil
}

func (c *connection) exchange(request kmsg.Request, buffer *[]byte) (kmsg.Response, error) {
	const correlation = 1
	request.SetVersion(min(request.GetVersion(), c.versions[kmsg.Key(request.Key())]))
	if _, err := c.stream.Write(kmsg.NewRequestFormatter(kmsg.FormatterClientID(clientID)).AppendRequest(nil, request, correlation)); err != nil {
		return nil, err
	}
	var header [8]byte
	if _, err := io.ReadFull(c.stream, header[:]); err != nil {
		return nil, err
	}
	size := int(int32(binary.BigEndian.Uint32(header[:]))) - 4
	if size < 1 || size > maxResponse || binary.BigEndian.Uint32(header[4:]) != correlation {
		return nil, errors.New("the reply is not a Kafka response")
	}
	*buffer = slices.Grow((*buffer)[:0], size)[:size]
	if _, err := io.ReadFull(c.stream, *buffer); err != nil {
		return nil, err
	}
	body := kbin.Reader{Src: *buffer}
	if request.IsFlexible() {
		kmsg.SkipTags(&body)
	}
	response := request.ResponseKind()
	err := response.ReadFrom(body.Src)
	c.freeAt = time.Now().Add(muteOf(response))
	return response, err
}

// muteOf is how long the broker will leave a connection unread after a response.
// Before Kafka 2.0 it delayed the response instead.
func muteOf(response kmsg.Response) time.Duration {
	if throttled, ok := response.(kmsg.ThrottleResponse); ok {
		if millis, afterwards := throttled.Throttle(); afterwards {
			return time.Duration(max(0, millis)) * time.Millisecond
		}
	}
	return 0
}

func hungUp(err error) bool {
	return errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) || errors.Is(err, syscall.ECONNRESET) || errors.Is(err, syscall.EPIPE)
}
