package timebase

import (
	"gptpd/internal/node/budget"
	"gptpd/internal/node/timebase/selector"
	"gptpd/ptp"
)

const (
	// classDegraded is for a primary reference's clock once its holdover has ended: IEEE 1588's alternative B, which may follow another.
	classDegraded   = 187
	accuracyUnknown = 0xFE
)

// PrimaryReference is the Grandmaster of an outside offer that is true time itself, as GNSS is. The node's class follows from such an offer.
func PrimaryReference() ptp.Grandmaster {
	return ptp.Grandmaster{Quality: ptp.Quality{Class: classPrimary}}
}

// DoubtedReference is the Grandmaster of an offer from a primary reference that may be wrong.
func DoubtedReference() ptp.Grandmaster {
	return ptp.Grandmaster{Quality: ptp.Quality{Class: classDegraded}}
}

func isPrimary(offer *selector.Offer) bool {
	return offer.Usable && offer.Grandmaster == PrimaryReference()
}

// primaryQuality returns the quality of a node that has a primary reference, or whose time last came from one.
// One that has it stands with class 6 even while it follows another, so that it takes over when that one's fails.
func (t *TimeBase) primaryQuality(crystal ptp.Time, own ptp.Quality, outside *selector.Offer) (ptp.Quality, bool) {
	v := &t.view
	switch {
	case isPrimary(outside) && v.Refused == 0:
		own.Class = classPrimary
		whole := outside.Budget.Of(outside.Time, budget.Estimate, crystal)
		own.Accuracy = budget.ClockAccuracy(whole.Totals().WorstCase)
		if v.Origin == Outside {
			// The time that is served may still be on its way to the reference.
			own.Accuracy = max(own.Accuracy, v.holdoverAccuracy(crystal))
		}
	case (outside.Usable && outside.Grandmaster == DoubtedReference()) || (v.Origin == Outside && t.source.grandmaster == DoubtedReference()):
		own.Class = classDegraded
		own.Accuracy = accuracyUnknown
	case v.Origin != Outside || t.source.grandmaster != PrimaryReference():
		return own, false
	case v.State == Own:
		own.Class = classDegraded
		own.Accuracy = accuracyUnknown
	default:
		own.Class = classPrimaryHoldover
		own.Accuracy = v.holdoverAccuracy(crystal)
	}
	return own, true
}
