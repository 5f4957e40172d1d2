package pipeline

import (
	"context"
	"crypto/tls"
	"errors"
	"net"

	"github.com/tocsin-mcx/tocsin/pipeline/transport"
)

var errNoTLS = errors.New("TLS is not configured")

// serverTLS asks every peer for a certificate from the authorities that the node
// trusts when it dials.
func (p *Pipeline) serverTLS(*tls.ClientHelloInfo) (*tls.Config, error) {
	config := p.current.Load().TLS.Clone()
	if config == nil || config.RootCAs == nil || len(config.Certificates) == 0 {
		return nil, errNoTLS
	}
	config.ClientCAs, config.ClientAuth = config.RootCAs, tls.RequireAndVerifyClientCert
	return config, nil
}

// secure makes a dialled connection one to a peer that has the name.
func (p *Pipeline) secure(ctx context.Context, conn net.Conn, name string) (net.Conn, error) {
	config := p.current.Load().TLS.Clone()
	if config == nil {
		return nil, errors.Join(errNoTLS, conn.Close())
	}
	config.ServerName = name
	client := tls.Client(conn, config)
	if err := client.HandshakeContext(ctx); err != nil {
		_ = conn.Close()
		return nil, err
	}
	return client, nil
}

func (p *Pipeline) newConnection(conn net.Conn) *connection {
	config := p.current.Load()
	c := &connection{pipeline: p, config: config, stream: transport.NewStream(conn, config.StreamTimeout)}
	c.tls, _ = conn.(*tls.Conn)
	return c
}

// identify finishes the handshake, if there is one, and finds whether the peer is
// a partner. It reports whether the connection may be used.
func (c *connection) identify() bool {
	p := c.pipeline
	if c.tls != nil {
		ctx, cancel := context.WithTimeout(context.Background(), c.config.StreamTimeout)
		defer cancel()
		if err := c.tls.HandshakeContext(ctx); err != nil {
			p.counts.untrusted.Add(1)
			p.fixed.Log.Debug("TLS handshake failed", "peer", c.stream.Peer(), "error", err)
			return false
		}
	}
	c.origin = c.config.State.Site.Gateway.Origin(c.stream.Peer().Addr(), c.certifies)
	return true
}

// follow brings the connection under the configuration in force, and reports
// whether it may still be used.
func (c *connection) follow() bool {
	if next := c.pipeline.current.Load(); next != c.config {
		if c.isExpelled(c.config, next) {
			return false
		}
		c.config, c.origin = next, next.State.Site.Gateway.Origin(c.stream.Peer().Addr(), c.certifies)
	}
	return true
}

// isExpelled spares a next hop that the node has dialled and never trusted.
func (c *connection) isExpelled(before, after *Config) bool {
	return before.admits(c.stream.Peer().Addr()) && !after.admits(c.stream.Peer().Addr())
}

func (c *connection) certifies(name string) bool {
	if c.tls == nil {
		return false
	}
	chain := c.tls.ConnectionState().PeerCertificates
	return len(chain) > 0 && chain[0].VerifyHostname(name) == nil
}

func (c *connection) network() transport.Network {
	if c.tls != nil {
		return transport.TLS
	}
	return transport.TCP
}
