package as6802

import (
	"encoding/binary"
	"fmt"
	"io"
	"math/bits"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
)

// pcfType has the values of the type field on the wire.
type pcfType uint8

const (
	integration  pcfType = 0x2
	coldstart    pcfType = 0x4
	coldstartAck pcfType = 0x8
)

// membership has one bit for each synchronisation master.
type membership uint32

func (m membership) count() int { return bits.OnesCount32(uint32(m)) }

// pcf is a protocol control frame.
type pcf struct {
	transparent picos // delay since dispatch, as the nodes on the way measured it
	cycle       uint32
	members     membership
	kind        pcfType
}

const (
	etherType = 0x891d
	// criticalMarker starts the destination address of all time-triggered
	// traffic. Each network picks its own; this one is a local group address.
	criticalMarker = 0x03040506
	pcfLength      = 60 // padded, without the frame check sequence
)

// encode lays out the Ethernet frame. Each sender has a virtual link of its
// own, numbered like its address, from 1.
func (f pcf) encode(t *timing, sender int) (b [pcfLength]byte) {
	be := binary.BigEndian
	be.PutUint32(b[0:], criticalMarker)
	be.PutUint16(b[4:], uint16(sender+1))
	b[6] = 0x02
	be.PutUint16(b[10:], uint16(sender+1))
	be.PutUint16(b[12:], etherType)

	payload := b[14:]
	be.PutUint32(payload[0:], f.cycle)
	be.PutUint32(payload[4:], uint32(f.members))
	payload[12] = t.syncPriority
	payload[13] = t.syncDomain
	payload[14] = byte(f.kind)
	be.PutUint64(payload[20:], uint64(f.transparent)<<16/1000)
	return b
}

// capture writes frames to a pcap file and keeps the first error.
type capture struct {
	w   *pcapgo.Writer
	err error
}

func newCapture(w io.Writer) *capture {
	c := &capture{w: pcapgo.NewWriterNanos(w)}
	c.keep(c.w.WriteFileHeader(pcfLength, layers.LinkTypeEthernet))
	return c
}

func (c *capture) write(at picos, frame [pcfLength]byte) {
	c.keep(c.w.WritePacket(gopacket.CaptureInfo{
		Timestamp:     time.Unix(0, int64(at.duration())),
		CaptureLength: pcfLength,
		Length:        pcfLength,
	}, frame[:]))
}

func (c *capture) keep(err error) {
	if err != nil && c.err == nil {
		c.err = fmt.Errorf("write pcap: %w", err)
	}
}
