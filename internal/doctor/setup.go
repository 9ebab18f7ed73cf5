package doctor

import (
	"slices"

	"gptpd/internal/node/diagnose"
	"gptpd/internal/node/settings"
	"gptpd/ptp"
	"gptpd/status"
)

// setUp is what a running daemon has made of an interface, so that doctor advises nothing that is set already, or
// that the profile refuses. Both fields are nil for a capture, and for an interface that no daemon runs on.
type setUp struct {
	daemon *status.Snapshot
	port   *status.Port
}

func (s *setUp) servesSensors() bool { return s.port != nil && s.port.IEEE1588 != nil }

func (s *setUp) shared() bool { return s.port != nil && s.port.Shared }

func (s *setUp) hasProfile(profile settings.Profile) bool {
	return s.port != nil && s.daemon.Profile == string(profile)
}

func (s *setUp) hasDomain(number ptp.Domain) bool {
	return s.port != nil && slices.ContainsFunc(s.daemon.Domains, func(d status.Domain) bool { return d.Number == number })
}

// takesTime reports whether the port follows its neighbour, with no complaint.
func (s *setUp) takesTime() bool {
	return s.port != nil && s.port.Role == status.Receiver && s.port.ReasonCode == ""
}

// allowed adds the change of profile that a setting needs here, if any.
func (s *setUp) allowed(setting string) string {
	return diagnose.Allowed(setting, s.hasProfile(settings.Milan))
}
