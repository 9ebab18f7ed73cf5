package sim

import (
	"cmp"
	"encoding/binary"
	"math"
	"time"

	"gptpd/internal/node"
	"gptpd/internal/node/input"
	"gptpd/ptp"
)

// These are the places of the fields that a one-step NIC writes.
const (
	correctionAt = 8
	secondsAt    = 34
	nanosAt      = 40
	shortestSync = 44
)

// stamper is the state of one port's timestamping hardware.
type stamper struct {
	// off is true while timestamps are switched off behind the daemon's back.
	off bool
	// loseNext loses one transmit timestamp.
	loseNext bool
	// txReady is when the last transmit timestamp is ready, and hungUntil when the next may be taken.
	txReady, hungUntil time.Duration
	// rxFree is when each receive latch has been read.
	rxFree [2]time.Duration
}

// stampTransmit timestamps an event message that meets the wire at start.
func (h *Host) stampTransmit(f *frame, start ptp.Time) {
	stamps, s := &h.Stamps, &h.ports[f.end.port].stamper
	at := start.Add(-stamps.Latency.Egress)
	if s.off {
		return
	}
	if completes(stamps.TxType, f.Payload) {
		complete(f.Payload, h.timestamp(f.end.port, at, true))
		return
	}
	if after(start) < s.hungUntil || (stamps.OneOutstanding && after(start) < s.txReady) {
		return
	}
	if chance(&h.random, stamps.TxLoss) || s.loseNext {
		s.loseNext = false
		s.hungUntil = after(start) + stamps.TxHang
		return
	}
	s.txReady = after(start.Add(about(&h.random, stamps.TxDelay)))
	s.txReady += upTo(&h.random, stamps.TxJitter)
	if chance(&h.random, stamps.TxLate) {
		s.txReady += stamps.TxLateBy
	}
	echo := h.region.newFrame(f.Payload)
	echo.end = f.end
	echo.event, echo.echo = true, true
	echo.boot = f.boot
	echo.at = at
	echo.due = s.txReady + time.Duration(h.processing())
	h.await(echo)
}

// completes reports whether a NIC in that mode writes the time into the message, and so returns no timestamp.
func completes(mode input.TxType, payload []byte) bool {
	if len(payload) < shortestSync {
		return false
	}
	t := typeOf(payload)
	return (t == ptp.Sync && mode != input.TwoStep) || (t == ptp.PdelayResp && mode == input.OneStepP2P)
}

// complete writes the time of leaving into a Sync, or the turnaround into a Pdelay_Resp.
func complete(payload []byte, leaves ptp.Time) {
	ns := leaves.Nanoseconds()
	if typeOf(payload) == ptp.Sync {
		seconds := uint64(ns / int64(time.Second))
		binary.BigEndian.PutUint16(payload[secondsAt:], uint16(seconds>>32))
		binary.BigEndian.PutUint32(payload[secondsAt+2:], uint32(seconds))
		binary.BigEndian.PutUint32(payload[nanosAt:], uint32(ns%int64(time.Second)))
		return
	}
	turnaround := uint32(ns + int64(binary.BigEndian.Uint64(payload[correctionAt:]))>>16)
	binary.BigEndian.PutUint64(payload[correctionAt:], uint64(turnaround)<<16)
}

// beginTurnaround takes the low 32 bits of a Pdelay_Req's arrival off its correctionField, as a KSZ switch's driver does.
func beginTurnaround(payload []byte, arrival ptp.Time) {
	field := payload[correctionAt:]
	binary.BigEndian.PutUint64(field, binary.BigEndian.Uint64(field)-uint64(uint32(arrival.Nanoseconds()))<<16)
}

// takeLatch gives an arriving event message a receive latch, and returns when that will have been read.
// If the latch is busy, the frame goes without a timestamp.
func (h *Host) takeLatch(f *frame) time.Duration {
	s := &h.ports[f.end.port].stamper
	free := &s.rxFree[0]
	if h.Stamps.ResponseLatch && typeOf(f.Payload) == ptp.PdelayResp {
		free = &s.rxFree[1]
	}
	if after(f.at) < *free {
		f.latched = true
		h.LatchMisses++
	} else {
		*free = after(f.at) + h.Stamps.RxHold
	}
	return *free
}

// latch works out the timestamp of a received frame or of an echo.
func (h *Host) latch(f *frame) {
	f.latched = true
	if !f.echo && (chance(&h.random, h.Stamps.RxLoss) || h.ports[f.end.port].stamper.off) {
		return
	}
	f.Stamp = h.timestamp(f.end.port, f.at, f.echo)
	f.Stamped = true
	if !f.echo && h.Stamps.TxType == input.OneStepP2P && typeOf(f.Payload) == ptp.PdelayReq && len(f.Payload) >= shortestSync {
		beginTurnaround(f.Payload, f.Stamp)
	}
}

// timestamp returns what a port's clock makes of true time at.
func (h *Host) timestamp(p node.PortID, at ptp.Time, transmit bool) ptp.Time {
	stamps := &h.Stamps
	var wrongBy ptp.Span
	if stamps.Software {
		// A log-normal body, and now and then an interrupt that came very late.
		size := math.Exp(0.4 * h.random.NormFloat64())
		if chance(&h.random, 0.02) {
			size *= 2 / max(h.random.Float64(), 0.002)
		}
		wrongBy = ptp.SpanOf(cmp.Or(stamps.SoftwareDelay, 2*time.Microsecond)) * ptp.Span(size)
		if transmit {
			wrongBy = -wrongBy
		}
	}
	if chance(&h.random, stamps.Outliers) {
		wrongBy += stamps.OutlierSize * ptp.Span(2*h.random.Float64()-1)
	}
	return h.clockOf(p).stamp(at, wrongBy, &h.random)
}
