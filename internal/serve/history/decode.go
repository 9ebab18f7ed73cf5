package history

import (
	"encoding/binary"
	"math/bits"
	"net/netip"
	"strings"
	"time"

	"gptpd/internal/node/gauge"
	"gptpd/status"
)

// A frame with a time beyond these, in milliseconds, is not one that a daemon wrote.
const (
	longestUptime = 1 << 41
	farthestDate  = 1 << 43
	longestSecond = 60_000
)

// piece is as much of a second as one frame holds.
type piece struct {
	Second
	run Run
	// missing counts the parts that this frame does not hold, and found those that it does.
	missing, found int64
}

// decoder reads the records of one frame after another. It reuses its memory.
type decoder struct {
	rest   []byte
	texts  []string
	bases  bases
	failed bool
}

// decode returns the pieces of a frame, or fails if its records make no sense.
func (d *decoder) decode(f frame) (pieces []*piece, ok bool) {
	d.rest = f.records()
	d.texts = append(d.texts[:0], "")
	d.bases.reset()
	d.failed = false
	var run *Run
	for len(d.rest) > 0 && !d.failed {
		k := kind(d.rest[0])
		d.rest = d.rest[1:]
		if k == textRecord {
			d.readText()
			continue
		}
		values := d.readFields(k)
		switch {
		case k == runRecord:
			run = d.run(values)
		case run == nil:
			d.failed = true
		case k == secondRecord:
			pieces = append(pieces, d.second(run, values))
		case len(pieces) > 0:
			d.addPart(pieces[len(pieces)-1], k, values)
		}
	}
	return pieces, !d.failed
}

func (d *decoder) uvarint() uint64 {
	value, size := binary.Uvarint(d.rest)
	if size <= 0 {
		d.failed = true
		return 0
	}
	d.rest = d.rest[size:]
	return value
}

func (d *decoder) varint() int64 {
	zigzag := d.uvarint()
	return int64(zigzag>>1) ^ -int64(zigzag&1)
}

func (d *decoder) readText() {
	size := d.uvarint()
	if size > uint64(len(d.rest)) {
		d.failed = true
		return
	}
	d.texts = append(d.texts, strings.ToValidUTF8(string(d.rest[:size]), "\uFFFD"))
	d.rest = d.rest[size:]
}

// readFields passes over the kinds and the fields that a later release has added.
func (d *decoder) readFields(k kind) *fields {
	var values *fields
	if k < kindCount {
		values = d.bases.take(k)
	}
	for mask := d.uvarint(); mask != 0; mask &= mask - 1 {
		difference := d.varint()
		if i := bits.TrailingZeros64(mask); values != nil && i < len(values) {
			values[i] += difference
		}
	}
	return values
}

// within returns a field, and fails the frame if that is out of range.
func (d *decoder) within(field, low, high int64) int64 {
	if field < low || field > high {
		d.failed = true
		return low
	}
	return field
}

func (d *decoder) text(field int64) string { return d.texts[d.within(field, 0, int64(len(d.texts)-1))] }

func (d *decoder) duration(field int64) time.Duration {
	return time.Duration(d.within(field, 0, longestUptime)) * time.Millisecond
}

func (d *decoder) date(field int64, uptime time.Duration) time.Time {
	return time.UnixMilli(d.within(field, -farthestDate, farthestDate) + uptime.Milliseconds()).UTC()
}

func (d *decoder) run(f *fields) *Run {
	r := &Run{Boot: uint64(f[runBoot]), Started: d.duration(f[runStarted]), Release: d.text(f[runRelease])}
	unpackBytes(f[runIdentity], r.Identity[:])
	return r
}

func (d *decoder) second(run *Run, f *fields) *piece {
	flags := f[secondFlags]
	p := &piece{run: *run, missing: f[secondParts], Second: Second{
		Uptime: d.duration(f[secondUptime]), Length: d.duration(d.within(f[secondLength], 1, longestSecond)),
		Timescale: Timescale{
			TAI: flags&flagTAI != 0, UTCOffset: int16(f[secondUTCOffset]),
			UTCOffsetValid: flags&flagUTCOffsetValid != 0, TimeTraceable: flags&flagTimeTraceable != 0,
		},
		StepsRemoved: uint16(f[secondStepsRemoved]), UnknownHops: int(f[secondUnknownHops]),
		Source: d.text(f[secondSource]), Reason: d.text(f[secondReason]), HasOffset: flags&flagOffset != 0, Syncs: int(f[secondSyncs]),
		Last:  d.figures(f[secondState], f[secondOffset], f[secondErrorBound], f[secondWorstCase]),
		Worst: d.figures(f[secondWorstState], f[secondWorstOffset], f[secondWorstErrorBound], f[secondWorstWorstCase]),
	}}
	p.Date = d.date(f[secondDate], p.Uptime)
	if flags&flagNetwork != 0 {
		p.Network = d.date(f[secondNetwork], p.Uptime)
	}
	unpackBytes(f[secondGrandmaster], p.Grandmaster[:])
	return p
}

func (d *decoder) figures(state, offset, errorBound, worstCase int64) Figures {
	return Figures{State: status.State(d.text(state)), Offset: unpackSpan(offset), ErrorBound: unpackBound(errorBound), WorstCase: unpackBound(worstCase)}
}

func (d *decoder) addPart(p *piece, k kind, f *fields) {
	p.missing--
	p.found++
	switch k {
	case alarmRecord:
		p.Alarms = append(p.Alarms, status.Alarm{Name: d.text(f[alarmName]), Text: d.text(f[alarmText])})
	case gaugeRecord:
		p.Gauges = append(p.Gauges, d.gauge(f))
	case eventRecord:
		p.Events = append(p.Events, Event{
			Uptime: d.duration(f[eventUptime]), Kind: d.text(f[eventKind]), Interface: d.text(f[eventInterface]),
			Text: d.text(f[eventText]), Warning: f[eventWarning] != 0,
		})
	default:
	}
}

func (d *decoder) gauge(f *fields) Gauge {
	g := Gauge{
		Subject: gauge.Subject{Kind: gauge.Kind(d.text(f[gaugeKind])), Interface: d.text(f[gaugeInterface]), Pin: int(f[gaugePin])},
		Method:  d.text(f[gaugeMethod]), Offset: unpackSpan(f[gaugeOffset]), Worst: unpackSpan(f[gaugeWorst]), Age: d.duration(f[gaugeAge]),
	}
	unpackBytes(f[gaugeClock], g.Identity.Clock[:])
	g.Identity.Port = uint16(f[gaugePort])
	unpackBytes(f[gaugeMAC], g.MAC[:])
	if f[gaugeIP] != 0 {
		var address [4]byte
		unpackBytes(f[gaugeIP], address[:])
		g.IP = netip.AddrFrom4(address)
	}
	return g
}
