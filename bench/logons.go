package bench

import (
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"os/exec"
	"slices"
	"time"

	"github.com/tocsin-mcx/tocsin/internal/cli"
	"github.com/tocsin-mcx/tocsin/internal/lab"
	"github.com/tocsin-mcx/tocsin/internal/load"
	"github.com/tocsin-mcx/tocsin/pipeline/transport"
)

// measureLogOns goes by the clock, not by processor time, so that waiting for the
// disk counts.
func (a *arena) measureLogOns(ctx context.Context, m method, bindings int, out io.Writer) error {
	users := bindings / 250
	n, err := a.startTocsin(ctx, users)
	if err != nil {
		return err
	}
	defer n.stop()
	var rates, ratios []float64
	for range m.runs {
		bare, err := signatureRate(users)
		if err != nil {
			return err
		}
		requests := load.LogOns(n.site, users)
		start := time.Now()
		if err := load.SendAll(n.endpoint(transport.TCP), requests, 256); err != nil {
			return n.blame(err)
		}
		rate := float64(users) / time.Since(start).Seconds()
		rates, ratios = append(rates, rate), append(ratios, rate/bare)
	}
	fmt.Fprintf(out, "Durable log-ons: %s a second, %.0f%% of the rate of bare ES256 signature checks\n", cli.Thousands(median(rates)), 100*median(ratios))
	return nil
}

// signatureRate returns how many signatures of a token's size verify in a second.
func signatureRate(checks int) (float64, error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return 0, err
	}
	token := make([]byte, 300)
	digest := sha256.Sum256(token)
	signature, err := ecdsa.SignASN1(rand.Reader, key, digest[:])
	if err != nil {
		return 0, err
	}
	return 1e9 / timeEach(checks, func() error {
		if digest := sha256.Sum256(token); !ecdsa.VerifyASN1(&key.PublicKey, digest[:], signature) {
			return errors.New("a good signature fails")
		}
		return nil
	}), nil
}

// startPair returns two nodes for one site on one Redis.
func (a *arena) startPair(ctx context.Context, redis string, users int) (first, second *tocsinNode, err error) {
	server, err := a.start(ctx, "Redis", func(port uint16) ([]string, error) {
		return []string{redis, "--bind", loopback.String(), "--port", fmt.Sprint(port), "--dir", a.dir, "--save", ""}, nil
	})
	if err != nil {
		return nil, nil, err
	}
	var nodes [2]*tocsinNode
	for i := range nodes {
		if nodes[i], err = a.newNode(users); err != nil {
			return nil, nil, err
		}
		location := "store: redis://" + server.endpoint(transport.TCP).Addr.String()
		if err := errors.Join(nodes[i].site.Edit(lab.ConfigFile, "store: state", location), a.serve(ctx, nodes[i])); err != nil {
			return nil, nil, err
		}
	}
	return nodes[0], nodes[1], nil
}

// measureDelay logs a user on at one node, and calls at the other until that knows.
func (a *arena) measureDelay(ctx context.Context, _ method, _ int, out io.Writer) error {
	const users = 500
	redis, err := exec.LookPath("redis-server")
	if err != nil {
		fmt.Fprintln(out, "redis-server is not installed, so the delay between nodes is left out.")
		return nil
	}
	first, second, err := a.startPair(ctx, redis, users)
	if err != nil {
		return err
	}
	here, err := lab.Dial(first.endpoint(transport.TCP))
	if err != nil {
		return err
	}
	defer here.Close()
	there, err := lab.Dial(second.endpoint(transport.TCP))
	if err != nil {
		return err
	}
	defer there.Close()

	var delays []time.Duration
	for n := range users {
		u := load.User(n)
		logOn, call := lab.Authorise(u, first.site.Token(u)), lab.Call(u, "private", lab.Stranger)
		if _, err := here.Exchange(logOn); err != nil {
			return err
		}
		start := time.Now()
		for known := false; !known; {
			response, err := there.Exchange(call)
			if err != nil || time.Since(start) > 10*time.Second {
				return errors.Join(err, errors.New("the second node did not learn of a log-on"))
			}
			known = response.Status() == 403
		}
		delays = append(delays, time.Since(start))
	}
	slices.Sort(delays)
	fmt.Fprintf(out, "From a 200 on one node to the first call that another on the same Redis knows: median %v, p99 %v\n",
		delays[users/2].Round(time.Microsecond), delays[users*99/100].Round(time.Microsecond))
	return nil
}
