package daemon_test

import (
	"crypto/tls"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/sasl/plain"

	"github.com/valued-project/valued/internal/config"
	"github.com/valued-project/valued/internal/testkit"
)

func wantNoSecret(t *testing.T, d *testkit.Daemon, secret string) {
	t.Helper()
	for _, text := range []string{d.Get(t, "/v1/models").Body, d.Get(t, "/metrics").Body, d.Get(t, "/v1/backup").Body, d.Log.String()} {
		if strings.Contains(text, secret) {
			t.Errorf("the secret appears in %s", text)
		}
	}
}

func TestSASL(t *testing.T) {
	t.Parallel()
	for _, mechanism := range []string{"PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"} {
		t.Run(mechanism, func(t *testing.T) {
			t.Parallel()
			broker := testkit.NewBroker(t, 1, kfake.EnableSASL(), kfake.Superuser("PLAIN", "producer", "p"), kfake.Superuser(mechanism, "valued", "right-secret"))
			broker.Produce(ends("a", 5), kgo.SASL(plain.Auth{User: "producer", Pass: "p"}.AsMechanism()))
			start := func(password string) *testkit.Daemon {
				return testkit.Start(t, testkit.Config(t, broker, fmt.Sprintf("kafka: {sasl: {mechanism: %s, username: valued, password: %s}}\n%s", mechanism, password, oneModel)))
			}
			right, wrong := start("right-secret"), start("wrong-secret")
			right.Counted(t, "m", 5)
			wantText(t, wrong.Warned(t, "m", "authentication_failed"), "password")
			wantNoSecret(t, right, "-secret")
			wantNoSecret(t, wrong, "-secret")
		})
	}
}

func TestKafkaTLS(t *testing.T) {
	t.Parallel()
	ours, other := testkit.NewCertificate(t), testkit.NewCertificate(t)
	tests := []struct {
		name    string
		demand  tls.ClientAuthType
		client  *config.ClientTLS
		problem string
	}{
		{"plain TLS", tls.NoClientCert, &config.ClientTLS{CAFile: ours.CertFile}, ""},
		{"mutual TLS", tls.RequireAndVerifyClientCert, &config.ClientTLS{CAFile: ours.CertFile, CertFile: ours.CertFile, KeyFile: ours.KeyFile}, ""},
		{"an untrusted broker", tls.NoClientCert, &config.ClientTLS{CAFile: other.CertFile}, "tls_failed"},
		{"no client certificate", tls.RequireAndVerifyClientCert, &config.ClientTLS{CAFile: ours.CertFile}, "tls_failed"},
		{"no TLS", tls.NoClientCert, nil, "broker_unreachable"},
	}
	for _, tt := range tests {
		t.Run(tt.name, func(t *testing.T) {
			t.Parallel()
			server := ours.TLS.Clone()
			server.ClientAuth = tt.demand
			broker := testkit.NewBroker(t, 1, kfake.TLS(server))
			broker.Produce(ends("a", 5), kgo.DialTLSConfig(ours.TLS.Clone()))
			cfg := testkit.Config(t, broker, oneModel)
			cfg.Kafka.TLS = tt.client
			if d := testkit.Start(t, cfg); tt.problem == "" {
				d.Counted(t, "m", 5)
			} else {
				wantText(t, d.Warned(t, "m", tt.problem), "tls")
			}
		})
	}
}

func TestHTTPSWithAToken(t *testing.T) {
	t.Parallel()
	certificate := testkit.NewCertificate(t)
	cfg := testkit.Config(t, nil, "auth: {token: open-sesame}")
	cfg.TLS = config.ServerTLS{CertFile: certificate.CertFile, KeyFile: certificate.KeyFile}
	d := testkit.Start(t, cfg)
	d.HTTP.Transport = &http.Transport{TLSClientConfig: certificate.TLS}
	for _, header := range []string{"", "Bearer open-sesam", "Basic open-sesame"} {
		d.Header.Set("Authorization", header)
		for _, path := range []string{"/v1/models", "/v1/models/default/values", "/v1/backup", "/metrics"} {
			wantCode(t, d.Get(t, path), http.StatusUnauthorized, "Bearer")
		}
		wantCode(t, d.Post(t, "default", `{"state":"a","done":true}`), http.StatusUnauthorized, "Bearer")
	}
	for _, path := range []string{"/healthz", "/readyz", "/"} {
		wantCode(t, d.Get(t, path), http.StatusOK, "")
	}
	d.Header.Set("Authorization", "Bearer open-sesame")
	wantCode(t, d.Post(t, "default", `{"state":"a","done":true}`), http.StatusOK, `"accepted":1`)
	wantNoSecret(t, d, "sesam")
}

func TestForeignPagesAreRefused(t *testing.T) {
	t.Parallel()
	d := testkit.Start(t, testkit.Config(t, nil, "auth: {allowed_hosts: [valued.example]}"))
	tests := []struct {
		header http.Header
		code   int
	}{
		{http.Header{"Origin": {"https://other.example"}}, http.StatusForbidden},
		{http.Header{"Origin": {"null"}}, http.StatusForbidden},
		{http.Header{"Sec-Fetch-Site": {"cross-site"}}, http.StatusForbidden},
		{http.Header{"Sec-Fetch-Site": {"same-site"}}, http.StatusForbidden}, // another port of localhost
		{http.Header{"Host": {"rebound.example"}, "Sec-Fetch-Site": {"same-origin"}}, http.StatusForbidden},
		{http.Header{"Host": {"valued.example:80"}}, http.StatusOK},
		{http.Header{"Origin": {d.URL}}, http.StatusOK},
	}
	for _, tt := range tests {
		d.Header = tt.header
		wantCode(t, d.Post(t, "default", `{"state":"a","done":true}`), tt.code, "")
		reply := d.Get(t, "/v1/models")
		wantCode(t, reply, tt.code, "")
		if reply.Header.Get("Access-Control-Allow-Origin") != "" {
			t.Error("the reply is shared with other origins")
		}
	}
	d.Counted(t, "default", 2)
}
