package gateway

import (
	"bytes"
	"net/netip"
	"slices"
	"strings"

	"github.com/beevik/etree"

	"github.com/tocsin-mcx/tocsin/internal/body"
	"github.com/tocsin-mcx/tocsin/internal/info"
	"github.com/tocsin-mcx/tocsin/tables"
)

// Veil hides a system's topology in what leaves it. Inner are its PSIs, its named
// hosts, any host below one of its domains, and every IP address. The domains
// themselves are not: they are part of the users' IDs.
type Veil struct {
	domain  string
	domains []string
	hosts   map[string]bool
	// psis has what stands for each PSI, both as user@host.
	psis map[string]string
}

// NewVeil returns the veil of a site that has a gateway, and whose configuration
// names the hosts.
func NewVeil(site *tables.Site, hosts ...string) *Veil {
	g := site.Gateway
	v := &Veil{domain: tables.Domain(g.URI), domains: g.Domains, hosts: map[string]bool{}, psis: map[string]string{}}
	for _, host := range hosts {
		v.hosts[strings.ToLower(host)] = host != ""
	}
	bare := func(id string) string { return id[strings.IndexByte(id, ':')+1:] }
	for psi := range site.Servers.All() {
		if g.Domains.Cover([]byte(psi)) && psi != g.URI {
			v.psis[strings.ToLower(bare(psi))] = bare(g.URI)
		}
	}
	for entry, psi := range g.EntryPoints {
		if v.psis[strings.ToLower(bare(psi))] = bare(entry); entry == psi {
			delete(v.psis, strings.ToLower(bare(psi)))
		}
	}
	return v
}

var separators = func() (is [256]bool) {
	for _, c := range []byte(" \t\r\n<>\"'=;,()/?&\\#{}|") {
		is[c] = true
	}
	return is
}()

// name is a word of some text that may name a host: [scheme:][user@]host[:port].
type name struct {
	user, host string
	from, to   int // of all but the scheme
}

func eachName(text string, visit func(name)) {
	for from, to := 0, 0; from < len(text); from = to + 1 {
		likely := false
		for to = from; to < len(text) && !separators[text[to]]; to++ {
			likely = likely || text[to] == '.' || text[to] == ':' || text[to] == '@'
		}
		word := strings.TrimRight(text[from:to], ".!")
		if !likely || word == "" {
			continue
		}
		if n := readName(word, from); isAddress(n.host) || !strings.Contains(n.host, ":") {
			visit(n)
			continue
		}
		// Labels and ports, as in udp:host:5060.
		at := from
		for piece := range strings.SplitSeq(word, ":") {
			if piece != "" {
				visit(readName(piece, at))
			}
			at += len(piece) + 1
		}
	}
}

func readName(word string, from int) name {
	n := name{from: from, to: from + len(word)}
	for _, scheme := range [...]string{"sip:", "sips:", "cid:"} {
		if len(word) > len(scheme) && strings.EqualFold(word[:len(scheme)], scheme) {
			word, n.from = word[len(scheme):], from+len(scheme)
		}
	}
	at := strings.LastIndexByte(word, '@')
	n.user, n.host = word[:at+1], word[at+1:]
	if open := strings.IndexByte(n.host, '['); open >= 0 {
		n.host, _, _ = strings.Cut(n.host[open+1:], "]")
	} else if before, after, _ := strings.Cut(n.host, ":"); !strings.Contains(after, ":") {
		if n.host = before; strings.Contains(after, ".") { // a label and its value, as in cname:host
			n.user, n.host = n.user+before+":", after
		}
	}
	n.host = strings.ToLower(n.host)
	return n
}

func isAddress(host string) bool {
	if host == "" || strings.Trim(host, "0123456789abcdef.:") != "" || strings.Count(host, ".") != 3 && strings.Count(host, ":") < 2 {
		return false
	}
	_, err := netip.ParseAddr(host)
	return err == nil
}

// standIn returns what must stand for a name, or "" if that may be shown.
func (v *Veil) standIn(n name) string {
	if n.user != "" {
		if public := v.psis[strings.ToLower(n.user)+n.host]; public != "" {
			return public
		}
	}
	inner := v.hosts[n.host] || isAddress(n.host)
	for _, domain := range v.domains {
		if n.host == domain {
			return ""
		}
		inner = inner || len(n.host) > len(domain) && strings.HasSuffix(n.host, domain) && n.host[len(n.host)-len(domain)-1] == '.'
	}
	if inner && n.host != v.domain {
		return n.user + v.domain
	}
	return ""
}

// text returns text with every inner name replaced.
func (v *Veil) text(text string) string {
	var out []byte
	copied := 0
	eachName(text, func(n name) {
		if public := v.standIn(n); public != "" {
			out, copied = append(append(out, text[copied:n.from]...), public...), n.to
		}
	})
	if copied == 0 {
		return text
	}
	return string(out) + text[copied:]
}

// understood are the fields, of SIP and of HTTP, in which a word with a dot is
// normally no host.
var understood = setOf(
	"accept", "accept-contact", "reject-contact", "feature-caps", "p-asserted-service", "p-preferred-service", "resource-priority",
	"info-package", "recv-info", "event", "reason", "subject", "sip-etag", "sip-if-match", "content-id", "content-disposition",
	"content-type", "etag", "if-match", "if-none-match", "if-range", "authorization", "accept-encoding", "accept-language",
)

// header returns the value with which a field may leave, or "" if it may not. One
// that is not understood may not if anything in it looks like a host.
func (v *Veil) header(lowerName, value string) string {
	if lowerName == "warning" {
		// Only the first warning, since each has an agent.
		code, rest, _ := strings.Cut(value, " ")
		_, text, _ := strings.Cut(rest, `"`)
		text, _, _ = strings.Cut(strings.ReplaceAll(strings.ReplaceAll(text, `\\`, ""), `\"`, "'"), `"`)
		return code + " " + v.domain + ` "` + v.text(text) + `"`
	}
	if understood[lowerName] {
		return v.text(value)
	}
	suspect := false
	eachName(value, func(n name) {
		dot := strings.LastIndexByte(n.host, '.')
		suspect = suspect || strings.HasSuffix(n.user, "@") || isAddress(n.host) || dot > 0 && strings.Trim(n.host[dot+1:], "0123456789") != ""
	})
	if suspect || v.text(value) != value {
		return ""
	}
	return value
}

// parts returns a body as it may leave. Only XML, SDP and text are touched, and
// enclosed SIP messages, which are all topology, left out.
func (v *Veil) parts(parts body.Parts, strip []string) (hidden body.Parts, err error) {
	for _, p := range parts {
		switch {
		case p.IsXML():
			if p.Content, err = v.xml(p.Content, strip); err != nil {
				return nil, err
			}
		case p.Is("application/sdp"):
			p.Content = v.sdp(p.Content)
		case strings.HasPrefix(strings.ToLower(p.Type), "text/"):
			p.Content = []byte(v.text(string(p.Content)))
		case p.Is("message/sip"), p.Is("message/sipfrag"):
			continue
		}
		lines := p.Headers
		p.Type, p.Headers = v.text(p.Type), nil
		for _, line := range lines {
			name, value, _ := strings.Cut(line, ":")
			if value = v.header(strings.ToLower(strings.TrimSpace(name)), strings.TrimSpace(value)); value != "" {
				p.Headers = append(p.Headers, name+": "+value)
			}
		}
		hidden = append(hidden, p)
	}
	return hidden, nil
}

// sdp leaves the addresses that media is sent to: the relay's, if there is one.
func (v *Veil) sdp(sdp []byte) (out []byte) {
	for line := range strings.Lines(string(sdp)) {
		words := strings.Fields(line)
		switch {
		case strings.HasPrefix(line, "o=") && len(words) == 6:
			line = "o=- " + words[1] + " " + words[2] + " IN IP4 " + v.domain + "\r\n"
		case strings.HasPrefix(line, "c="), strings.HasPrefix(line, "a=rtcp:"), strings.HasPrefix(line, "a=candidate:"), strings.HasPrefix(line, "a=path:"):
		default:
			line = v.text(line)
		}
		out = append(out, line...)
	}
	return out
}

// xml parses a document only if there may be something to hide in it.
func (v *Veil) xml(content []byte, strip []string) ([]byte, error) {
	text := string(content)
	// References, sections, comments and UTF-16 can all disguise a name.
	plain := !strings.Contains(text, "&#") && !strings.Contains(text, "<!") && bytes.IndexByte(content, 0) < 0
	if plain && !slices.ContainsFunc(strip, func(element string) bool { return strings.Contains(text, element) }) && v.text(text) == text {
		return content, nil
	}
	root, err := info.ReadXML(content)
	if err != nil {
		return nil, err
	}
	v.element(root, strip)
	return info.Serialise(etree.NewDocumentWithRoot(root)), nil
}

func (v *Veil) element(e *etree.Element, strip []string) {
	for i := range e.Attr {
		e.Attr[i].Value = v.text(e.Attr[i].Value)
	}
	var run *etree.CharData // pieces of text are joined, so that none holds half a name
	for _, token := range slices.Clone(e.Child) {
		if child, ok := token.(*etree.Element); ok && !slices.Contains(strip, child.Tag) {
			run = nil
			v.element(child, strip)
		} else if text, ok := token.(*etree.CharData); ok && run == nil {
			run = text
			run.SetData(v.text(run.Data))
		} else if e.RemoveChild(token); ok {
			run.SetData(v.text(run.Data + text.Data))
		}
	}
}
