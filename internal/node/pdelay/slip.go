package pdelay

import "gptpd/ptp"

// Slip says that our crystal time may have slipped, with that standard deviation.
func (l *Link) Slip(deviation ptp.Span) { l.neighborRateRatio.Loosen(deviation) }
