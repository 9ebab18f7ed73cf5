package instance

import (
	"gptpd/internal/node/budget"
	"gptpd/ptp"
	"gptpd/servo"
	"gptpd/status"
)

// Time is a domain's own time, which the node's clocks need not follow.
type Time struct {
	// Mapping is nil if the domain has none. Budget limits its error, with the mapping's own bound counted as Term.
	Mapping *servo.Mapping
	Budget  *budget.Budget
	Term    budget.Term
}

// Time returns the time that the domain follows, carries on or serves.
func (in *Instance) Time(now ptp.Mono, local Local) Time {
	estimate := in.tracker.estimator.Mapping()
	switch state := in.State(now); {
	case state == status.Locked || state == status.Holdover || (in.Leading() && in.Served(local) == estimate):
		return Time{estimate, in.Budget(), in.Term()}
	case in.Leading():
		return Time{in.Served(local), local.Budget, local.Term}
	}
	return Time{}
}

// CarriesOwnTime reports whether the domain would go on with the time that it has had from another, were this node to lead it.
func (in *Instance) CarriesOwnTime() bool {
	return in.config.KeepOwnTime && in.tracker.estimator.Support() >= confirmed
}

// PairedOrigin returns when the Sync that Receive has just Paired left the parent, by the grandmaster's clock.
func (in *Instance) PairedOrigin() ptp.Time {
	sample := &in.ports[in.parent].syncIn.pair.sample
	return sample.preciseOriginTimestamp.Add(sample.correctionField)
}
