// Package demo plays the lab's scenes at a real node, and shows what happens.
package demo

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/tocsin-mcx/tocsin/internal/cli"
	"github.com/tocsin-mcx/tocsin/internal/explain"
	"github.com/tocsin-mcx/tocsin/internal/lab"
	"github.com/tocsin-mcx/tocsin/internal/load"
	"github.com/tocsin-mcx/tocsin/internal/node"
	"github.com/tocsin-mcx/tocsin/parse"
	"github.com/tocsin-mcx/tocsin/pipeline/transport"
)

type show struct {
	out io.Writer
	// explainer sees the same requests as the node, and gives the reasons.
	explainer *explain.Explainer
	wrong     int
}

// Run gives the demo. It fails unless every response is right.
func Run(ctx context.Context, out, log io.Writer) error {
	site, err := lab.WriteTemporary()
	if err != nil {
		return err
	}
	defer site.Remove()
	core, err := lab.ListenCore(transport.TCP)
	if err != nil {
		return err
	}
	defer core.Close()
	if err := errors.Join(site.UsePorts(0, 0), site.Edit(lab.ConfigFile, lab.NextHop, core.URI())); err != nil {
		return err
	}
	setup := node.Load(site.Path(lab.ConfigFile))
	logger, level := setup.Config.Log.NewLogger(log)
	n, err := node.Start(ctx, setup, logger, level)
	if err != nil {
		return err
	}
	defer n.Close()
	udp, tcp := n.Endpoints[0], n.Endpoints[1]
	fmt.Fprintf(out, "A node for the lab site is serving %s and %s.\n", udp, tcp)

	s := &show{out: out, explainer: explain.New(setup.NewState(), "")}
	if err := s.play("Service authorisation", tcp, site.LogOns()); err != nil {
		return err
	}
	if err := s.play("Refusals", udp, lab.Refusals()); err != nil {
		return err
	}
	if err := s.play("MCData", tcp, site.DataScenes()); err != nil {
		return err
	}
	if s.wrong > 0 {
		return fmt.Errorf("%d responses were wrong", s.wrong)
	}
	core.Route(tcp.Addr, lab.Originating, lab.DataOriginating)
	if err := s.shortData(core); err != nil {
		return fmt.Errorf("the short data: %w", err)
	}
	if err := s.call(core); err != nil {
		return fmt.Errorf("the call: %w", err)
	}
	if err := s.groupCall(core); err != nil {
		return fmt.Errorf("the group call: %w", err)
	}
	if err := s.burst(ctx, tcp); err != nil {
		return err
	}
	fmt.Fprintln(out, "\nEvery response was right.")
	return nil
}

func (s *show) play(title string, at transport.Endpoint, scenes []lab.Scene) error {
	client, err := lab.Dial(at)
	if err != nil {
		return err
	}
	defer client.Close()
	fmt.Fprintf(s.out, "\n%s, over %s\n", title, at.Network)
	for _, scene := range scenes {
		response, err := client.Exchange(scene.Request)
		if err != nil {
			return fmt.Errorf("%s: %w", scene.Title, err)
		}
		s.print(scene, response)
	}
	return nil
}

func (s *show) print(scene lab.Scene, response *lab.Message) {
	var m parse.Message
	why := s.explainer.Explain(&m, m.Scan(scene.Request.Bytes(), parse.Limits{}), time.Now())
	code, text := response.Warning()
	fmt.Fprintf(s.out, "\n  %s\n    %s -> %d %s", scene.Title, scene.Request.Method, response.Status(), response.Reason())
	if code != 0 {
		fmt.Fprintf(s.out, ", \"%d %s\"", code, text)
	}
	fmt.Fprintf(s.out, "\n    %s: %s\n", why.Where(), why.Reason)
	if response.Status() != scene.Status || code != scene.Warning || text != why.WarningText {
		s.wrong++
		fmt.Fprintf(s.out, "    WRONG: expected status %d and warning %d\n", scene.Status, scene.Warning)
	}
}

func (s *show) burst(ctx context.Context, at transport.Endpoint) error {
	fmt.Fprintf(s.out, "\nLoad, over %s: one second of calls from unknown users, each checked and acknowledged\n", at.Network)
	result, err := load.Run(ctx, load.Options{Target: at, Work: load.Unknown(), Duration: time.Second, Timeout: 10 * time.Second})
	if err != nil {
		return err
	}
	fmt.Fprintf(s.out, "\n  %s refusals a second, with the generator in the same process\n", cli.Thousands(result.Rate()))
	return result.Err()
}
