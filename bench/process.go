package bench

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"strings"
	"time"

	"github.com/tocsin-mcx/tocsin/pipeline/transport"
)

// process is a server under measurement, with all that it has forked.
type process struct {
	name    string
	command *exec.Cmd
	log     *os.File
	exited  chan struct{}
	port    uint16 // for SIP, over UDP and TCP
	startUp time.Duration
}

var loopback = netip.AddrFrom4([4]byte{127, 0, 0, 1})

func (p *process) endpoint(network transport.Network) transport.Endpoint {
	return transport.Endpoint{Network: network, Addr: netip.AddrPortFrom(loopback, p.port)}
}

// freePort returns a loopback port that is free for both UDP and TCP.
func freePort() (uint16, error) {
	for range 100 {
		listener, err := transport.ListenTCP(netip.AddrPortFrom(loopback, 0))
		if err != nil {
			return 0, err
		}
		port := listener.Addr().(*net.TCPAddr).AddrPort().Port()
		sockets, err := transport.ListenUDP(netip.AddrPortFrom(loopback, port), 1)
		_ = listener.Close()
		if err == nil {
			return port, sockets[0].Close()
		}
	}
	return 0, errors.New("no port is free for both UDP and TCP")
}

// startProcess runs a server, and waits until it accepts connections.
func startProcess(ctx context.Context, name, dir string, port uint16, args ...string) (*process, error) {
	log, err := os.CreateTemp(dir, "log")
	if err != nil {
		return nil, err
	}
	p := &process{name: name, log: log, exited: make(chan struct{}), port: port}
	// It must outlive a cancelled context, to be stopped with its children.
	p.command = exec.CommandContext(context.WithoutCancel(ctx), args[0], args[1:]...)
	p.command.Stdout, p.command.Stderr = log, log
	begun := time.Now()
	if err := startGroup(p.command); err != nil {
		return nil, errors.Join(err, log.Close())
	}
	go func() {
		_ = p.command.Wait()
		close(p.exited)
	}()
	if err := p.awaitPort(ctx); err != nil {
		defer p.stop()
		return nil, p.blame(err)
	}
	p.startUp = time.Since(begun)
	return p, nil
}

func (p *process) awaitPort(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, 5*time.Minute)
	defer cancel()
	for {
		if conn, err := new(net.Dialer).DialContext(ctx, "tcp", p.endpoint(transport.TCP).Addr.String()); err == nil {
			return conn.Close()
		}
		select {
		case <-p.exited:
			return errors.New("it has exited")
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(10 * time.Millisecond):
		}
	}
}

// blame adds the server's name and the end of its log to an error.
func (p *process) blame(err error) error {
	log, _ := os.ReadFile(p.log.Name())
	return fmt.Errorf("%s: %w\n%s", p.name, err, strings.TrimSpace(string(log[max(len(log)-2000, 0):])))
}

func (p *process) stop() {
	select {
	case <-p.exited:
	default:
		killGroup(p.command.Process.Pid)
		<-p.exited
	}
	_ = p.log.Close()
}
