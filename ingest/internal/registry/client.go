// Package registry fetches schemas from a schema registry with Confluent's API,
// and remembers the answers.
package registry

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/twmb/franz-go/pkg/sr"
	"golang.org/x/time/rate"
)

const (
	// A client asks about this many ids a second, after a burst.
	idsPerSecond, burst = 25, 100

	requestTimeout = 10 * time.Second
	maxReply       = 16 << 20
	maxReferences  = 1000
)

// ErrUnknown means that the registry itself says that it has no such schema.
var ErrUnknown = errors.New("the registry has no such schema")

// Schema is a schema as it was registered.
type Schema struct {
	// Format is "avro", "protobuf" or "json".
	Format string
	Text   string
	// References has all that it refers to, at any remove, each after its own.
	References []Reference
}

// Reference is a schema under the name that another knows it by.
type Reference struct{ Name, Text string }

// Client asks one registry. Its errors hold no secret. It is safe for concurrent use.
type Client struct {
	api     *sr.Client
	limiter *rate.Limiter
}

// NewClient connects to nothing yet. Credentials in the address count if no others are given.
func NewClient(address, username, password string, tlsConfig *tls.Config) (*Client, error) {
	u, err := url.Parse(address)
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" || u.RawQuery != "" || u.Fragment != "" || strings.Contains(u.Path, "@") {
		return nil, errors.New("url must be one address, such as https://registry.example.com:8081")
	}
	if u.User != nil && username == "" && password == "" {
		username = u.User.Username()
		password, _ = u.User.Password()
	}
	u.User = nil
	switch {
	case (username == "") != (password == ""):
		return nil, errors.New("username and password go together")
	case tlsConfig != nil && u.Scheme != "https":
		return nil, errors.New("tls is set, so url must start with https://")
	}
	transport := &http.Transport{Proxy: http.ProxyFromEnvironment, TLSClientConfig: tlsConfig, IdleConnTimeout: time.Minute}
	options := []sr.ClientOpt{sr.URLs(u.String()), sr.UserAgent("valued"), sr.HTTPClient(&http.Client{Transport: bounded{transport}, Timeout: requestTimeout})}
	if username != "" {
		options = append(options, sr.BasicAuth(username, password))
	}
	api, err := sr.NewClient(options...)
	return &Client{api, rate.NewLimiter(idsPerSecond, burst)}, err
}

// bounded cuts off a reply that would fill the memory.
type bounded struct{ http.RoundTripper }

func (b bounded) RoundTrip(request *http.Request) (*http.Response, error) {
	response, err := b.RoundTripper.RoundTrip(request)
	if err == nil {
		response.Body = http.MaxBytesReader(nil, response.Body, maxReply)
	}
	return response, err
}

func (c *Client) fetch(ctx context.Context, id ID) (*Schema, error) {
	path := "/schemas/ids/"
	if id.isGUID {
		path = "/schemas/guids/"
	}
	var found sr.Schema
	err := c.api.Do(ctx, http.MethodGet, path+id.String(), nil, &found)
	// Any other 404 is from a proxy, a wrong path or an older registry.
	const schemaNotFound = 40403
	switch reply, replied := errors.AsType[*sr.ResponseError](err); {
	case replied && reply.StatusCode == http.StatusNotFound && reply.ErrorCode == schemaNotFound:
		return nil, ErrUnknown
	case err != nil:
		return nil, explain(err)
	case found.Schema == "":
		return nil, errors.New("the reply holds no schema; check schema_registry.url")
	}
	s := &Schema{Format: strings.ToLower(found.Type.String()), Text: found.Schema}
	if found.Type == sr.TypeJSON { // which is read without its schema
		return s, nil
	}
	return s, c.follow(sr.WithParams(ctx, sr.ShowDeleted), s, found.References, make(map[sr.SchemaReference]bool))
}

func (c *Client) follow(ctx context.Context, s *Schema, references []sr.SchemaReference, met map[sr.SchemaReference]bool) error {
	for _, reference := range references {
		if met[reference] {
			continue
		}
		met[reference] = true
		if len(met) > maxReferences {
			return fmt.Errorf("it refers to more than %d others", maxReferences)
		}
		found, err := c.api.SchemaByVersion(ctx, reference.Subject, reference.Version)
		if err != nil {
			return fmt.Errorf("it refers to version %d of %q: %w", reference.Version, reference.Subject, explain(err))
		}
		if err := c.follow(ctx, s, found.References, met); err != nil {
			return err
		}
		s.References = append(s.References, Reference{reference.Name, found.Schema.Schema})
	}
	return nil
}

// explain leaves out the body of a reply, which may repeat the request's credentials.
// It wraps nothing, so that a request's timeout is not taken for the caller's.
func explain(err error) error {
	reply, replied := errors.AsType[*sr.ResponseError](err)
	if failure, failed := errors.AsType[*url.Error](err); failed {
		return errors.New("the registry cannot be reached: " + failure.Err.Error())
	} else if !replied {
		return errors.New("the reply is cut short, or is not a registry's; check schema_registry.url")
	}
	text := fmt.Sprintf("the registry answers %d %s", reply.StatusCode, http.StatusText(reply.StatusCode))
	switch reply.StatusCode {
	case http.StatusUnauthorized, http.StatusForbidden:
		text += "; check schema_registry.username and password, and what that user may read"
	case http.StatusNotFound:
		text += "; check schema_registry.url"
	}
	return errors.New(text)
}
