package peer

import (
	"crypto/tls"
	"crypto/x509"
	"net"
	"net/netip"
	"net/url"
	"slices"
)

// Host is a machine's name, and the addresses that the name has there.
type Host struct {
	Name      string
	Addresses []netip.Addr
}

// DefaultAddress guesses the URL at which other machines reach a listener. host is called
// only if that listens on every interface.
func DefaultAddress(listening netip.AddrPort, certificate *tls.Certificate, host func() Host) string {
	u := url.URL{Scheme: "http", Host: listening.String()}
	if certificate != nil {
		u.Scheme = "https"
	}
	if listening.Addr().IsUnspecified() {
		_, port, _ := net.SplitHostPort(u.Host)
		u.Host = net.JoinHostPort(host().reachedAs(certificate), port)
	}
	return u.String()
}

// reachedAs prefers an address, since a container's name is seldom known outside it.
func (h Host) reachedAs(certificate *tls.Certificate) string {
	i := slices.IndexFunc(h.Addresses, netip.Addr.IsGlobalUnicast)
	if i < 0 || certificate != nil && certificate.Leaf.VerifyHostname(h.Name) == nil {
		return h.Name
	}
	return h.Addresses[i].Unmap().String()
}

// trust accepts the system's authorities, and the certificates in the daemon's own chain.
func (c *Config) trust() *tls.Config {
	if c.Certificate == nil {
		return nil
	}
	roots, err := x509.SystemCertPool()
	if err != nil {
		roots = x509.NewCertPool()
	}
	for _, der := range c.Certificate.Certificate {
		if certificate, err := x509.ParseCertificate(der); err == nil {
			roots.AddCert(certificate)
		}
	}
	trust, leaf := &tls.Config{MinVersion: tls.VersionTLS12, RootCAs: roots}, c.Certificate.Leaf
	// A certificate that is not for the daemon's own address is for the service, and the
	// others must then show one for that too.
	if own, err := url.Parse(c.Address); err == nil && leaf.VerifyHostname(own.Hostname()) != nil && len(leaf.DNSNames) > 0 {
		trust.ServerName = leaf.DNSNames[0]
	}
	return trust
}
