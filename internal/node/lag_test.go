package node_test

import (
	"io"
	"net"
	"sync/atomic"
	"testing"
	"time"

	"github.com/tocsin-mcx/tocsin/internal/lab"
	"github.com/tocsin-mcx/tocsin/internal/nodetest"
	"github.com/tocsin-mcx/tocsin/internal/redistest"
	"github.com/tocsin-mcx/tocsin/pipeline/transport"
)

// laggingWriter holds each write back while lags is set.
type laggingWriter struct {
	io.Writer
	lags *atomic.Bool
}

func (w laggingWriter) Write(p []byte) (int, error) {
	if w.lags.Load() {
		time.Sleep(150 * time.Millisecond)
	}
	return w.Writer.Write(p)
}

// lagging returns the URL of a relay that delays what Redis says.
func lagging(t *testing.T, redis *redistest.Server, lags *atomic.Bool) string {
	t.Helper()
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	nodetest.Must(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	relay := func(node net.Conn) {
		defer node.Close()
		if server, err := new(net.Dialer).DialContext(t.Context(), "tcp", redis.Addr()); err == nil {
			defer server.Close()
			go func() { _, _ = io.Copy(laggingWriter{node, lags}, server) }()
			_, _ = io.Copy(server, node)
		}
	}
	go func() {
		for node, err := listener.Accept(); err == nil; node, err = listener.Accept() {
			go relay(node)
		}
	}()
	return "redis://" + listener.Addr().String()
}

func TestLaggingNodeAcknowledgesOnlyWhatItDid(t *testing.T) {
	var lags atomic.Bool
	redis, site := redistest.Start(t), nodetest.NewSite(t)
	twin := site.Twin().UseStore(lagging(t, redis, &lags)).Configure("cluster: {uri: 'sip:127.0.0.1:2'}")
	a, b := site.UseStore(redis.URL()).Configure("cluster: {uri: 'sip:127.0.0.1:1'}").Start(), twin.Start()
	prompt, late := a.Dial(transport.TCP), b.Dial(transport.TCP)
	lags.Store(true)
	defer lags.Store(false)
	for u, r := range map[lab.User]lab.Request{
		lab.Driver:  lab.Enclosing(lab.Driver).Set("Expires: 0"),
		lab.Officer: lab.Authorise(lab.Officer, a.Token(lab.Officer)).Set("Expires: 0"),
	} {
		prompt.Expect(lab.Register(u, a.Token(u)), 200, 0)
		late.Expect(r, 200, 0)
		nodetest.Eventually(t, "the user is logged off", func() bool { return len(a.Bindings(u)) == 0 })
	}
	prompt.Expect(lab.Register(lab.Sensor, a.Token(lab.Sensor)).Set("Expires: 60"), 200, 0)
	late.Expect(lab.Enclosing(lab.Sensor), 200, 0)
	if left := time.Until(b.Binding(lab.Sensor).Expires); left < 50*time.Minute {
		t.Errorf("the refresh left %s", left)
	}
	late.Expect(lab.Enclosing(lab.Stranger).Set("Expires: 0"), 200, 0) // nothing to write
}
