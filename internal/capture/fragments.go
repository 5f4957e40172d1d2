package capture

import (
	"bytes"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/ip4defrag"
	"github.com/gopacket/gopacket/ip6defrag"
	"github.com/gopacket/gopacket/layers"
)

// fragments puts IP packets together. The libraries keep what they are given, so
// each fragment is copied.
type fragments struct {
	v4 *ip4defrag.IPv4Defragmenter
	v6 *ip6defrag.IPv6Defragmenter
	// pending is the payload that has not come out again, and cost the memory for it.
	pending, cost int
	dropped       bool
	swept         time.Time
}

const (
	maxFragmentCost = 16 << 20
	costOfFragment  = 512
	// fragmentLife is as in Linux. IPv4's identifiers are soon used again.
	fragmentLife = 30 * time.Second
)

func (f *fragments) lost() bool { return f.dropped || f.pending > 0 }

func (f *fragments) take(size int) {
	if f.v4 == nil || f.cost > maxFragmentCost {
		*f = fragments{v4: ip4defrag.NewIPv4Defragmenter(), v6: ip6defrag.NewIPv6Defragmenter(), dropped: f.lost()}
	}
	f.pending, f.cost = f.pending+size, f.cost+size+costOfFragment
}

// done credits a whole packet with two fragments, which is the fewest that it had.
func (f *fragments) done(size int) {
	if f.pending, f.cost = f.pending-size, f.cost-size-2*costOfFragment; f.pending <= 0 {
		f.pending, f.cost = 0, 0
	}
}

// add4 returns the whole packet, or nil while it lacks a fragment.
func (f *fragments) add4(ip *layers.IPv4, now time.Time) *layers.IPv4 {
	if ip.Flags&layers.IPv4MoreFragments == 0 && ip.FragOffset == 0 {
		return ip
	}
	if f.take(len(ip.Payload)); now.Sub(f.swept).Abs() > time.Second {
		f.v4.DiscardOlderThan(now.Add(-fragmentLife))
		f.swept = now
	}
	own := *ip
	own.Payload, own.SrcIP, own.DstIP, own.Options = bytes.Clone(ip.Payload), bytes.Clone(ip.SrcIP), bytes.Clone(ip.DstIP), nil
	whole, _ := f.v4.DefragIPv4WithTimestamp(&own, now)
	if whole != nil {
		f.done(len(whole.Payload))
	}
	return whole
}

// add6 is add4 for what follows an IPv6 header, from the fragment header on.
func (f *fragments) add6(ip *layers.IPv6, data []byte) *layers.IPv6 {
	packet := gopacket.NewPacket(data, layers.LayerTypeIPv6Fragment, gopacket.Lazy)
	fragment, ok := packet.Layer(layers.LayerTypeIPv6Fragment).(*layers.IPv6Fragment)
	if !ok {
		return nil
	}
	f.take(len(fragment.Payload))
	whole := f.v6.DefragIPv6(&layers.IPv6{SrcIP: bytes.Clone(ip.SrcIP), DstIP: bytes.Clone(ip.DstIP)}, fragment)
	if whole != nil {
		f.done(len(whole.Payload))
	}
	return whole
}
