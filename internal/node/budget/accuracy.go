package budget

import "gptpd/ptp"

// firstAccuracy is the clockAccuracy of 25 ns, the best that this node claims.
const firstAccuracy = 0x20

// accuracies are the limits of the codes from firstAccuracy on. The code after them stands for anything worse.
var accuracies = [...]ptp.Span{25, 100, 250, 1e3, 2.5e3, 10e3, 25e3, 100e3, 250e3, 1e6, 2.5e6, 10e6, 25e6, 100e6, 250e6, 1e9, 10e9}

// ClockAccuracy returns the code with which Announce gives a bound.
func ClockAccuracy(bound ptp.Span) uint8 {
	code := uint8(firstAccuracy)
	for _, limit := range &accuracies {
		if bound > limit {
			code++
		}
	}
	return code
}

// AccuracyLimit returns the distance from its source that a clockAccuracy admits, or 0 if it states none.
func AccuracyLimit(code uint8) ptp.Span {
	// IEEE 1588-2019 has finer codes from here on.
	const finestAccuracy = 0x17
	index := int(code) - firstAccuracy
	switch {
	case code < finestAccuracy || index > len(accuracies):
		return 0
	case index == len(accuracies):
		return Unlimited
	}
	return accuracies[max(index, 0)]
}
