package localclock

import "gptpd/ptp"

// StepAll moves to the target every clock that is far from it, whatever the step policy.
func (s *Set) StepAll(now ptp.Mono, target *Target) {
	for _, c := range s.clocks {
		if c == nil || !s.follows(c, target) {
			continue
		}
		if offset, _, ok := c.aim(now, target, 0); ok && offset.Abs() > farOff {
			s.putBack(now, c, target)
		}
	}
}
