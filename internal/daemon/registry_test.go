package daemon_test

import (
	"encoding/binary"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/valued-project/valued/api"
	"github.com/valued-project/valued/internal/testkit"
	"github.com/valued-project/valued/internal/testkit/wire"
)

var asNumbered = kgo.RecordPartitioner(kgo.ManualPartitioner())

func serveRegistry(t *testing.T, registry *wire.Registry, certificate *testkit.Certificate) (url string) {
	server := httptest.NewUnstartedServer(registry)
	if certificate == nil {
		server.Start()
	} else {
		server.TLS = certificate.TLS
		server.StartTLS()
	}
	t.Cleanup(func() {
		server.CloseClientConnections()
		server.Close()
	})
	return server.URL
}

func TestRegistryFaultBlocksOnePartition(t *testing.T) {
	t.Parallel()
	const secret = "open-sesame"
	for fault, text := range map[int64]string{wire.Hang: "not answered", http.StatusForbidden: "403 Forbidden; check schema_registry.username"} {
		t.Run(text, func(t *testing.T) {
			t.Parallel()
			fixtures, certificate := wire.Load(), testkit.NewCertificate(t)
			registry := &wire.Registry{Username: "u", Password: secret}
			registry.Add(fixtures.Schemas...)
			registry.Fault.Store(fault)
			broker, plain := testkit.NewBroker(t, 2), fixtures.Streams["json"]
			n := len(plain)
			broker.Produce(wire.Records(0, slices.Concat(plain, fixtures.Streams["avro"], plain, fixtures.Streams["protobuf"])...), asNumbered)
			cfg := testkit.Config(t, broker, fmt.Sprintf("%s\nschema_registry: {url: %q, username: u, password: %s, tls: {ca_file: %q}}",
				oneModel, serveRegistry(t, registry, &certificate), secret, certificate.CertFile))
			d := testkit.Start(t, cfg)
			warning := d.Warned(t, "m", "schema_unavailable")
			wantText(t, warning, fmt.Sprint("partition 0 waits at offset ", n), text)

			broker.Produce(wire.Records(1, plain...), asNumbered)
			s := d.Until(t, "m", func(s api.Status) bool { return s.Records >= uint64(2*n) })
			if s.Records != uint64(2*n) || s.Rejected != 0 || s.Phase != api.Blocked || *s.Lag != int64(3*n) || len(d.Values(t, "m")) != 3 {
				t.Errorf("got %+v", s)
			}
			d.Stop()
			if strings.Contains(d.Log.String()+warning, secret) {
				t.Errorf("the password is in %s or in the log:\n%s", warning, &d.Log)
			}

			registry.Fault.Store(http.StatusServiceUnavailable)
			d = testkit.Start(t, cfg)
			d.Warned(t, "m", "schema_unavailable")
			registry.Fault.Store(0)
			d.Counted(t, "m", 5*n)
			if s := d.Until(t, "m", func(s api.Status) bool { return s.Phase == api.Live }); s.Rejected != 0 {
				t.Errorf("got %+v", s)
			}
		})
	}
}

func TestUntrustedRegistryIsNotAsked(t *testing.T) {
	t.Parallel()
	registry, certificate, broker := new(wire.Registry), testkit.NewCertificate(t), testkit.NewBroker(t, 1)
	broker.Produce(wire.Records(0, wire.Load().Streams["avro"]...))
	url := strings.Replace(serveRegistry(t, registry, &certificate), "//", "//u:open-sesame@", 1)
	d := testkit.Start(t, testkit.Config(t, broker, fmt.Sprintf("%s\nschema_registry: {url: %q}", oneModel, url)))
	if warning := d.Warned(t, "m", "schema_unavailable"); !strings.Contains(warning, "certificate") || strings.Contains(warning, "sesame") || registry.Requests.Load() > 0 {
		t.Errorf("got %s, after %d requests", warning, registry.Requests.Load())
	}
}

func TestUnknownSchemasAreRejects(t *testing.T) {
	t.Parallel()
	const same, different = 20_000, 120
	fixtures, registry, broker := wire.Load(), new(wire.Registry), testkit.NewBroker(t, 1)
	registry.Add(fixtures.Schemas...)
	var messages []wire.Message
	for i := range uint32(same + different) {
		messages = append(messages, wire.Message{Value: binary.BigEndian.AppendUint32([]byte{0}, max(i, same-1))})
	}
	broker.Produce(wire.Records(0, append(messages, fixtures.Streams["avro"]...)...))
	d := testkit.Start(t, testkit.Config(t, broker, fmt.Sprintf("%s\nschema_registry: {url: %q}", oneModel, serveRegistry(t, registry, nil))))
	if s := d.Counted(t, "m", len(fixtures.Streams["avro"])); s.RejectedByReason["unknown_schema"] != same+different || registry.Requests.Load() > different+10 {
		t.Errorf("got %v, after %d requests", s.RejectedByReason, registry.Requests.Load())
	}
}
