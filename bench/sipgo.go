package bench

import (
	"context"
	"log/slog"
	"net"
	"net/netip"
	"strings"

	"github.com/emiago/sipgo"
	"github.com/emiago/sipgo/sip"

	"github.com/tocsin-mcx/tocsin/internal/load"
	"github.com/tocsin-mcx/tocsin/pipeline/transport"
)

// serveSipgo refuses unknown callers the way that sipgo's documentation would
// have it: its own transport, parser and transactions, and a map.
func serveSipgo(ctx context.Context, addr netip.AddrPort) error {
	sip.SetDefaultLogger(slog.New(slog.DiscardHandler))
	agent, err := sipgo.NewUA()
	if err != nil {
		return err
	}
	defer agent.Close()
	server, err := sipgo.NewServer(agent)
	if err != nil {
		return err
	}
	bound := map[string]bool{}
	for n := range defaultUsers {
		bound[load.User(n).PublicIdentity()] = true
	}
	server.OnInvite(func(request *sip.Request, tx sip.ServerTransaction) {
		response := sip.NewResponseFromRequest(request, 501, "Not Implemented", nil)
		if caller := request.GetHeader("P-Asserted-Identity"); caller == nil || !bound[strings.Trim(caller.Value(), "<>")] {
			response.StatusCode, response.Reason = 404, "Not Found"
			response.AppendHeader(sip.NewHeader("Warning", `399 mcx.lab.example "141 user unknown to the participating function"`))
		}
		_ = tx.Respond(response)
	})
	server.OnAck(func(*sip.Request, sip.ServerTransaction) {})

	socket, err := net.ListenUDP("udp4", net.UDPAddrFromAddrPort(addr))
	if err != nil {
		return err
	}
	defer socket.Close()
	_ = socket.SetReadBuffer(8 << 20)
	listener, err := transport.ListenTCP(addr)
	if err != nil {
		return err
	}
	defer context.AfterFunc(ctx, func() { _ = listener.Close() })()
	go func() { _ = server.ServeUDP(socket) }()
	return server.ServeTCP(listener)
}
