package localclock

import "gptpd/ptp"

// Line is what a clock shows, as a line over the monotonic clock.
type Line struct {
	Name string
	Time ptp.Time
	Rate ptp.Rate
	// Bound limits the error in relating the clock to the node's crystal.
	Bound ptp.Span
	// Steps counts the clock's steps, whoever made them.
	Steps uint64
	// InDoubt is true while the clock is being stepped, or has failed.
	InDoubt bool
}

// AppendLines appends each clock's line through a monotonic instant near now.
func (s *Set) AppendLines(lines []Line, at ptp.Mono) []Line {
	for _, c := range s.clocks {
		if c == nil {
			continue
		}
		lines = append(lines, Line{
			Name: c.info.Name, Time: c.crystal.Clock(c.crystalAt(at)), Rate: c.crystal.Frequency().Times(c.mono.Mapping().RateAt(monoTime(at))),
			Bound: s.PairingError(at, c.id), Steps: c.step.count + c.jumps, InDoubt: c.health.failure != "" || c.step.phase != idle || c.reset.stopped,
		})
	}
	return lines
}
