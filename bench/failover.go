package bench

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/tocsin-mcx/tocsin/internal/cli"
	"github.com/tocsin-mcx/tocsin/internal/lab"
	"github.com/tocsin-mcx/tocsin/internal/load"
	"github.com/tocsin-mcx/tocsin/pipeline/transport"
)

const (
	// refusedUsers are logged on from the start. Each user after them logs on only once,
	// so that no earlier binding can hide a lost one.
	refusedUsers  = 100
	logOnInterval = 10 * time.Millisecond
	maxRecovery   = 15 * time.Second
)

// pair is two nodes on one Redis, and what they have acknowledged.
type pair struct {
	nodes  [2]*tocsinNode
	users  int
	next   atomic.Int64
	killed atomic.Bool // the second node

	mu           sync.Mutex
	acknowledged []lab.User
	turnedAway   int
}

// failover takes its duration for that of each phase.
func failover(ctx context.Context, a *arena, phase time.Duration, out io.Writer) error {
	// It keeps nothing on disk, so it comes back empty: the worst case.
	line := func(port uint16) ([]string, error) {
		return []string{"redis-server", "--bind", loopback.String(), "--port", fmt.Sprint(port), "--save", "", "--dir", a.dir}, nil
	}
	redis, err := a.start(ctx, "Redis", line)
	if err != nil {
		return err
	}
	p := &pair{users: refusedUsers + 2*int((4*phase+maxRecovery)/logOnInterval)}
	for i := range p.nodes {
		if p.nodes[i], err = a.newNode(p.users); err != nil {
			return err
		}
		err = p.nodes[i].site.Edit(lab.ConfigFile, "store: state", fmt.Sprintf("store: redis://%s:%d\ncluster: {uri: 'sip:node%d.invalid'}", loopback, redis.port, i))
		if err := cmp.Or(err, a.serve(ctx, p.nodes[i])); err != nil {
			return err
		}
	}
	survivor, victim := p.nodes[0], p.nodes[1]
	if err := load.LogOnAll(survivor.site, survivor.endpoint(transport.TCP), refusedUsers); err != nil {
		return err
	}
	p.next.Store(refusedUsers)

	running, stop := context.WithCancel(ctx)
	defer stop()
	var refused atomic.Int64
	var group errgroup.Group
	group.Go(func() error {
		return survivor.steadily(running, transport.TCP, load.Mixed(refusedUsers, 1), 5000, &refused)
	})
	for i, n := range p.nodes {
		endpoint := n.endpoint(transport.TCP)
		group.Go(func() error {
			return repeat(running, logOnInterval, func() error { return p.logOn(n.site, endpoint, i == 1) })
		})
	}

	pause(ctx, phase)
	redis.stop()
	pause(ctx, phase)
	args, _ := line(redis.port)
	if redis, err = startProcess(ctx, "Redis", a.dir, redis.port, args...); err != nil {
		return err
	}
	a.processes = append(a.processes, redis)
	resumed, err := p.untilALogOn(running)
	pause(ctx, phase)
	p.killed.Store(true)
	victim.stop()
	pause(ctx, phase)
	stop()
	if err := cmp.Or(group.Wait(), ctx.Err(), err, p.allAreBound(survivor), a.relaunch(ctx, victim, a.tocsin, "serve", "--config"), p.allAreBound(victim)); err != nil {
		return survivor.blame(err)
	}
	fmt.Fprintf(out, "Redis killed, and back empty after %v: %s log-ons got 500, and the next 200 came %.1f s after its return\n", phase, cli.Thousands(p.turnedAway), resumed.Seconds())
	fmt.Fprintf(out, "One node killed: all %s acknowledged log-ons are known to the other, and to it after a restart of %.1f s\n", cli.Thousands(len(p.acknowledged)), victim.startUp.Seconds())
	fmt.Fprintf(out, "Meanwhile %s refusals, all right\n", cli.Thousands(int(refused.Load())))
	return nil
}

func (p *pair) logOn(site *lab.Site, node transport.Endpoint, isVictim bool) error {
	n := int(p.next.Add(1))
	if n >= p.users {
		return errors.New("the run has outlasted its users")
	}
	u := load.User(n)
	response, err := exchange(node, lab.Authorise(u, site.Token(u)))
	p.mu.Lock()
	defer p.mu.Unlock()
	switch {
	case err != nil && isVictim && p.killed.Load():
	case err != nil:
		return err
	case response.Status() == 200:
		p.acknowledged = append(p.acknowledged, u)
	case response.Status() == 500 && response.Header("Retry-After") != "":
		p.turnedAway++
	default:
		return fmt.Errorf("a log-on has got %d", response.Status())
	}
	return nil
}

func (p *pair) untilALogOn(ctx context.Context) (time.Duration, error) {
	count := func() int {
		p.mu.Lock()
		defer p.mu.Unlock()
		return len(p.acknowledged)
	}
	start := time.Now()
	for before := count(); count() == before; time.Sleep(5 * time.Millisecond) {
		if ctx.Err() != nil || time.Since(start) > maxRecovery {
			return 0, errors.New("no log-on has succeeded since Redis is back")
		}
	}
	return time.Since(start), nil
}

// allAreBound makes a call for each that only a bound user gets 403 for.
func (p *pair) allAreBound(n *tocsinNode) error {
	for _, u := range p.acknowledged {
		if err := n.expect(lab.Call(u, "private", lab.Stranger), 403); err != nil {
			return fmt.Errorf("%s: %w", u, err)
		}
	}
	return nil
}
