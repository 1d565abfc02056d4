package daemon

import (
	"cmp"
	"context"
	"net"
	"net/netip"
	"os"
	"time"

	"github.com/valued-project/valued/internal/peer"
)

// advertised is where the other members reach a daemon that listens there. It is empty
// outside shared mode.
func (s *setup) advertised(ctx context.Context, listener net.Listener) string {
	if !s.Kafka.Shared() {
		return ""
	} else if s.Advertise != "" {
		return s.Advertise
	}
	return peer.DefaultAddress(netip.MustParseAddrPort(listener.Addr().String()), s.certificate(), func() peer.Host {
		ctx, cancel := context.WithTimeout(ctx, 2*time.Second)
		defer cancel()
		name, _ := os.Hostname()
		addresses, _ := net.DefaultResolver.LookupNetIP(ctx, "ip", name) // or else the name must do
		return peer.Host{Name: cmp.Or(name, "localhost"), Addresses: addresses}
	})
}

// peerConfig has the token that opens least.
func (s *setup) peerConfig(address string) peer.Config {
	return peer.Config{Address: address, Token: cmp.Or(s.Auth.ReadToken, s.Auth.Token), Certificate: s.certificate()}
}
