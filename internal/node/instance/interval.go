package instance

import (
	"math"
	"time"

	"gptpd/ptp"
)

// senderInterval is the interval at which a neighbour really sends one type of message. A header that
// claims a shorter one would make the receipt timeout run out between every two messages.
type senderInterval struct {
	// floor is the shortest interval that is believed, if present.
	floor ptp.Optional[ptp.LogInterval]
	// told is true once a misstatement has been reported on this link.
	told      bool
	lastHeard ptp.Mono
	lastGap   time.Duration
}

// newSenderInterval believes no shorter interval than the port's own until the neighbour has kept to it.
func newSenderInterval(longAgo ptp.Mono, own ptp.LogInterval) senderInterval {
	return senderInterval{floor: ptp.Some(own), lastHeard: longAgo, lastGap: time.Hour}
}

// hear notes a message that states an interval. Two gaps in a row settle whether that is true. The
// real one is taken up to 1 s or the port's own. hear returns it once, if the stated one is false.
func (s *senderInterval) hear(now ptp.Mono, stated, own ptp.LogInterval) (misstated ptp.Optional[ptp.LogInterval]) {
	gap := now.Sub(s.lastHeard)
	shorter := min(gap, s.lastGap)
	longer := max(gap, s.lastGap)
	s.lastHeard = now
	s.lastGap = gap

	period := stated.Duration()
	steady := longer < shorter+shorter/4
	if longer < period+period/2 {
		s.floor.Present = false
	} else if steady && shorter > 3*period+period/2 {
		// Lost messages alone do not explain this, as they would hardly leave two such gaps alike.
		observed := ptp.LogInterval(math.Round(math.Log2(shorter.Seconds())))
		if observed <= max(own, 0) {
			s.floor = ptp.Some(observed)
			misstated = ptp.Optional[ptp.LogInterval]{Value: observed, Present: !s.told}
			s.told = true
		}
	}
	return misstated
}

// believed returns the interval to go by, given the stated one.
func (s *senderInterval) believed(stated ptp.LogInterval) ptp.LogInterval {
	if s.floor.Present {
		return max(stated, s.floor.Value)
	}
	return stated
}
