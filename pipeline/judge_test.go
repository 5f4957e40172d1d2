package pipeline

import (
	"bytes"
	"fmt"
	"net/netip"
	"testing"

	"github.com/tocsin-mcx/tocsin/internal/lab"
	"github.com/tocsin-mcx/tocsin/parse"
	"github.com/tocsin-mcx/tocsin/pipeline/rules"
	"github.com/tocsin-mcx/tocsin/pipeline/transport"
	"github.com/tocsin-mcx/tocsin/tables"
)

const benchmarkUsers = 1000

func benchmarkState() *rules.State {
	site := &tables.Site{Warnings: tables.NewWarningHeaders("h"), PSIs: []tables.PSI{{Identity: lab.Originating, Role: tables.Originating}}}
	directory := &site.Directories[tables.MCPTT]
	directory.Routes, directory.Users = map[string]tables.Route{"lab.example": {Private: lab.PrivateControl}}, map[string]tables.Profiles{}
	state := rules.NewState(site)
	for n := range benchmarkUsers {
		u := lab.User(fmt.Sprintf("u%07d", n))
		directory.Users[u.ID()] = tables.Profiles{{
			Granted: tables.AllowPrivateCall | tables.AllowManualCommencement,
			Callees: tables.NewAllowed(lab.Dispatcher.ID(), lab.Trainee.ID()),
		}}
		state.Bindings[tables.MCPTT].Set(u.ID(), tables.State{Bindings: []tables.Binding{
			{ClientID: u.ClientID(), PublicIdentities: tables.Identities(u.PublicIdentity()), Expires: 1},
		}})
	}
	return state
}

// BenchmarkWarningPath is the headline work without its sockets: scan, hash,
// judge and build the response, for an INVITE and its ACK.
func BenchmarkWarningPath(b *testing.B) {
	ack := lab.Call(lab.Officer, "private").InTransaction("ACK").Bytes()
	for _, c := range []struct{ warning, firstUser int }{{141, benchmarkUsers}, {144, 0}} {
		b.Run(fmt.Sprint(c.warning), func(b *testing.B) {
			p, err := New(Config{State: benchmarkState(), Shards: 1})
			if err != nil {
				b.Fatal(err)
			}
			defer p.Close()
			var pairs [40][]byte
			for i := range pairs {
				pairs[i] = append(lab.Invite(i, c.firstUser+i*17), ack...)
			}
			var (
				framer parse.Stream
				out    []byte
				from   = &batch{}
				it     = &item{path: transport.Path{Peer: netip.MustParseAddrPort("127.0.0.1:50000")}}
			)
			for i := 0; b.Loop(); i++ {
				out = out[:0]
				for data, n := pairs[i%len(pairs)], 0; len(data) > 0; data = data[n:] {
					n, it.scanErr = framer.Scan(&it.message, data, parse.Limits{})
					it.call = p.hashCall(it.message.First(parse.CallID))
					out = p.shards[0].judge(from, it, out)
				}
			}
			if !bytes.Contains(out, fmt.Appendf(nil, `"%d `, c.warning)) {
				b.Fatalf("wrong response:\n%s", out)
			}
		})
	}
}
