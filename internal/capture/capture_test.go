package capture_test

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"io"
	"math"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/gopacket/gopacket/layers"

	"github.com/tocsin-mcx/tocsin/internal/capture"
	"github.com/tocsin-mcx/tocsin/internal/capture/capturetest"
	"github.com/tocsin-mcx/tocsin/internal/lab"
	"github.com/tocsin-mcx/tocsin/internal/nodetest"
	"github.com/tocsin-mcx/tocsin/internal/siptest"
)

var (
	invite  = lab.Call(lab.Officer, "private", lab.Driver).Bytes()
	options = lab.NewRequest("OPTIONS", "sip:node.example", "sip:core@ims.example").Bytes()
	start   = time.Date(2026, 3, 1, 12, 0, 0, 0, time.UTC)
)

func v4() *capturetest.Flow { return capturetest.NewFlow("192.0.2.1:40000", "192.0.2.2:7777") }
func v6() *capturetest.Flow { return capturetest.NewFlow("[2001:db8::1]:40000", "[2001:db8::2]:7777") }

func read(t *testing.T, file []byte) (found []capture.Message, report capture.Report) {
	t.Helper()
	report, err := capture.Read(bytes.NewReader(file), func(m *capture.Message) error {
		found = append(found, *m)
		found[len(found)-1].Data = bytes.Clone(m.Data)
		return nil
	})
	nodetest.Must(t, err)
	return found, report
}

func want(t *testing.T, found []capture.Message, messages ...[]byte) {
	t.Helper()
	if !slices.EqualFunc(found, messages, func(m capture.Message, data []byte) bool { return bytes.Equal(m.Data, data) }) {
		t.Errorf("found %d messages, want %d", len(found), len(messages))
		for _, m := range found {
			t.Logf("frame %d, %d bytes: %.60q", m.Frame, len(m.Data), m.Data)
		}
	}
}

// countByTshark is a second opinion on the files that the tests write.
func countByTshark(t *testing.T, files ...[]byte) int {
	dir := t.TempDir()
	args := []string{"-a", "-w", filepath.Join(dir, "all")}
	for i, file := range files {
		args = append(args, filepath.Join(dir, strconv.Itoa(i)))
		nodetest.Must(t, os.WriteFile(args[len(args)-1], file, 0o600))
	}
	nodetest.Must(t, exec.CommandContext(t.Context(), siptest.Program(t, "mergecap"), args...).Run())
	out, err := exec.CommandContext(t.Context(), siptest.Program(t, "tshark"), "-n", "-r", args[2], "-Y", "sip", "-T", "fields", "-e", "sip.Call-ID").Output()
	nodetest.Must(t, err)
	// mergecap has written a pcapng with an interface for each link type.
	merged, err := os.ReadFile(args[2])
	nodetest.Must(t, err)
	found, _ := read(t, merged)
	nodetest.Equal(t, len(found), len(strings.FieldsFunc(string(out), func(r rune) bool { return r == ',' || r == '\n' })))
	return len(found)
}

func TestEveryWrapping(t *testing.T) {
	prefix := func(before, after string) func([]byte) [][]byte {
		return func(p []byte) [][]byte {
			return [][]byte{slices.Concat([]byte(before), capturetest.EtherType(p), []byte(after), p)}
		}
	}
	macs, outer := "\x02\x00\x00\x00\x00\x01\x02\x00\x00\x00\x00\x02", capturetest.NewFlow("198.51.100.1:2152", "198.51.100.2:2152")
	outer.MTU = 1000
	gtp := func(flags byte, more string) func([]byte) [][]byte {
		return func(p []byte) [][]byte {
			return outer.UDP(slices.Concat(binary.BigEndian.AppendUint16([]byte{flags, 0xff}, uint16(len(more)+len(p))), []byte("\x00\x00\x00\x07"+more), p))
		}
	}
	wrappings := map[string]struct {
		link layers.LinkType
		wrap func([]byte) [][]byte
	}{
		"raw IP":    {layers.LinkTypeRaw, func(p []byte) [][]byte { return [][]byte{p} }},
		"Ethernet":  {layers.LinkTypeEthernet, prefix(macs, "")},
		"two VLANs": {layers.LinkTypeEthernet, prefix(macs+"\x88\xa8\x00\x05\x81\x00\x00\x06", "")},
		"cooked v1": {layers.LinkTypeLinuxSLL, prefix("\x00\x00\x00\x01\x00\x06"+macs[:8], "")},
		"cooked v2": {layers.LinkTypeLinuxSLL2, prefix("", "\x00\x00\x00\x00\x00\x01\x00\x01\x00\x06"+macs[:8])},
		"IP in IP": {layers.LinkTypeRaw, func(p []byte) [][]byte {
			return outer.IP(map[byte]layers.IPProtocol{4: layers.IPProtocolIPv4, 6: layers.IPProtocolIPv6}[p[0]>>4], p)
		}},
		"GRE":   {layers.LinkTypeRaw, func(p []byte) [][]byte { return outer.IP(layers.IPProtocolGRE, prefix("\x00\x00", "")(p)[0]) }},
		"GTP-U": {layers.LinkTypeRaw, gtp(0x30, "")},
		// As in 5G: the PDU session container.
		"GTP-U with an extension": {layers.LinkTypeRaw, gtp(0x34, "\x00\x00\x00\x85\x01\x10\x05\x00")},
		"VXLAN": {layers.LinkTypeRaw, func(p []byte) [][]byte {
			return capturetest.NewFlow("198.51.100.1:50000", "198.51.100.2:4789").UDP(prefix("\x08\x00\x00\x00\x00\x00\x09\x00"+macs, "")(p)[0])
		}},
	}
	var files [][]byte
	for name, w := range wrappings {
		for _, flow := range []*capturetest.Flow{v4(), v6()} {
			t.Run(fmt.Sprint(name, "/", flow.From), func(t *testing.T) {
				// The files are merged later, so each has its own addresses.
				for range files {
					flow.From = netip.AddrPortFrom(flow.From.Addr().Next(), flow.From.Port())
				}
				flow.MTU = 800
				fragments := flow.UDP(invite)
				slices.Reverse(fragments)
				file := capturetest.NewFile(start)
				file.Link = w.link
				for _, packet := range slices.Concat(fragments, flow.UDP([]byte("\x80\x61 speech")), flow.TCP(slices.Concat(options, invite), 700)) {
					file.Add(w.wrap(packet)...)
				}
				for _, data := range [][]byte{file.Pcap(), file.Pcapng()} {
					found, report := read(t, data)
					want(t, found, invite, options, invite)
					nodetest.Equal(t, report.Shortcomings(), nil)
					for _, m := range found {
						nodetest.Equal(t, []netip.AddrPort{m.From, m.To}, []netip.AddrPort{flow.From, flow.To})
					}
				}
				files = append(files, file.Pcap())
			})
		}
	}
	nodetest.Equal(t, countByTshark(t, files...), 3*len(files))
}

func TestStreams(t *testing.T) {
	stream := slices.Concat(invite, []byte("\r\n\r\n"), options, invite, options)
	whole := [][]byte{invite, options, invite, options}
	for name, c := range map[string]struct {
		disturb func([][]byte) [][]byte
		want    [][]byte
		gaps    int
	}{
		"in order":        {func(p [][]byte) [][]byte { return p }, whole, 0},
		"from mid-stream": {func(p [][]byte) [][]byte { return p[3:] }, whole[1:], 0},
		"reordered":       {func(p [][]byte) [][]byte { p[2], p[9] = p[9], p[2]; return p }, whole, 0},
		"retransmitted":   {func(p [][]byte) [][]byte { return slices.Concat(p[:8], p[2:]) }, whole, 0},
		"a segment lost":  {func(p [][]byte) [][]byte { return slices.Delete(p, 5, 6) }, append([][]byte{invite[:500]}, whole[1:]...), 1},
		"ending early":    {func(p [][]byte) [][]byte { return p[:7] }, [][]byte{invite[:700]}, 0},
	} {
		t.Run(name, func(t *testing.T) {
			flow := v4()
			flow.Seq = math.MaxUint32 - 1000
			found, report := read(t, capturetest.NewFile(start).Add(c.disturb(flow.TCP(stream, 100))...).Pcap())
			want(t, found, c.want...)
			nodetest.Equal(t, []bool{found[0].Cut}, []bool{len(c.want[0]) == 500 || len(c.want[0]) == 700})
			nodetest.Equal(t, report.Gaps, c.gaps)
		})
	}
	t.Run("byte by byte, after a body without a line end", func(t *testing.T) {
		found, _ := read(t, capturetest.NewFile(start).Add(v4().TCP(slices.Concat([]byte("</a>\x00tail"), options, options), 1)...).Pcap())
		want(t, found, options, options)
	})
	for _, host := range []string{"\x00", "nœud", "\xff"} {
		t.Run("a Request-URI with "+strconv.Quote(host), func(t *testing.T) {
			faulty := bytes.Replace(options, []byte("node"), []byte(host), 1)
			found, _ := read(t, capturetest.NewFile(start).Add(v4().TCP(slices.Concat(faulty, options, faulty), 100)...).Pcap())
			want(t, found, faulty, options, faulty)
		})
	}
}

func TestRequestsBehindAGapPrecedeTheirAnswers(t *testing.T) {
	out, back, file := v4(), &capturetest.Flow{From: v4().To, To: v4().From}, capturetest.NewFile(start)
	response := []byte("SIP/2.0 200 OK\r\nContent-Length: 0\r\n\r\n")
	file.Add(out.TCP(options, 9000)...)
	out.TCP(options, 9000) // not captured
	file.Add(out.TCP(invite, 9000)...).Add(out.TCP(options, 9000)...)
	back.Ack = out.Seq
	found, _ := read(t, file.Add(back.TCP(response, 9000)...).Pcap())
	want(t, found, options, invite, options, response)
	for i, m := range found {
		nodetest.Equal(t, m.Frame, i+1)
	}
}

func TestNewConnectionBetweenTheSamePorts(t *testing.T) {
	flow, file := v4(), capturetest.NewFile(start)
	for _, seq := range []uint32{1 << 20, 1000, 1 << 30} {
		file.Add(flow.SYN(seq)...).Add(flow.SYN(seq)...).Add(flow.TCP(options, 100)...)
	}
	found, _ := read(t, file.Pcap())
	want(t, found, options, options, options)
}

func TestRunOfResponsesInOneDatagram(t *testing.T) {
	response := []byte("SIP/2.0 404 Not Found\r\nCall-ID: 1\r\nContent-Length: 0\r\n\r\n")
	found, _ := read(t, capturetest.NewFile(start).Add(v4().UDP(bytes.Repeat(response, 3))...).Pcap())
	want(t, found, response, response, response)
}

func TestFileCutOffAnywhere(t *testing.T) {
	file := capturetest.NewFile(start).Add(v4().UDP(options)...)
	first := map[bool]int{false: len(file.Pcap()), true: len(file.Pcapng())}
	file.Add(v4().UDP(options)...)
	for isNg, data := range map[bool][]byte{false: file.Pcap(), true: file.Pcapng()} {
		for size := first[isNg] + 1; size < len(data); size++ {
			if found, report := read(t, data[:size]); len(found) != 1 || !strings.Contains(fmt.Sprint(report.Damage), "cut off after 1 packets") {
				t.Fatalf("pcapng %v, %d of %d bytes: %d messages, %v", isNg, size, len(data), len(found), report.Damage)
			}
		}
	}
}

func TestSnapLength(t *testing.T) {
	found, report := read(t, capturetest.NewFile(start).Add(v4().UDP(invite)...).Snapped(228))
	want(t, found, invite[:200])
	nodetest.Equal(t, []bool{found[0].Cut, report.Snapped == 1}, []bool{true, true})
}

// Each packet begins something that never ends, and none is later than the first.
func TestMemoryIsBounded(t *testing.T) {
	siptest.SkipUnderRace(t)
	in, out := io.Pipe()
	go func() {
		_, _ = out.Write(capturetest.NewFile(start).Pcap())
		for n := range 150_000 {
			flow := capturetest.Flow{From: netip.AddrPortFrom(netip.AddrFrom4([4]byte{10, byte(n >> 16), byte(n >> 8), byte(n)}), 1), To: v4().To, MTU: 1300}
			file := capturetest.NewFile(start).Add(flow.UDP(invite)[0], flow.TCP(invite, 1200)[0])
			_, _ = out.Write(file.Pcap()[24:])
		}
		_ = out.Close()
	}()
	var peak uint64
	report, err := capture.Read(in, func(m *capture.Message) error {
		if m.Frame%10_000 == 0 {
			var stats runtime.MemStats
			runtime.GC()
			runtime.ReadMemStats(&stats)
			peak = max(peak, stats.HeapAlloc)
		}
		return nil
	})
	if err != nil || report.Messages != 150_000 || peak == 0 || peak > 100<<20 {
		t.Errorf("%d messages of a file of 400 MB took %d MB: %v", report.Messages, peak>>20, err)
	}
}

func TestPublicCaptures(t *testing.T) {
	for _, name := range []string{"pkts_cancel", "pkts_fragmented_tcp_sip", "pkts_fragmented_udp_sip", "pkts_sipp_sll", "sngrep_ipv6frag"} {
		if countByTshark(t, siptest.Corpus(t, "captures/"+name+".pcap")) == 0 {
			t.Errorf("no SIP in %s", name)
		}
	}
}
