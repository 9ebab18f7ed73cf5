package localclock

import (
	"math"
	"time"

	"gptpd/ptp"
	"gptpd/servo"
)

// The mapping from monotonic time rests on a reading a second, and its own bound knows nothing of a crystal
// that has just begun to drift. Sync shows that sooner, and calls for a reading. A reading that the mapping
// did not expect then widens MonoError, whether or not the filter takes it. All of these constants are tuned.
const (
	// usualDeviations is how far from the mapping noise alone puts a reading, in standard deviations.
	usualDeviations = 2.5
	// surpriseMargin allows for the error to go on growing until the next reading.
	surpriseMargin = 3
	// surpriseHalfLife is how fast the allowance fades once readings are as expected.
	surpriseHalfLife = 250 * time.Millisecond
)

// surprise is what the latest readings say against the mapping from monotonic time.
type surprise struct {
	// size is what MonoError allows for that.
	size ptp.Span
	// target is the node's time as it was at the last reading.
	target servo.Mapping
}

// noteSurprise takes a reading, in crystal time, before the filter does. It reports whether the mapping is in doubt.
func (c *clock) noteSurprise(at ptp.Mono, crystal ptp.Time, target *Target) bool {
	deviation := math.Hypot(float64(c.mono.Noise()), float64(c.mono.Mapping().Deviation(monoTime(at))))
	innovation := crystal.Sub(c.crystalAt(at)).Abs()
	excess := innovation - usualDeviations*ptp.Span(deviation)
	faded := c.surprise.size * ptp.Span(math.Exp2(-float64(at.Sub(c.last.At))/float64(surpriseHalfLife)))
	c.surprise = surprise{size: max(surpriseMargin*excess, faded), target: target.Time}
	return c.surprise.size > c.mono.Noise()
}

// checkIfTargetMoved reads the primary clock if the target has moved against crystal time, since the
// last reading, by more than the bounds have room for. It may be this crystal that has moved.
func (s *Set) checkIfTargetMoved(now ptp.Mono, target *Target) {
	c := s.primary
	if c.info.Software {
		return
	}
	x := c.crystalAt(now)
	moved := target.Time.At(x).Sub(c.surprise.target.At(x)).Abs()
	if moved > target.Time.Bound(x) && moved > s.MonoError(now)/2 {
		s.CheckRoutinely(now)
	}
}
