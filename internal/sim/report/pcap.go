package report

import (
	"encoding/binary"
	"io"
	"slices"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"gptpd/internal/sim"
	"gptpd/ptp"
)

// Pcap writes every gPTP frame once, as its sender puts it on the wire, stamped with true time.
type Pcap struct {
	w   *pcapgo.Writer
	err error
	// pending is in order of time: the simulator tells of a frame a little before it leaves.
	pending []captured
}

type captured struct {
	at    int64
	frame []byte
}

// NewPcap starts a capture with nanosecond timestamps.
func NewPcap(out io.Writer) *Pcap {
	c := &Pcap{w: pcapgo.NewWriterNanos(out)}
	c.err = c.w.WriteFileHeader(65535, layers.LinkTypeEthernet)
	return c
}

// Add captures a frame.
func (c *Pcap) Add(p *sim.Packet) {
	to := ptp.Multicast()
	frame := slices.Concat(to[:], p.Source[:])
	if p.Tagged {
		frame = append(frame, 0x81, 0x00, 7<<5, 0)
	}
	frame = append(binary.BigEndian.AppendUint16(frame, ptp.EtherType), p.Payload...)
	i := len(c.pending)
	for i > 0 && c.pending[i-1].at > p.At.Nanoseconds() {
		i--
	}
	c.pending = slices.Insert(c.pending, i, captured{p.At.Nanoseconds(), frame})
	for len(c.pending) > 0 && c.pending[0].at <= int64(p.Now) {
		c.writeFirst()
	}
}

func (c *Pcap) writeFirst() {
	first := c.pending[0]
	c.pending = c.pending[1:]
	if c.err == nil {
		at := time.Unix(0, sim.Epoch().Nanoseconds()+first.at)
		c.err = c.w.WritePacket(gopacket.CaptureInfo{Timestamp: at, CaptureLength: len(first.frame), Length: len(first.frame)}, first.frame)
	}
}

// Flush finishes the capture and returns the first error in writing it.
func (c *Pcap) Flush() error {
	for len(c.pending) > 0 {
		c.writeFirst()
	}
	return c.err
}
