// Package peer asks the other members of a shared model for their episodes, over HTTP.
package peer

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/valued-project/valued/internal/scatter"
)

// Config says how a daemon is reached, and so how it reaches the others.
type Config struct {
	// Address is the URL that it advertises.
	Address string
	Token   string
	// Certificate is the one that it serves, or nil.
	Certificate *tls.Certificate
}

// Client is safe for concurrent use, once it has been configured.
type Client struct{ current atomic.Pointer[client] }

type client struct {
	Config
	// It is used bare, so that it follows no redirect. It has no proxy either.
	transport *http.Transport
}

// Configure puts config in force for the requests that start from now on.
func (c *Client) Configure(config Config) {
	const connections = 64
	old := c.current.Swap(&client{config, &http.Transport{
		DialContext: (&net.Dialer{Timeout: lookupPatience}).DialContext, TLSHandshakeTimeout: lookupPatience,
		TLSClientConfig: config.trust(), MaxIdleConnsPerHost: connections, IdleConnTimeout: time.Minute,
	}})
	if old != nil {
		old.transport.CloseIdleConnections()
	}
}

// Close ends the connections that are idle.
func (c *Client) Close() { c.current.Load().transport.CloseIdleConnections() }

// Address is the daemon's own.
func (c *Client) Address() string { return c.current.Load().Address }

// How long a member has to answer.
const (
	lookupPatience = 3 * time.Second
	pagePatience   = 10 * time.Second
	longPatience   = 40 * time.Second // to fit anew, or to list all
)

func patience(q *scatter.Query) time.Duration {
	switch {
	case q.Fresh, q.Episode == "" && q.Limit == 0:
		return longPatience
	case q.Episode == "":
		return pagePatience
	}
	return lookupPatience
}

// Ask gets a member's share. The route that it calls asks nobody else, so no request can loop.
func (c *Client) Ask(ctx context.Context, address, model string, q scatter.Query) (scatter.Share, error) {
	current, within := c.current.Load(), patience(&q)
	target, err := current.check(address)
	if err != nil {
		return scatter.Share{}, err
	}
	target = target.JoinPath("/v1/models", model, "share")
	target.RawQuery = parameters(&q).Encode()
	// A lookup is quick, and to cancel it would cost the connection.
	if within == lookupPatience {
		ctx = context.WithoutCancel(ctx)
	}
	ctx, cancel := context.WithTimeout(ctx, within)
	defer cancel()
	share, err := current.get(ctx, target.String())
	if errors.Is(err, context.DeadlineExceeded) {
		err = fmt.Errorf("there was no answer within %v", within)
	}
	return share, err
}

func (c *client) check(address string) (*url.URL, error) {
	target, err := url.Parse(address)
	switch {
	case err != nil || target.Host == "" || target.Scheme != "http" && target.Scheme != "https":
		return nil, errors.New("its address is no HTTP URL")
	case address == c.Address:
		return nil, errors.New("it advertises the same address as this daemon; give each its own with advertise (--advertise)")
	case c.Certificate != nil && target.Scheme != "https":
		return nil, errors.New("its address is not https, and this daemon has tls")
	}
	return target, nil
}

func (c *client) get(ctx context.Context, target string) (scatter.Share, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, target, nil)
	if err != nil {
		return scatter.Share{}, err
	}
	if c.Token != "" {
		request.Header.Set("Authorization", "Bearer "+c.Token)
	}
	response, err := c.transport.RoundTrip(request)
	if err != nil {
		return scatter.Share{}, err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return scatter.Share{}, fmt.Errorf("it answered %d: %s", response.StatusCode, cmp.Or(readDetail(response.Body), http.StatusText(response.StatusCode)))
	}
	return readShare(response.Body)
}

func parameters(q *scatter.Query) url.Values {
	p := make(url.Values)
	set := func(key, value string, wanted bool) {
		if wanted {
			p.Set(key, value)
		}
	}
	set("id", q.Episode, q.Episode != "")
	set("state", q.State, q.State != "")
	set("deadline", q.Deadline.String(), q.Deadline != 0)
	set("sort", q.Order(), q.Sort != "")
	set("limit", strconv.Itoa(q.Limit), q.Limit > 0)
	set("fresh", "true", q.Fresh)
	if q.After != nil {
		p.Set("cursor", q.Cursor(q.After))
	}
	return p
}
