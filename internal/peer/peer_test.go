package peer_test

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"math"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"strings"
	"testing"

	"github.com/valued-project/valued/internal/peer"
	"github.com/valued-project/valued/internal/render"
	"github.com/valued-project/valued/internal/scatter"
	"github.com/valued-project/valued/online"
)

func TestTheDefaultAddressIsOneThatOthersCanReach(t *testing.T) {
	forName := func(name string) *tls.Certificate {
		return &tls.Certificate{Leaf: &x509.Certificate{DNSNames: []string{name}}}
	}
	for _, tt := range []struct {
		listening, host string
		certificate     *tls.Certificate
		want            string
	}{
		{"127.0.0.1:81", "10.0.0.5", nil, "http://127.0.0.1:81"},
		{"[2001:db8::1]:81", "10.0.0.5", forName("box"), "https://[2001:db8::1]:81"},
		{"[::]:81", "fe80::1 ::ffff:10.0.0.5", nil, "http://10.0.0.5:81"},
		{"0.0.0.0:81", "127.0.1.1", nil, "http://box:81"},
		{"0.0.0.0:81", "10.0.0.5", forName("box"), "https://box:81"},
		{"0.0.0.0:81", "10.0.0.5", forName("service"), "https://10.0.0.5:81"},
	} {
		host := peer.Host{Name: "box"}
		for address := range strings.FieldsSeq(tt.host) {
			host.Addresses = append(host.Addresses, netip.MustParseAddr(address))
		}
		if got := peer.DefaultAddress(netip.MustParseAddrPort(tt.listening), tt.certificate, func() peer.Host { return host }); got != tt.want {
			t.Errorf("%+v: got %s", tt, got)
		}
	}
}

func TestAShareComesBackWholeUnderTheServicesName(t *testing.T) {
	nan := math.NaN()
	want := scatter.Share{Partitions: []int32{0, 2}, Incarnation: "x", ForecastList: online.ForecastList{
		Count: 5, Total: 1.0 / 3, More: true,
		Episodes: []online.Forecast{{Episode: "<é>", State: "s", Age: 1, Waited: 2, Earned: 3, Value: 1e-9 / 3, P10: nan, P50: 5, P90: 6, Late: 0.7, Caveat: "c"}},
	}}
	var asked string
	server := httptest.NewTLSServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		asked = fmt.Sprint(r.TLS.ServerName, " ", r.URL, " ", r.Header.Get("Authorization"))
		_ = (&render.EpisodePage{ForecastList: want.ForecastList, Deadline: true, NextCursor: "n"}).Share(want.Partitions, want.Incarnation).Write(w, false)
	}))
	defer server.Close()
	var client peer.Client
	client.Configure(peer.Config{Address: "https://own.invalid", Token: "t", Certificate: &server.TLS.Certificates[0]})
	defer client.Close()
	got, err := client.Ask(t.Context(), server.URL+"/under/", "m", scatter.Query{Episode: "a&b"})
	if err != nil || fmt.Sprint(got) != fmt.Sprint(want) {
		t.Errorf("got  %v, %v\nwant %v", got, err, want)
	}
	if want := server.Certificate().DNSNames[0] + " /under/v1/models/m/share?id=a%26b Bearer t"; asked != want {
		t.Errorf("it asked %s", asked)
	}

	client.Configure(peer.Config{Address: server.URL})
	for address, reason := range map[string]string{server.URL: "the same address", "nonsense": "no HTTP URL"} {
		if _, err := client.Ask(t.Context(), address, "m", scatter.Query{}); err == nil || !strings.Contains(err.Error(), reason) {
			t.Errorf("for %s, got %v", address, err)
		}
	}
}
