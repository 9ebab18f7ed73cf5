package servo

import "gptpd/ptp"

const floorWindow = 32

// findFloor rescues an estimate that has taken a queue's delays for noise.
// Frames that found the queue empty lie on one line, with all others behind it.
// If the recent samples show such a line, far sharper than the estimate's
// tolerance, the estimate starts again from it.
func (e *Estimate) findFloor(newest sample) bool {
	if n := len(e.recent); n > 0 && newest.x.Sub(e.recent[n-1].x) <= 0 {
		e.recent = e.recent[:0]
	}
	if len(e.recent) == floorWindow {
		e.recent = append(e.recent[:0], e.recent[1:]...)
	}
	e.recent = append(e.recent, newest)
	spread := e.tolerance(newest.x) / 50
	// Real noise also lines up by chance, so an older estimate asks for more.
	witnesses := 5 + min(e.support/floorWindow, 3)
	sharp := e.support > floorWindow && e.Noise() < 2*e.path.Noise
	if sharp || len(e.recent) < witnesses || spread < e.path.Noise/4 {
		return false
	}
	var room [floorWindow]sample
	for first, old := range e.recent[:len(e.recent)-witnesses+1] {
		slope := old.y.Sub(newest.y) / old.x.Sub(newest.x)
		group, ahead := room[:0], false
		for _, s := range e.recent[first:] {
			residual := s.y.Sub(newest.y) - s.x.Sub(newest.x)*slope
			if ahead = ahead || residual > spread; residual.Abs() <= spread {
				group = append(group, s)
			}
		}
		if !ahead && len(group) >= witnesses && ptp.Rate(slope-1).Abs() < maxTurn {
			e.restart(group, float64(min(spread, e.path.Noise)*e.path.Noise))
			return true
		}
	}
	return false
}
