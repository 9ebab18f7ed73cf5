package yang

import (
	"slices"

	"gptpd/status"
)

// cmldsOf lists the links that the common mean link delay service measures. It returns nil if there are none.
func cmldsOf(s *status.Snapshot) *cmlds {
	service := &cmlds{}
	for i := range s.Ports {
		p := &s.Ports[i]
		if !p.CMLDS {
			continue
		}
		capable := slices.ContainsFunc(s.Domains, func(d status.Domain) bool { return i < len(d.Ports) && d.Ports[i].ASCapable })
		service.Ports.Port = append(service.Ports.Port, linkPort{
			Index: p.Identity.Port, Interface: p.Interface,
			DS: linkPortDS{
				Identity: portIdentityOf(p.Identity), MeasurementValid: capable,
				MeanLinkDelay: timeIntervalOf(p.LinkDelay), NeighborRateRatio: scaledRatio(p.RateRatio),
			},
		})
	}
	if len(service.Ports.Port) == 0 {
		return nil
	}
	service.Default.ClockIdentity = clockIdentity(s.Identity)
	service.Default.NumberLinkPorts = len(service.Ports.Port)
	return service
}

// hotStandbyOf describes the first two domains of a hot standby, as the module knows only pairs. It returns nil in any other mode.
func hotStandbyOf(s *status.Snapshot) *hotStandbyService {
	r := s.Redundancy
	if r == nil || r.Mode != "hot-standby" || len(r.Sources) < 2 {
		return nil
	}
	primary, secondary := r.Sources[0], r.Sources[1]
	ds := hotStandbySystemDS{Primary: uint32(primary.Domain), Secondary: uint32(secondary.Domain), Enable: true}
	switch {
	case r.Redundant:
		ds.State = "redundant"
	case s.State.Synchronised():
		ds.State = "not-redundant"
	case s.State == status.Holdover || slices.ContainsFunc(s.Domains, func(d status.Domain) bool { return d.Samples > 0 }):
		ds.State = "out-of-sync"
	default:
		ds.State = "init"
	}
	if primary.Verdict != status.Silent && secondary.Verdict != status.Silent {
		ds.Offset = scaledNs((primary.Deviation - secondary.Deviation).Abs())
	}
	return &hotStandbyService{Systems: []hotStandbySystem{{DS: ds}}}
}
