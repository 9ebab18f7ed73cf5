package servo

import "gptpd/ptp"

// Behind a queue, the samples that did not wait lie on one line, with all others
// behind it: the minimum-delay envelope. These constants find it, and all are tuned.
const (
	// envelopeWindow is how many recent samples are searched.
	envelopeWindow = 32
	// envelopeSharpness is how many times narrower than the gate the line must be.
	envelopeSharpness = 50
	// envelopeQuorum samples must lie on it. Real noise also lines up by chance, so
	// each window of support asks for one more, up to maxExtraQuorum.
	envelopeQuorum = 5
	maxExtraQuorum = 3
	// An estimate whose noise is below cleanNoise times the path's needs no search,
	// and a line narrower than narrowestLine times the path's noise cannot be real.
	cleanNoise    = 2
	narrowestLine = 0.25
	// maxEnvelopeRate is the largest rate of a line that is believed.
	maxEnvelopeRate = 2000 * ptp.PPM
)

// remember adds a sample to the window. It empties the window if crystal time has gone back.
func (e *Estimate) remember(newest sample) {
	if n := len(e.recent); n > 0 && newest.x.Sub(e.recent[n-1].x) <= 0 {
		e.recent = e.recent[:0]
	}
	if len(e.recent) == envelopeWindow {
		e.recent = append(e.recent[:0], e.recent[1:]...)
	}
	e.recent = append(e.recent, newest)
}

// restartOnEnvelope rescues an estimate that has taken a queue's delays for noise. If the
// newest sample lies on a sharp envelope, it starts again from that and returns true.
func (e *Estimate) restartOnEnvelope(newest sample) bool {
	gateWidth := e.gateWidth(newest.x)
	settled := e.support > envelopeWindow
	if settled && e.innovation(newest) < -gateWidth {
		// Cyclic traffic lines up queued samples too. The envelope lies ahead of an estimate that needs it, never behind.
		return false
	}
	width := gateWidth / envelopeSharpness
	quorum := envelopeQuorum + min(e.support/envelopeWindow, maxExtraQuorum)
	clean := settled && e.Noise() < cleanNoise*e.path.Noise
	if clean || len(e.recent) < quorum || width < narrowestLine*e.path.Noise {
		return false
	}
	var buffer [envelopeWindow]sample
	for first, old := range e.recent[:len(e.recent)-quorum+1] {
		slope := old.y.Sub(newest.y) / old.x.Sub(newest.x)
		group := buffer[:0]
		anyAhead := false
		for _, s := range e.recent[first:] {
			residual := s.y.Sub(newest.y) - s.x.Sub(newest.x)*slope
			if residual > width {
				anyAhead = true
			}
			if residual.Abs() <= width {
				group = append(group, s)
			}
		}
		if !anyAhead && len(group) >= quorum && ptp.Rate(slope-1).Abs() < maxEnvelopeRate {
			// The old rate may be so wrong that a fresh filter would let in none of the group but the first.
			e.mapping = Line(newest.x, newest.y, ptp.Rate(slope-1))
			e.restart(group, float64(min(width, e.path.Noise)*e.path.Noise))
			return true
		}
	}
	return false
}
