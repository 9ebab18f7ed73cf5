package selector

import "gptpd/internal/node/step"

// standby returns the first source that has time, or None if this node leads one before that.
func (s *Selector) standby(in *Input) int {
	current := &in.Offers[in.Followed]
	for _, source := range s.sources {
		offer := &in.Offers[source.Offer]
		if offer.Leading {
			return None
		}
		if !offer.Usable {
			continue
		}
		if offer == current || !current.Usable {
			return source.Offer
		}
		// Going back is never worth a step. If the standby grandmaster follows the primary there, the two soon agree.
		apart := offer.Time.At(in.Crystal).Sub(current.Time.At(in.Crystal))
		if s.config.Steps.Decide(step.Offset{Size: apart}).Rule == step.Threshold {
			return source.Offer
		}
	}
	return None
}
