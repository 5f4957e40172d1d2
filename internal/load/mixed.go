package load

import (
	"errors"
	"math/rand/v2"
	"strings"

	"github.com/tocsin-mcx/tocsin/internal/lab"
	"github.com/tocsin-mcx/tocsin/internal/lab/spelling"
	"github.com/tocsin-mcx/tocsin/pipeline/transport"
)

// mixSize is enough kinds of request for no branch predictor to learn them.
const mixSize = 1024

// Mixed is every refusal of the lab, in sizes, header orders and spellings that follow
// from the seed. The callers are the lab's users and the first of [AddUsers]: see
// [LogOnAll].
func Mixed(users int, seed uint64) (mix Work) {
	s, scenes := spelling.New(seed), lab.Refusals()
	for i := range mixSize {
		scene := scenes[i%len(scenes)]
		if i%4 == 0 {
			scene = scenes[0] // unknown callers, as after an outage
		}
		w, r := Work{Status: scene.Status, Warning: scene.Warning}, scene.Request
		sender := strings.Trim(r.Header("P-Asserted-Identity"), "<>")
		numbered := "sip:u" + lab.UserMark + "@ims.example"
		switch {
		case sender == lab.Stranger.PublicIdentity():
			sender, w.FirstUser, w.Users = numbered, 5_000_000, 1_000_000
		case sender == lab.Officer.PublicIdentity() && !strings.Contains(lab.Body(r.Parts...).Content, lab.Officer.ID()):
			sender, w.Users = numbered, users
		}
		w.Invite = string([]func(lab.Request) []byte{lab.Request.Bytes, s.Headers, s.Request}[s.IntN(3)](throughACore(r, sender, s.Rand)))
		mix.Mix = append(mix.Mix, w)
	}
	return mix
}

// throughACore gives a request fresh identifiers, and some of what a core adds.
func throughACore(r lab.Request, sender string, random *rand.Rand) lab.Request {
	filler := func(most int) string { return strings.Repeat("x", 1+random.IntN(most)) }
	hops := []string{"SIP/2.0/UDP 127.0.0.1:5070;branch=z9hG4bK" + filler(24) + lab.SerialMark + ";rport"}
	for range random.IntN(4) {
		hops = append(hops, "SIP/2.0/TCP "+filler(12)+".ims.example:5060;branch=z9hG4bK"+filler(30))
	}
	r = r.Set("Via: "+strings.Join(hops, ", "), "From: <"+sender+">;tag="+filler(16)+lab.SerialMark, "Call-ID: c"+lab.SerialMark+"-"+filler(40), "P-Asserted-Identity: <"+sender+">")
	for _, line := range []string{
		"Record-Route: <sip:" + filler(60) + "@scscf.ims.example;lr>", "P-Access-Network-Info: 3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=0010100010000001",
		"P-Charging-Vector: icid-value=" + filler(40), "Supported: timer", "Session-Expires: 1800", "User-Agent: " + filler(50),
		"Allow: INVITE, ACK, CANCEL, BYE, UPDATE, INFO", "Accept: application/sdp", "Privacy: none", "History-Info: <sip:" + filler(200) + "@ims.example>;index=1",
	} {
		if random.IntN(2) == 0 {
			r = r.Add(line)
		}
	}
	if random.IntN(4) == 0 {
		r = r.With(lab.Part{Type: "application/octet-stream", Content: filler(6000)})
	}
	random.Shuffle(len(r.Headers), func(i, j int) { r.Headers[i], r.Headers[j] = r.Headers[j], r.Headers[i] })
	return r
}

// LogOnAll is [LogOn], and puts the lab's own users into the state that its refusals need.
func LogOnAll(site *lab.Site, node transport.Endpoint, users int) error {
	var requests [][]byte
	for _, scene := range site.LogOns() {
		if scene.Status == 200 {
			requests = append(requests, scene.Request.Bytes())
		}
	}
	return errors.Join(SendAll(node, requests, 1), SendAll(node, LogOns(site, users), 256))
}
