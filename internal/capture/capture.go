// Package capture finds the SIP messages in a pcap or pcapng file, on any port.
//
// It streams. Whatever the file holds, the fragments and segments that wait for
// their rest stay within some tens of megabytes.
package capture

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/tocsin-mcx/tocsin/pipeline/transport"
)

// Message is one SIP message. Its data is valid until the next is given.
type Message struct {
	Data []byte
	// Frame and Time are of the packet that completes it. Frames count from 1.
	Frame    int
	Time     time.Time
	From, To netip.AddrPort
	Network  transport.Network
	// Cut is set if the capture has only the start of the message.
	Cut bool
}

// Report says what a file has held, and what it has lacked.
type Report struct {
	Packets, Messages int
	Snapped           int // packets that the snap length has cut short
	Unreadable        int // packets of an unknown link type, or with broken headers
	Gaps              int // in TCP streams that carry SIP
	LostFragments     bool
	// Damage says why the file could not be read to its end.
	Damage error
}

// Shortcomings returns a sentence for each thing that the file has lacked.
func (r *Report) Shortcomings() (lines []string) {
	add := func(applies bool, line string) {
		if applies {
			lines = append(lines, line)
		}
	}
	add(r.Damage != nil, fmt.Sprint(r.Damage, "; what it holds is shown"))
	add(r.Snapped > 0, fmt.Sprintf("the snap length has truncated %d packets: capture with -s 0", r.Snapped))
	add(r.Unreadable > 0, fmt.Sprintf("%d packets have an unknown link type or broken headers", r.Unreadable))
	add(r.Gaps > 0, fmt.Sprintf("TCP streams have %d gaps", r.Gaps))
	add(r.LostFragments, "some IP fragments are missing or repeated: a capture filter on ports passes only the first of each packet")
	add(r.Messages == 0, fmt.Sprintf("no SIP in %d packets; SIP over TLS cannot be read", r.Packets))
	return lines
}

const pcapngMagic = "\x0a\x0d\x0d\x0a"

// Is reports whether a file that begins with these four bytes is a capture.
func Is(start []byte) bool {
	switch string(start[:min(len(start), 4)]) {
	case pcapngMagic, "\xd4\xc3\xb2\xa1", "\xa1\xb2\xc3\xd4", "\x4d\x3c\xb2\xa1", "\xa1\xb2\x3c\x4d":
		return true
	}
	return false
}

// Read gives each message to found, until that returns an error.
func Read(input io.Reader, found func(*Message) error) (Report, error) {
	d := newDecoder(found)
	file := &file{input: input}
	for d.failure == nil {
		data, info, link, err := file.next()
		if err != nil {
			d.report.Damage = file.damage(err, d.report.Packets)
			break
		}
		d.packet(data, info, link)
	}
	d.finish()
	return d.report, d.failure
}

// file reads either format.
type file struct {
	input  io.Reader
	pcap   *pcapgo.Reader
	pcapng *pcapgo.NgReader
	// allowance is what may still be read for the present packet. A length in a
	// damaged file could otherwise ask for gigabytes.
	allowance int
	cut       bool
}

var errTooLarge = errors.New("a block is larger than 64 MiB")

func (f *file) Read(p []byte) (int, error) {
	if f.allowance <= 0 {
		return 0, errTooLarge
	}
	n, err := f.input.Read(p)
	f.allowance -= n
	// That is how package gzip says it, and pcapng's reader can take it for the end.
	f.cut = f.cut || errors.Is(err, io.ErrUnexpectedEOF)
	return n, err
}

// damage returns nil for the proper end of the file.
func (f *file) damage(err error, packets int) error {
	switch {
	case errors.Is(err, io.EOF) && !f.cut:
		return nil
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		return fmt.Errorf("the file is cut off after %d packets", packets)
	}
	return fmt.Errorf("the file is damaged after %d packets: %w", packets, err)
}

func (f *file) open() (err error) {
	var magic [4]byte
	if _, err := io.ReadFull(f, magic[:]); err != nil {
		return err
	}
	whole := io.MultiReader(bytes.NewReader(magic[:]), f)
	if string(magic[:]) == pcapngMagic {
		f.pcapng, err = pcapgo.NewNgReader(whole, pcapgo.NgReaderOptions{WantMixedLinkType: true, SkipUnknownVersion: true})
	} else {
		f.pcap, err = pcapgo.NewReader(whole)
	}
	return err
}

func (f *file) next() (data []byte, info gopacket.CaptureInfo, link layers.LinkType, err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("%v", cause)
		}
	}()
	if f.allowance = 64 << 20; f.pcap == nil && f.pcapng == nil {
		if err = f.open(); err != nil {
			return nil, info, 0, err
		}
	}
	if f.pcap != nil {
		data, info, err = f.pcap.ZeroCopyReadPacketData()
		f.cut = f.cut || err != nil && info.CaptureLength > 0
		return data, info, f.pcap.LinkType(), err
	}
	if data, info, err = f.pcapng.ZeroCopyReadPacketData(); err == nil {
		link, _ = info.AncillaryData[0].(layers.LinkType)
	}
	return data, info, link, err
}
