package settings

import (
	"gptpd/internal/node/instance"
	"gptpd/internal/node/pdelay"
	"gptpd/internal/node/upstream"
)

// ForUpstream returns the settings of a port that takes time by plain IEEE 1588.
func (c *Config) ForUpstream(p Interface) upstream.Config {
	port := &c.Ports[p.Port]
	identity := c.PortIdentity(p.Port)
	asymmetryBound, calibrated := port.AsymmetryBoundFor(p.Speed)
	return upstream.Config{
		Instance: instance.Config{Identity: c.Identity, Domain: port.IEEE1588.Domain, Holdover: c.Clock.Holdover, UnknownHopError: c.Clock.UnknownHopError},
		Port: instance.PortConfig{
			Identity: identity, Role: Receiver, SyncReceiptTimeout: port.SyncTimeout, AnnounceReceiptTimeout: port.AnnounceTimeout,
			// These are the default profile's, and count until the grandmaster's messages have stated its own.
			SyncInterval: 0, AnnounceInterval: 1,
			DelayAsymmetry: port.Asymmetry, AsymmetryBound: asymmetryBound, Calibrated: calibrated,
			Noise: p.noise(), SoftwareTimestamps: p.Software, AwaitDelay: true,
			// End-to-end delay is made for switches that know nothing of PTP, and there is no telling whether one is there.
			Shared: !port.PeerDelay,
		},
		PeerDelay: port.PeerDelay,
		Link:      pdelay.Config{Port: identity, Interval: port.PdelayInterval, AllowedLostResponses: port.AllowedLostResponses, Noise: p.noise(), Burst: true},
	}
}
