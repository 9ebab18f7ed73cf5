package localclock

import "gptpd/ptp"

// Slept tells that the machine has slept, in which a clock may have stopped, run on or been reloaded.
// Each is put on the target, whatever the step policy, once its readings have shown which.
func (s *Set) Slept(now ptp.Mono, target *Target) {
	s.AllowStep()
	s.primary.steering.displaced = s.steerable(s.primary)
	for _, c := range s.clocks {
		if c != nil {
			s.ExpectReload(now, c.id, target)
			c.nextRead = now
			c.steering.due = now.Add(fastRead)
		}
	}
}
