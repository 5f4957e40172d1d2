package dialog

import (
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/tocsin-mcx/tocsin/internal/body"
)

// Leg is one side of a call: an INVITE, the dialog that it makes, and the upkeep
// of its session. It takes care of retransmissions, ACK, PRACK, CANCEL, forks,
// glare and session timers, and tells its [Owner] the rest.
//
// Its methods must be called in its loop. Once it has been hung up or has told its
// owner of its end, it tells the owner nothing more, and cleans up by itself.
type Leg struct {
	layer   *Layer
	loop    *Loop
	owner   Owner
	contact string // the value of our Contact
	state   legState
	dialog  *Dialog

	// The latest session descriptions, which a refresh repeats.
	localSDP, remoteSDP []byte

	incoming *ServerTx   // the INVITE that is yet to be answered
	outgoing *invitation // the INVITE that has no final response yet
	unacked  *unacked    // the 2xx that is being retransmitted
	// offering and answering are set while an offer is under way in the dialog.
	offering, answering bool
	timer               sessionTimer
	hangUp              *hangUp
}

// Owner is what a leg reports to. It is called in the leg's loop.
type Owner interface {
	// Progress and Answered report the responses to an outgoing INVITE.
	Progress(*Message)
	Answered(*Message)
	// Ended reports a leg that is over without a BYE from its peer: with the
	// response that refused it, 487 if it was cancelled, or 408 if the peer is gone.
	Ended(*Message)
	// Bye reports the peer's BYE, which is answered when done is called.
	Bye(m *Message, done func())
	// Request reports an INFO, or a re-INVITE or UPDATE that changes something.
	Request(m *Message, respond func(*Message))
}

type legState uint8

const (
	early legState = iota
	confirmed
	over
)

type hangUp struct {
	bye  *Message
	done func()
}

const sdpType = "application/sdp"

// allow lists the methods of a call's dialog.
const allow = "INVITE, ACK, CANCEL, BYE, UPDATE, INFO, OPTIONS"

// SDP returns the message's session description, or nil.
func (m *Message) SDP() []byte {
	if part := m.Parts.Find(sdpType); part != nil {
		return part.Content
	}
	return nil
}

// WithSDP returns the parts with another session description, which comes first.
func WithSDP(parts body.Parts, sdp []byte) body.Parts {
	if sdp == nil {
		return parts.Without(sdpType)
	}
	return append(body.Parts{{Type: sdpType, Content: sdp}}, parts.Without(sdpType)...)
}

// Through is [Dialog.Through].
func (l *Leg) Through(w *Way) { l.dialog.Through(w) }

// SetContact changes the value of our Contact.
func (l *Leg) SetContact(contact string) { l.contact = contact }

// RenameContact changes the user part of our Contact.
func (l *Leg) RenameContact(user string) {
	l.contact = "<sip:" + user + l.contact[strings.IndexByte(l.contact, '@'):]
}

// IsUp reports whether the call on this leg has been answered and is not over.
func (l *Leg) IsUp() bool { return l.state == confirmed && l.hangUp == nil }

// HangUp ends the leg in whatever state it is, and calls done, if that is not nil,
// when the peer has answered or timed out.
//
// An INVITE of ours is cancelled, and gets the BYE if it is answered all the same.
// One of the peer's is refused with 480. bye has the BYE's headers and body.
func (l *Leg) HangUp(bye *Message, done func()) {
	if done == nil {
		done = func() {}
	}
	if l.state == over || l.hangUp != nil {
		done()
		return
	}
	l.hangUp = &hangUp{bye: &Message{Method: "BYE"}, done: done}
	if bye != nil {
		l.hangUp.bye.Headers, l.hangUp.bye.Parts = bye.Headers, bye.Parts
	}
	switch {
	case l.incoming != nil:
		l.Refuse(&Message{Status: 480})
	case l.outgoing != nil:
		l.cancel()
	case l.unacked == nil:
		l.sendBye()
	default:
		// The BYE must wait for the ACK (RFC 3261 section 15).
	}
}

func (l *Leg) sendBye() {
	h := l.hangUp
	l.windUp()
	l.dialog.Send(h.bye, func(response *Message) {
		if response.Status >= 200 {
			l.dialog.Close()
			h.done()
		}
	})
}

// windUp ends the leg but for its dialog. Its transactions outlast it by half a
// minute, so it lets go of the call as soon as the owner has been told.
func (l *Leg) windUp() {
	l.state, l.hangUp, l.incoming = over, nil, nil
	l.loop.Do(func() { l.owner, l.localSDP, l.remoteSDP = nil, nil, nil })
	l.timer.Stop()
	l.settle()
	if l.outgoing != nil {
		l.outgoing.close()
		l.outgoing = nil
	}
}

// finish forgets the leg. It reports whether the owner is still to be told.
func (l *Leg) finish() (tell bool) {
	h, wasOver := l.hangUp, l.state == over
	l.windUp()
	if l.dialog != nil {
		l.dialog.Close()
	}
	if h != nil {
		h.done()
	}
	return h == nil && !wasOver
}

// lose gives up on a peer that has stopped answering.
func (l *Leg) lose() {
	tell := l.hangUp == nil
	if tell {
		l.hangUp = &hangUp{bye: &Message{Method: "BYE"}, done: func() {}}
	}
	if l.sendBye(); tell {
		l.owner.Ended(&Message{Status: 408})
	}
}

// transactionTime is 64*T1, after which a peer is taken to be gone.
func transactionTime() time.Duration { return 64 * sip.T1 }
