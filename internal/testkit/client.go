package testkit

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/valued-project/valued/api"
)

// Client calls a daemon's API. The methods that take a test fail it on an error.
type Client struct {
	URL  string
	HTTP *http.Client
	// Header is sent with every request.
	Header http.Header
}

// newClient returns a client with connections of its own.
func newClient(url string) *Client {
	return &Client{URL: url, Header: make(http.Header), HTTP: &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: 16}}}
}

// Reply is a response, read whole.
type Reply struct {
	Code   int
	Header http.Header
	Body   string
}

// Do makes one request.
func (c *Client) Do(ctx context.Context, method, path, body string) (Reply, error) {
	request, err := http.NewRequestWithContext(ctx, method, c.URL+path, strings.NewReader(body))
	if err != nil {
		return Reply{}, err
	}
	request.Header = c.Header.Clone()
	if host := c.Header.Get("Host"); host != "" {
		request.Host = host
	}
	response, err := c.HTTP.Do(request)
	if err != nil {
		return Reply{}, err
	}
	defer response.Body.Close()
	data, err := io.ReadAll(response.Body)
	return Reply{response.StatusCode, response.Header, string(data)}, err
}

// Decode gets a reply that must be 200 OK.
func Decode[T api.Status | Value | Values](ctx context.Context, c *Client, path string) (body T, err error) {
	reply, err := c.Do(ctx, http.MethodGet, path, "")
	if err != nil {
		return body, err
	} else if reply.Code != http.StatusOK {
		return body, fmt.Errorf("GET %s: %d %s", path, reply.Code, reply.Body)
	}
	return body, json.Unmarshal([]byte(reply.Body), &body)
}

// Await polls a model's status until it satisfies done.
func (c *Client) Await(ctx context.Context, model string, done func(api.Status) bool) (api.Status, error) {
	var last api.Status
	for {
		status, err := Decode[api.Status](ctx, c, "/v1/models/"+model)
		if err != nil {
			return last, fmt.Errorf("%w; the last status was %+v", err, last)
		}
		last = status
		if done(status) {
			return status, nil
		}
		time.Sleep(10 * time.Millisecond)
	}
}

// Get makes a request, whatever status it is answered with.
func (c *Client) Get(t testing.TB, path string) Reply {
	t.Helper()
	reply, err := c.Do(Context(t), http.MethodGet, path, "")
	Must(t, err)
	return reply
}

// Post sends records to a model, whatever status they are answered with.
func (c *Client) Post(t testing.TB, model, body string) Reply {
	t.Helper()
	reply, err := c.Do(Context(t), http.MethodPost, "/v1/models/"+model+"/records", body)
	Must(t, err)
	return reply
}

// Reload asks the daemon to read its configuration again, whatever status that is answered with.
func (c *Client) Reload(t testing.TB) Reply {
	t.Helper()
	reply, err := c.Do(Context(t), http.MethodPost, "/v1/reload", "")
	Must(t, err)
	return reply
}

// Reset asks the daemon to drop a model's state, whatever status that is answered with.
func (c *Client) Reset(t testing.TB, model string) Reply {
	t.Helper()
	reply, err := c.Do(Context(t), http.MethodDelete, "/v1/models/"+model+"/state", "")
	Must(t, err)
	return reply
}

// Until waits for a model's status to satisfy done.
func (c *Client) Until(t testing.TB, model string, done func(api.Status) bool) api.Status {
	t.Helper()
	status, err := c.Await(Context(t), model, done)
	Must(t, err)
	return status
}

// Status returns a model's status as it is.
func (c *Client) Status(t testing.TB, model string) api.Status {
	t.Helper()
	return c.Until(t, model, func(api.Status) bool { return true })
}

// Counted waits until a model has accepted at least n records and has no lag,
// and checks that it has accepted no more.
func (c *Client) Counted(t testing.TB, model string, n int) api.Status {
	t.Helper()
	status := c.Until(t, model, func(s api.Status) bool { return s.Records >= uint64(n) && s.Lag != nil && *s.Lag == 0 })
	if status.Records != uint64(n) {
		t.Fatalf("%d records were counted, want %d", status.Records, n)
	}
	return status
}

// Warned waits for a warning, and returns its message.
func (c *Client) Warned(t testing.TB, model, code string) string {
	t.Helper()
	is := func(w api.Warning) bool { return w.Code == code }
	status := c.Until(t, model, func(s api.Status) bool { return slices.ContainsFunc(s.Warnings, is) })
	return status.Warnings[slices.IndexFunc(status.Warnings, is)].Message
}

// Values returns all of a model's values, fresh, by state.
func (c *Client) Values(t testing.TB, model string) map[string]Value {
	t.Helper()
	values := make(map[string]Value)
	for cursor := ""; ; {
		page, err := Decode[Values](Context(t), c, "/v1/models/"+model+"/values?fresh=true&limit=10000&cursor="+cursor)
		Must(t, err)
		for _, v := range page.Values {
			values[v.State] = v
		}
		cursor = page.NextCursor
		if cursor == "" {
			return values
		}
	}
}
