package ieee1588

import (
	"time"

	"gptpd/internal/node/wire"
	"gptpd/ptp"
)

// This file keeps what is known of each sensor's offset, and notices when the served time jumps.

// The ways in which an offset is known.
const (
	ByManagement = "management"
	ByDelayReq   = "delay_req"
	// Saturated is a report of the most that offsetFromMaster holds. The true offset is that or more.
	Saturated = "saturated"
)

const (
	// An offset counts for offsetLife, and for at least silentIntervals of Delay_Req.
	offsetLife = 10 * time.Second
	// originError is how far IEEE 1588 lets a Delay_Req's originTimestamp be from the sender's clock.
	originError = ptp.Span(time.Second)
	// widestReport is the most that offsetFromMaster holds, which is 39 hours. Some devices let it wrap.
	widestReport ptp.Span = 1 << 47
	// farAfter is how long an offset must stay beyond the limit. A sensor that has just started needs a few Syncs to step.
	farAfter = 5 * time.Second

	// leastJump is the smallest jump of the served time that a sensor may be slow to follow.
	leastJump = ptp.Span(time.Millisecond)
	// monoError is more than the monotonic clock's rate differs from a crystal's.
	monoError = 1000 * ptp.PPM
)

// A sample is one sight of a sensor's offset. Its method is empty if there has been none.
type sample struct {
	method string
	offset ptp.Span
	at     ptp.Mono
}

// uncertainty is how far the offset may be from the true one, beyond the sensor's own errors of measurement.
func (s sample) uncertainty() ptp.Span {
	if s.method == ByDelayReq {
		return originError
	}
	return 0
}

func (s sample) String() string {
	if s.method == Saturated {
		return "over 39 hours"
	}
	return s.offset.String()
}

// originOf returns the time in a Delay_Req. It is zero if the sender has left it so, or made it impossible.
func originOf(message []byte) ptp.Time {
	const secondsSize, lastSecond = 6, 1 << 33 // in the year 2242, which int64 nanoseconds still hold
	field := wire.Timestamp.In(message)
	seconds := int64(bigEndian.Uint16(field))<<32 | int64(bigEndian.Uint32(field[2:]))
	nanoseconds := time.Duration(bigEndian.Uint32(field[secondsSize:]))
	if seconds >= lastSecond || nanoseconds >= time.Second {
		return ptp.Time{}
	}
	return ptp.TimeOf(seconds*int64(time.Second) + int64(nanoseconds))
}

// offsetOf returns the best recent sample. The sensor's own report is finer, unless the offset is too large for it.
func (s *Server) offsetOf(now ptp.Mono, entry *sensor) sample {
	life := max(offsetLife, silentIntervals*s.config.DelayReqInterval.Duration())
	recent := func(x sample) bool { return x.method != "" && now.Sub(x.at) < life }
	switch {
	case recent(entry.shown) && (!recent(entry.reported) || entry.shown.offset.Abs() > widestReport):
		return entry.shown
	case recent(entry.reported):
		return entry.reported
	}
	return sample{}
}

// judge follows a new sample.
func (s *Server) judge(now ptp.Mono, entry *sensor) {
	best := s.offsetOf(now, entry)
	distance := best.offset.Abs()
	limit := ptp.SpanOf(s.config.MaxSensorOffset)
	entry.far.Set(now, limit > 0 && distance > limit+best.uncertainty())
	if now < entry.far.Reaches(farAfter) {
		entry.farBy = best
	}
	// A report just after a jump may still be of a Sync from before it.
	settled := best.method != "" && best.at.Sub(s.served.jumpedAt) > 2*s.config.SyncInterval.Duration()+time.Second
	if settled && distance+best.uncertainty() < entry.stepped.Abs() && distance < leastJump+best.uncertainty() {
		entry.stepped = 0
	}
}

func (s *Server) farOff(now ptp.Mono, entry *sensor) bool {
	return now >= entry.far.Reaches(farAfter) && s.offsetOf(now, entry).method != ""
}

// served is the time that was last offered to the sensors.
type served struct {
	known        bool
	time         ptp.Time
	rate         ptp.Rate
	at, jumpedAt ptp.Mono
}

// watchTime notes a jump of the served time against each sensor that has heard the old one.
func (s *Server) watchTime(now ptp.Mono, source *Source) {
	last := s.served
	s.served = served{known: true, time: s.timeAt(source.Crystal, source), rate: source.Time.RateAt(source.Crystal), at: now, jumpedAt: last.jumpedAt}
	elapsed := ptp.SpanOf(now.Sub(last.at))
	jump := s.served.time.Sub(last.time) - elapsed
	slew := max(last.rate.Abs(), s.served.rate.Abs()) + monoError
	if !last.known || jump.Abs() < leastJump+elapsed*ptp.Span(slew) {
		return
	}
	s.served.jumpedAt = now
	for i := range s.sensors {
		entry := &s.sensors[i]
		entry.stepped += jump
		if entry.stepped.Abs() < leastJump {
			entry.stepped = 0
		}
		// What was known of its offset is from the old time.
		entry.reported = sample{}
		entry.shown = sample{}
	}
}
