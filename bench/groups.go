package bench

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/tocsin-mcx/tocsin/internal/lab"
	"github.com/tocsin-mcx/tocsin/internal/load"
	"github.com/tocsin-mcx/tocsin/pipeline/transport"
)

func groupsCommand() *cobra.Command {
	var m method
	command := &cobra.Command{
		Use:     "groups",
		Short:   "Measure the cost of a large group call, the refusal 120, and the delay of a floor grant",
		Long:    "Measure the cost of a large group call, the refusal 120, and the delay of a floor\ngrant with 100 calls talking. It needs Linux and an idle machine.",
		Example: "  go run ./cmd/tocsin-bench groups",
		Args:    cobra.NoArgs,
		RunE: func(c *cobra.Command, _ []string) error {
			a, err := newArena(c.Context(), m.tocsin)
			if err != nil {
				return err
			}
			defer a.close()
			return a.measureGroups(c.Context(), m, c.OutOrStdout())
		},
	}
	m.addFlags(command, 5, time.Second)
	return command
}

const talkingCalls, talkers = 100, 5

func crew(members int) lab.User { return lab.User(fmt.Sprint("crew", members)) }
func chat(number int) lab.User  { return lab.User(fmt.Sprint("chat", number)) }

// addGroup writes a group of the dispatcher and some numbered users.
func addGroup(site *lab.Site, group lab.User, prearranged bool, from, to int) error {
	var entries strings.Builder
	for i := from; i < to; i++ {
		fmt.Fprintf(&entries, "<entry uri=%q/>", load.User(i).ID())
	}
	return os.WriteFile(site.Path("documents/"+group.Name()+".xml"), fmt.Appendf(nil, "<group><list-service uri=%q><list><entry uri=%q/>%s</list>"+
		"<on-network-invite-members>%t</on-network-invite-members><ruleset><rule><actions><allow-initiate-conference>true</allow-initiate-conference>"+
		"</actions></rule></ruleset></list-service></group>", group.ID(), lab.Dispatcher.ID(), &entries, prearranged), 0o600)
}

// startForGroups has the groups crew100 and crew1000, whose members are affiliated,
// idle100 and idle1000, whose are not, and the chat groups.
func (a *arena) startForGroups(ctx context.Context, calls load.Calls) (*process, error) {
	n, err := a.newNode(0)
	if err != nil {
		return nil, err
	}
	err = errors.Join(n.site.Edit("documents/officer.xml", "<MaxAffiliationsN2>2</MaxAffiliationsN2>", ""), load.AddUsers(n.site, 1000),
		n.site.Edit(lab.ConfigFile, lab.NextHop, calls.Callees.URI(), "\nmcptt:\n", "\nmedia: {address: 127.0.0.1, ports: 20000-29999}\nmcptt:\n"))
	for _, size := range []int{100, 1000} {
		err = errors.Join(err, addGroup(n.site, crew(size), true, 0, size-1), addGroup(n.site, "idle"+crew(size), true, 0, size))
	}
	for i := range talkingCalls {
		err = errors.Join(err, addGroup(n.site, chat(i), false, i*talkers, (i+1)*talkers))
	}
	if err := errors.Join(err, a.serve(ctx, n)); err != nil {
		return nil, err
	}
	calls.Callers.Proxy = n.endpoint(transport.TCP).Addr
	affiliations := [][]byte{lab.Affiliate(lab.Dispatcher, "1", crew(100), crew(1000)).Bytes()}
	for i := range 1000 {
		affiliations = append(affiliations, lab.Affiliate(load.User(i), "1", crew(100), crew(1000)).Bytes())
	}
	return n.process, errors.Join(n.expect(lab.Authorise(lab.Dispatcher, n.site.Token(lab.Dispatcher)), 200),
		load.LogOn(n.site, n.endpoint(transport.TCP), 1000), load.SendAll(n.endpoint(transport.TCP), affiliations, 32))
}

func (a *arena) measureGroups(ctx context.Context, m method, out io.Writer) error {
	calls, err := a.between(transport.TCP)
	if err != nil {
		return err
	}
	p, err := a.startForGroups(ctx, calls)
	if err != nil {
		return err
	}
	sink, err := load.NewRadio()
	if err != nil {
		return err
	}
	defer sink.Close()
	costs := map[int][]float64{}
	for range m.runs {
		for _, size := range []int{100, 1000} {
			// As many members in all, so that both see as much garbage collection.
			rate, err := p.rate(2000/size, func(count int) (err error) {
				for ; count > 0 && err == nil; count-- {
					err = calls.Gather(crew(size), size, sink.SDP())
				}
				return err
			})
			if err != nil {
				return err
			}
			costs[size] = append(costs[size], 1000/rate)
		}
	}
	small, large := median(costs[100]), median(costs[1000])
	fmt.Fprintf(out, "Processor time for a call of 100 members: %.1f ms; of 1,000: %.1f ms, ratio %.1f\n", small, large, large/small)

	for _, size := range []int{100, 1000} {
		call := lab.GroupCall(lab.Officer, "prearranged", "idle"+crew(size)).To(lab.GroupControl).Naming(lab.User("u" + lab.UserMark))
		ratio, err := againstUnknown(ctx, p, load.WorkOf(call, size, 403, 120), m)
		if err != nil {
			return err
		}
		fmt.Fprintf(out, "120 in a group of %d against 141 over tcp: ratio %.2f\n", size, ratio)
	}
	delays, err := calls.Talk(talkingCalls, talkers, chat, time.Duration(m.runs)*m.duration)
	if err != nil {
		return p.blame(err)
	}
	_, err = fmt.Fprintf(out, "Floor grant with %d calls of %d talking: median %v, p99 %v, of %d\n", talkingCalls, talkers, delays[len(delays)/2], delays[len(delays)*99/100], len(delays))
	return err
}
