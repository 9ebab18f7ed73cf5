package timebase

import "gptpd/ptp"

// Slip says that crystal time may have slipped, with that standard deviation. The bound counts it until the next offer.
func (t *TimeBase) Slip(deviation ptp.Span) {
	t.selector.Slip(deviation)
	if t.view.State != Own {
		t.view.Time = t.view.Time.Loosened(deviation)
	}
}
