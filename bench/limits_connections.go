package bench

import (
	"cmp"
	"context"
	"fmt"
	"net"
	"strings"
	"sync"
	"time"

	"github.com/tocsin-mcx/tocsin/internal/cli"
	"github.com/tocsin-mcx/tocsin/internal/lab"
	"github.com/tocsin-mcx/tocsin/internal/load"
	"github.com/tocsin-mcx/tocsin/pipeline/transport"
)

// dialMany returns the connections that it has opened, even with an error.
func (t *trial) dialMany(ctx context.Context, count int) (conns []net.Conn, closeAll func(), err error) {
	closeAll = func() {
		for _, conn := range conns {
			_ = conn.Close()
		}
	}
	for range count {
		conn, err := new(net.Dialer).DialContext(ctx, "tcp", t.endpoint(transport.TCP).Addr.String())
		if err != nil {
			return conns, closeAll, err
		}
		conns = append(conns, conn)
	}
	return conns, closeAll, nil
}

func (t *trial) idle(ctx context.Context) error {
	const count = 10_000
	before, err := t.memory()
	if err := cmp.Or(err, t.await(ctx, "tocsin_connections", 0)); err != nil {
		return err
	}
	_, closeAll, err := t.dialMany(ctx, count)
	defer closeAll()
	if err = cmp.Or(err, t.await(ctx, "tocsin_connections", count)); err != nil {
		return err
	}
	after, err := t.memory()
	fmt.Fprintf(t.out, "%s idle connections: %.1f KiB each\n", cli.Thousands(count), (after-before)/count/1024)
	return cmp.Or(err, t.expect(lab.Call(lab.Stranger, "private", lab.Officer), 404))
}

// misbehave has peers act until the node closes their connections, and meanwhile
// measures the refusals of one that behaves.
func (t *trial) misbehave(ctx context.Context, count int, what string, act func(net.Conn)) error {
	if err := t.await(ctx, "tocsin_connections", 0); err != nil {
		return err
	}
	conns, closeAll, err := t.dialMany(ctx, count)
	var peers sync.WaitGroup
	defer peers.Wait()
	defer closeAll()
	if err != nil {
		return err
	}
	start := time.Now()
	for _, conn := range conns {
		peers.Go(func() { act(conn) })
	}
	result, err := load.Run(ctx, load.Options{Target: t.endpoint(transport.TCP), Work: load.Unknown(), Rate: 1000, Duration: t.timeout / 2, Timeout: time.Minute})
	if err != nil {
		return err
	}
	if err := cmp.Or(result.Err(), t.await(ctx, "tocsin_connections", 0)); err != nil {
		return err
	}
	fmt.Fprintf(t.out, "%s peers that %s: all closed after %.0f s; p99 of another's refusals %.1f ms\n",
		cli.Thousands(count), what, time.Since(start).Seconds(), result.Latency(99).Seconds()*1000)
	return nil
}

func (t *trial) trickle(ctx context.Context) error {
	begun := []byte("INVITE sip:a@b SIP/2.0\r\nSubject: " + strings.Repeat("x", 60_000))
	return t.misbehave(ctx, 1000, "trickle a message of 60 kB", func(conn net.Conn) {
		for _, err := conn.Write(begun); err == nil; _, err = conn.Write([]byte("x")) {
			time.Sleep(t.timeout / 50)
		}
	})
}

func (t *trial) neverRead(ctx context.Context) error {
	stream, err := load.Unknown().Stream(100)
	if err != nil {
		return err
	}
	return t.misbehave(ctx, 100, "never read", func(conn net.Conn) {
		for err := error(nil); err == nil; {
			_, err = conn.Write(stream)
		}
	})
}

func (t *trial) connections(ctx context.Context) error {
	const limit = 1000
	if err := cmp.Or(t.limit(ctx, fmt.Sprint("connections: ", limit)), t.await(ctx, "tocsin_connections", 0)); err != nil {
		return err
	}
	_, closeAll, err := t.dialMany(ctx, 10*limit)
	err = cmp.Or(err, t.await(ctx, `tocsin_drops_total{cause="connection_limit"}`, 9*limit))
	if closeAll(); err == nil {
		fmt.Fprintln(t.out, "10,000 connections, with a limit of 1,000: 9,000 closed at once")
	}
	return cmp.Or(err, t.await(ctx, "tocsin_connections", 0))
}
