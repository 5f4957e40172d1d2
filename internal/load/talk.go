package load

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"net/netip"
	"regexp"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/tocsin-mcx/tocsin/internal/lab"
	"github.com/tocsin-mcx/tocsin/internal/media/floor"
)

// Radio is the media side of a handset, on loopback.
type Radio struct {
	speech, control     *net.UDPConn
	toSpeech, toControl netip.AddrPort
}

// NewRadio opens a radio's two ports.
func NewRadio() (r *Radio, err error) {
	r = &Radio{}
	if r.speech, err = net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)}); err != nil {
		return nil, err
	}
	if r.control, err = net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)}); err != nil {
		return nil, errors.Join(err, r.speech.Close())
	}
	return r, nil
}

// Close closes them.
func (r *Radio) Close() { _, _ = r.speech.Close(), r.control.Close() }

// SDP returns the radio's offer or answer.
func (r *Radio) SDP() lab.Part {
	port := func(c *net.UDPConn) string { return fmt.Sprint(c.LocalAddr().(*net.UDPAddr).Port) }
	return lab.Part{Type: lab.SDPType, Content: strings.NewReplacer("40000", port(r.speech), "40002", port(r.control)).Replace(lab.Offer.Content)}
}

var mediaPort = regexp.MustCompile(`m=\w+ (\d+)`)

// Tune takes the server's ports from a message.
func (r *Radio) Tune(m *lab.Message) error {
	ports := mediaPort.FindAllStringSubmatch(m.Part(lab.SDPType), -1)
	if len(ports) != 2 {
		return fmt.Errorf("no speech and floor control in:\n%s", m.Bytes())
	}
	r.toSpeech, r.toControl = netip.MustParseAddrPort("127.0.0.1:"+ports[0][1]), netip.MustParseAddrPort("127.0.0.1:"+ports[1][1])
	return nil
}

const (
	rtpHeader = "\x80\x61\x00\x01\x00\x00\x00\x01\x00\x00\x00\x07"
	patience  = 15 * time.Second
)

// Say sends one packet of speech.
func (r *Radio) Say(words string) {
	_, _ = r.speech.WriteToUDPAddrPort([]byte(rtpHeader+words), r.toSpeech)
}

// Hear waits for one.
func (r *Radio) Hear(within time.Duration) (string, error) {
	buf := make([]byte, 1500)
	_ = r.speech.SetReadDeadline(time.Now().Add(within))
	n, err := r.speech.Read(buf)
	return strings.TrimPrefix(string(buf[:n]), rtpHeader), err
}

// Send sends a floor message.
func (r *Radio) Send(kind floor.Type) {
	_, _ = r.control.WriteToUDPAddrPort(floor.Message{Type: kind, SSRC: 7}.Append(nil), r.toControl)
}

// Await passes over floor messages of other kinds, since some are repeated.
func (r *Radio) Await(kind floor.Type) (floor.Message, error) {
	_ = r.control.SetReadDeadline(time.Now().Add(patience))
	for buf := make([]byte, 1500); ; {
		n, err := r.control.Read(buf)
		if m, _, _ := floor.Parse(buf[:n]); err != nil || m.Type == kind {
			return m, err
		}
	}
}

// Talk has the numbered users join chat groups and take turns to speak for 200 ms.
// It returns the delays from Request to Granted, in order of size.
func (c Calls) Talk(groups, members int, group func(int) lab.User, duration time.Duration) ([]time.Duration, error) {
	radios := make([]*Radio, groups*members)
	for i := range radios {
		var err error
		if radios[i], err = NewRadio(); err != nil {
			return nil, err
		}
		defer radios[i].Close()
		leg := c.Callers.Place(lab.GroupCall(User(i), "chat", group(i/members)).With(radios[i].SDP()))
		ok, err := expect(leg, "", 200)
		if err != nil {
			return nil, err
		}
		leg.Send(leg.Ack(ok))
		if err := radios[i].Tune(ok); err != nil {
			return nil, err
		}
	}
	var wg sync.WaitGroup
	delays, failures, end := make([][]time.Duration, groups), make([]error, groups), time.Now().Add(duration)
	for g := range groups {
		wg.Go(func() {
			time.Sleep(rand.N(min(duration/2, 200*time.Millisecond)))
			for turn := 0; failures[g] == nil && (turn == 0 || time.Now().Before(end)); turn++ {
				r, asked := radios[g*members+turn%members], time.Now()
				r.Send(floor.Request)
				_, failures[g] = r.Await(floor.Granted)
				delays[g] = append(delays[g], time.Since(asked))
				for range 10 {
					r.Say(strings.Repeat("s", 62))
					time.Sleep(20 * time.Millisecond)
				}
				r.Send(floor.Release)
			}
		})
	}
	wg.Wait()
	return slices.Sorted(slices.Values(slices.Concat(delays...))), errors.Join(failures...)
}
