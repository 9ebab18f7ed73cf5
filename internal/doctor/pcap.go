package doctor

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"strings"
	"time"
)

const (
	magicMicro   = 0xA1B2C3D4
	magicNano    = 0xA1B23C4D
	magicOrder   = 0x1A2B3C4D
	blockSection = 0x0A0D0D0A

	blockInterface = 1
	blockOldPacket = 2
	blockSimple    = 3
	blockPacket    = 6

	// keep is how much of a record is read. The rest is skipped, so a length in the file allocates nothing.
	keep = 4096
	// maxRecord is far beyond any real record: a longer one means that the file is damaged.
	maxRecord = 1 << 28
	maxTaps   = 1024
)

var (
	errNotCapture = errors.New("not a pcap or pcapng file")
	errDamaged    = errors.New("a record is damaged")
)

// tap is the place where a capture's frames were taken.
type tap struct {
	index    int
	name     string
	linkType uint16
	// perSecond is the number of timestamp units in a second.
	perSecond uint64
}

// record is one captured frame. Its data is valid until the next is read.
type record struct {
	tap *tap
	// at counts from 1970.
	at   time.Duration
	data []byte
	// cut is true if the frame was longer than data.
	cut bool
}

// captureReader reads pcap and pcapng. gopacket's reader would add its protocol
// tables to the memory of every daemon.
type captureReader struct {
	in     *bufio.Reader
	order  binary.ByteOrder
	ng     bool
	taps   []*tap
	last   time.Duration
	buffer [keep]byte
}

func newCaptureReader(in *bufio.Reader) (*captureReader, error) {
	head, err := in.Peek(24)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	} else if err != nil {
		return nil, errNotCapture
	}
	for _, order := range []binary.ByteOrder{binary.LittleEndian, binary.BigEndian} {
		r := &captureReader{in: in, order: order}
		only := &tap{linkType: uint16(order.Uint32(head[20:])), perSecond: 1e6}
		switch order.Uint32(head) {
		case blockSection:
			r.ng = true
			return r, nil
		case magicNano:
			only.perSecond = 1e9
			fallthrough
		case magicMicro:
			r.taps = []*tap{only}
			_, err := in.Discard(len(head))
			return r, err
		}
	}
	return nil, errNotCapture
}

// take consumes n bytes, and returns as many of them as are kept.
func (r *captureReader) take(n uint32) ([]byte, error) {
	if n > maxRecord {
		return nil, errDamaged
	}
	kept := r.buffer[:min(n, keep)]
	_, err := io.ReadFull(r.in, kept)
	if err == nil {
		_, err = r.in.Discard(int(n) - len(kept))
	}
	if errors.Is(err, io.EOF) {
		err = io.ErrUnexpectedEOF
	}
	return kept, err
}

// next returns io.EOF at a clean end.
func (r *captureReader) next() (record, error) {
	for {
		if _, err := r.in.Peek(1); err != nil {
			return record{}, err
		}
		if !r.ng {
			return r.nextPcap()
		}
		if packet, err := r.nextBlock(); err != nil || packet.tap != nil {
			return packet, err
		}
	}
}

func (r *captureReader) nextPcap() (record, error) {
	head, err := r.take(16)
	if err != nil {
		return record{}, err
	}
	only := r.taps[0]
	at := only.time(uint64(r.order.Uint32(head))*only.perSecond + uint64(r.order.Uint32(head[4:])))
	kept, original := r.order.Uint32(head[8:]), r.order.Uint32(head[12:])
	data, err := r.take(kept)
	return record{only, at, data, kept < original}, err
}

func (t *tap) time(units uint64) time.Duration {
	return time.Duration(units/t.perSecond)*time.Second + time.Duration(math.Round(float64(units%t.perSecond)*1e9/float64(t.perSecond)))
}

// nextBlock returns a record with no tap for a block that holds no packet.
func (r *captureReader) nextBlock() (record, error) {
	head, err := r.in.Peek(12)
	if errors.Is(err, io.EOF) {
		return record{}, io.ErrUnexpectedEOF
	} else if err != nil {
		return record{}, err
	}
	if r.order.Uint32(head) == blockSection {
		r.order, r.taps = binary.LittleEndian, nil
		if r.order.Uint32(head[8:]) != magicOrder {
			r.order = binary.BigEndian
		}
	}
	kind, length := r.order.Uint32(head), r.order.Uint32(head[4:])
	if length < 12 || length%4 != 0 {
		return record{}, errDamaged
	}
	block, err := r.take(length)
	if err != nil {
		return record{}, err
	}
	body := block[8:min(len(block), int(length)-4)]
	switch {
	case kind == blockInterface && len(body) >= 8:
		return record{}, r.addTap(body)
	case kind == blockSimple && len(body) >= 4:
		return r.packet(0, r.order.Uint32(body), r.order.Uint32(body), body[4:])
	case kind == blockPacket && len(body) >= 20:
		return r.stampedPacket(r.order.Uint32(body), body)
	case kind == blockOldPacket && len(body) >= 20:
		return r.stampedPacket(uint32(r.order.Uint16(body)), body)
	}
	return record{}, nil
}

func (r *captureReader) stampedPacket(index uint32, body []byte) (record, error) {
	if index < uint32(len(r.taps)) {
		r.last = r.taps[index].time(uint64(r.order.Uint32(body[4:]))<<32 | uint64(r.order.Uint32(body[8:])))
	}
	return r.packet(index, r.order.Uint32(body[12:]), r.order.Uint32(body[16:]), body[20:])
}

func (r *captureReader) packet(index, kept, original uint32, data []byte) (record, error) {
	if index >= uint32(len(r.taps)) {
		return record{}, errDamaged
	}
	kept = min(kept, uint32(len(data)))
	return record{r.taps[index], r.last, data[:kept], kept < original}, nil
}

func (r *captureReader) addTap(body []byte) error {
	const optionName, optionResolution, binaryUnits = 2, 9, 0x80
	if len(r.taps) == maxTaps {
		return fmt.Errorf("more than %d interfaces", maxTaps)
	}
	t := &tap{index: len(r.taps), linkType: r.order.Uint16(body), perSecond: 1e6}
	for options := body[8:]; len(options) >= 4; {
		code, length := r.order.Uint16(options), int(r.order.Uint16(options[2:]))
		value := options[4:min(len(options), 4+length)]
		options = options[min(len(options), 4+(length+3)&^3):]
		switch {
		case code == optionName:
			t.name = strings.TrimRight(string(value[:min(len(value), 64)]), "\x00")
		case code != optionResolution || len(value) != 1:
		case value[0] <= 19:
			t.perSecond = uint64(math.Pow10(int(value[0])))
		case value[0] >= binaryUnits && value[0] < binaryUnits+64:
			t.perSecond = 1 << (value[0] - binaryUnits)
		default:
			return errDamaged
		}
	}
	r.taps = append(r.taps, t)
	return nil
}
