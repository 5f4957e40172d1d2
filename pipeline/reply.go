package pipeline

import (
	"encoding/binary"
	"net/netip"
	"strconv"

	"github.com/tocsin-mcx/tocsin/parse"
	"github.com/tocsin-mcx/tocsin/pipeline/rules"
	"github.com/tocsin-mcx/tocsin/pipeline/transport"
)

// replier writes responses that depend on nothing but the request, so that a
// retransmission gets the same bytes again (RFC 3261 8.2.7).
type replier struct {
	seed    uint64
	source  parse.Source
	scratch []byte
}

const endOfHeaders = "Content-Length: 0\r\n\r\n"

func appendStatus(dst []byte, status int) []byte {
	return append(append(dst, "SIP/2.0 "...), byte('0'+status/100), byte('0'+status/10%10), byte('0'+status%10), ' ')
}

// appendVerdict appends the response to an answered request.
func (w *replier) appendVerdict(dst []byte, r *rules.Request, status int, source netip.AddrPort, call uint64) []byte {
	dst = append(r.AppendPhrase(appendStatus(dst, status)), "\r\n"...)
	dst = r.AppendHeaders(w.appendEcho(dst, r, source, call))
	mediaType, content := r.ResponseBody()
	if content == "" {
		return append(dst, endOfHeaders...)
	}
	dst = append(append(append(dst, "Content-Type: "...), mediaType...), "\r\nContent-Length: "...)
	return append(append(strconv.AppendInt(dst, int64(len(content)), 10), "\r\n\r\n"...), content...)
}

// appendPlain appends a response that no check has asked for.
func (w *replier) appendPlain(dst []byte, r *rules.Request, status int, source netip.AddrPort, call uint64) []byte {
	dst = append(append(appendStatus(dst, status), rules.Phrase(status)...), "\r\n"...)
	dst = w.appendEcho(dst, r, source, call)
	if status == 500 {
		// From 1 to 8 seconds, so that those turned away do not return together.
		dst = append(append(dst, "Retry-After: "...), byte('1'+call%8), '\r', '\n')
	}
	return append(dst, endOfHeaders...)
}

// appendEcho appends the fields that a response copies from its request (RFC 3261
// 8.2.6.2). Every byte of the request goes through AppendValue, which lets no
// line break pass.
func (w *replier) appendEcho(dst []byte, r *rules.Request, source netip.AddrPort, call uint64) []byte {
	m, e := r.Message(), r.Envelope()
	top := len(e.Via.Text)
	for value := range m.Values(parse.Via) {
		if top > 0 {
			w.source.Set(source)
			w.scratch = append(e.Via.AppendReceived(w.scratch[:0], &w.source), value[top:]...)
			value, top = w.scratch, 0
		}
		dst = appendField(dst, "Via: ", m, value)
	}
	dst = appendField(dst, "From: ", m, m.First(parse.From))
	if len(e.To.Text) > 0 && e.To.Tag == nil {
		dst = m.AppendValue(append(dst, "To: "...), e.To.Text)
		dst = append(w.appendTag(append(dst, ";tag="...), e, call), "\r\n"...)
	} else {
		dst = appendField(dst, "To: ", m, m.First(parse.To))
	}
	dst = appendField(dst, "Call-ID: ", m, m.First(parse.CallID))
	return appendField(dst, "CSeq: ", m, m.First(parse.CSeq))
}

func appendField(dst []byte, name string, m *parse.Message, value []byte) []byte {
	if len(value) == 0 {
		return dst
	}
	return append(m.AppendValue(append(dst, name...), value), "\r\n"...)
}

// appendTag derives the To tag from what identifies the transaction, under the
// node's secret. A CANCEL gets the tag of its INVITE (RFC 3261 9.2).
func (w *replier) appendTag(dst []byte, e *parse.Envelope, call uint64) []byte {
	const nibbles, letters = 0x0f0f0f0f0f0f0f0f, 0x6161616161616161 // from "a" on
	sum := seededHash(w.seed^call+uint64(e.CSeq), e.Via.Branch)
	return binary.LittleEndian.AppendUint64(binary.LittleEndian.AppendUint64(dst, sum&nibbles+letters), sum>>4&nibbles+letters)
}

// responsePath returns the path of the response to a datagram.
func responsePath(r *rules.Request, from transport.Path) transport.Path {
	from.Peer = r.Envelope().Via.ResponseAddr(from.Peer)
	return from
}
