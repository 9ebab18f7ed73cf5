package pdelay

import "gptpd/ptp"

// serviceLosses is how many requests in a row a measured link loses before it tries the other service.
const serviceLosses = 2

// service chooses between the instance-specific peer delay mechanism and the
// common mean link delay service (CMLDS). An 802.1AS-2011 neighbour answers only
// the first, and some others measure for a domain other than 0 only by the second.
type service struct {
	// cmlds is true if the last request used CMLDS, and tried once one has on a link that worked without.
	cmlds, tried bool
	// neighbourIs2020 is true if the neighbour's last request had a minor version or used CMLDS.
	neighbourIs2020 bool
}

// NeighbourIs2020 reports whether the neighbour's requests show that it follows 802.1AS-2020.
func (l *Link) NeighbourIs2020() bool { return l.service.neighbourIs2020 }

// chooseService sets the service of the next request. preferCMLDS says that the neighbour is likely to have CMLDS.
func (l *Link) chooseService(preferCMLDS bool) {
	s := &l.service
	lost := l.failures.lostResponses
	measured := l.meanLinkDelay.samples > 0
	switch {
	case !l.config.UseCMLDS:
		s.cmlds = false
	case !measured && lost > 0:
		// Nothing is known of the neighbour, so the two take turns.
		s.cmlds = !s.cmlds
	case !measured && l.neighbour == ptp.PortIdentity{} && l.config.Domain != 0:
		s.cmlds = true
	case lost > 0 && lost%serviceLosses == 0:
		s.cmlds = !s.cmlds
	case measured && preferCMLDS && !s.tried:
		s.cmlds = true
		s.tried = true
	}
}
