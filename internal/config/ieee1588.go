package config

import (
	"gptpd/internal/config/tomlfile"
	"gptpd/internal/node/ieee1588"
	"gptpd/internal/node/settings"
	"gptpd/ptp"
)

// The values of delay_mechanism.
const (
	endToEnd   = "e2e"
	peerToPeer = "p2p"
)

// ReadProtocol lays t's protocol, and the keys of a plain IEEE 1588 port, over p.
func ReadProtocol(t *tomlfile.Table, p *settings.PortConfig) {
	tomlfile.Get(t, "protocol", &p.Protocol, tomlfile.Enum(settings.GPTP, settings.IEEE1588L2, settings.IEEE1588UDP4))
	var mechanism string
	if tomlfile.Get(t, "delay_mechanism", &mechanism, tomlfile.Enum(endToEnd, peerToPeer)) {
		p.PeerDelay = mechanism == peerToPeer
	}
	c := &p.IEEE1588
	tomlfile.Get(t, "domain", &c.Domain, tomlfile.Int[ptp.Domain](0, ieee1588.MaxDomain))
	tomlfile.Get(t, "timescale", &c.Timescale, tomlfile.Enum(ieee1588.TAI, ieee1588.UTC, ieee1588.Arbitrary))
	tomlfile.Get(t, "delay_req_interval", &c.DelayReqInterval, interval)
	tomlfile.Get(t, "announce_priority1", &c.Priority1, tomlfile.Int[uint8](0, 255))
	tomlfile.Get(t, "ask_sensors", &c.AskSensors, tomlfile.Bool)
	tomlfile.Get(t, "max_sensor_offset", &c.MaxSensorOffset, offsetLimit)
	tomlfile.Get(t, "expect_sensors", &c.ExpectSensors, tomlfile.Int[int](0, ieee1588.MaxSensors))
}

// servingKeys are those that only a port which serves plain IEEE 1588 has.
func servingKeys() []string {
	return []string{"timescale", "delay_req_interval", "announce_priority1", "ask_sensors", "max_sensor_offset", "expect_sensors"}
}

// ApplyProtocol fills in what a port's protocol implies, and refuses the keys of its own table that would do nothing.
// Those of [port_defaults] are let be, as they may be meant for the other ports.
func ApplyProtocol(p *settings.PortConfig, nic *NIC, tables []*tomlfile.Table) {
	at := layers(tables)
	own := at[len(at)-1]
	// A role under [port_defaults] is meant for the gPTP ports, unless the protocol stands beside it.
	takesTime := p.Protocol.Plain1588() && p.Role == settings.Receiver && (own.Has("role") || !own.Has("protocol"))
	if !takesTime {
		refuseOn(own, true, "is only for a port that takes time by plain IEEE 1588", "delay_mechanism")
		p.PeerDelay = false
	}
	if !p.Protocol.Plain1588() {
		const onlyPlain = `is only for a port with protocol = "1588-l2" or "1588-udp4"`
		if own.Has("domain") && p.IEEE1588.Domain != 0 {
			own.Errorf("domain", "domain %s; %s", onlyPlain, domainTable)
		}
		refuseOn(own, p.IEEE1588 != ieee1588.DefaultConfig(), onlyPlain, servingKeys()...)
		refuseOn(own, p.Shared && p.MaxNeighbourOffset != 0, "does nothing on a shared port, which sees no neighbour's time", "max_neighbour_offset")
		return
	}
	refuseOn(own, p.Protocol == settings.IEEE1588UDP4, "does nothing with UDP, which always goes to 224.0.1.129", "destination")
	refuseOn(own, true, "belongs to gPTP, and does nothing on a port of plain IEEE 1588",
		"shared", "operating_sync_interval", "operating_pdelay_interval", "max_link_delay", "min_link_delay", "max_neighbour_offset",
		"pdelay_destination", "slot", "autosar")
	refuseOn(own, !p.PeerDelay, "does nothing on a port of plain IEEE 1588 that measures no peer delay", "pdelay_interval", "allowed_lost_responses")
	if takesTime {
		refuseOn(own, true, "is for a port that serves time, and this one takes it",
			append(servingKeys(), "sync_interval", "announce_interval")...)
	} else {
		refuseOn(own, true, "does nothing on a port that serves plain IEEE 1588", "sync_timeout", "announce_timeout")
		p.Role = settings.Transmitter
	}

	p.Shared = false
	p.Slotted = false
	nic.PdelayDestination = ptp.MAC{}
	if p.PeerDelay && p.Protocol == settings.IEEE1588L2 {
		nic.PdelayDestination = ptp.Multicast()
	}
	if !at.has("destination") {
		nic.Destination = ptp.MAC{0x01, 0x1B, 0x19}
	}
	if !at.has("minor_version") {
		p.MinorVersion = 0 // Most sensors are of IEEE 1588-2008, and some timestamp no later version.
	}
}

// checkUpstream refuses a second source of time beside a port that takes it by plain IEEE 1588.
func (c *Config) checkUpstream(origin Origin) {
	first := ""
	for i := range c.Node.Ports {
		p, at := &c.Node.Ports[i], origin.port(i)
		if !p.Takes1588() {
			continue
		}
		switch {
		case first != "":
			at.errorf("role", "%s takes time by plain IEEE 1588 already, and only one port can; remove this one", first)
		case len(c.Node.PulseInputs) > 0:
			at.errorf("role", "this port and [[pps_in]] would both set the time; remove one of the two")
		case c.SystemClock.Mode == SystemClockSource || c.Node.Domains[0].ServesSystem:
			at.errorf("role", "this port and the system clock would both set the time; remove one of the two as a source")
		case c.Node.Redundancy.Mode != settings.NoRedundancy:
			at.errorf("role", "a port that takes time by plain IEEE 1588 does not go with [redundancy]; remove one of the two")
		case !canLeadDomain(&c.Node, &c.Node.Domains[0]):
			at.errorf("role", "a node that takes time by plain IEEE 1588 leads gPTP, which priority1 = 255 or a fixed gPTP receiver prevents; remove that")
		}
		first = p.Interface
	}
}

func (w *writer) upstreamPort(p *settings.PortConfig) {
	w.text("role", string(p.Role))
	w.number("sync_timeout", int(p.SyncTimeout))
	w.number("announce_timeout", int(p.AnnounceTimeout))
	if !p.PeerDelay {
		w.text("delay_mechanism", endToEnd)
		return
	}
	w.text("delay_mechanism", peerToPeer)
	w.interval("pdelay_interval", p.PdelayInterval)
	w.number("allowed_lost_responses", int(p.AllowedLostResponses))
}

func (w *writer) sensorPort(p *settings.PortConfig) {
	w.text("timescale", string(p.IEEE1588.Timescale))
	w.number("announce_priority1", int(p.IEEE1588.Priority1))
	w.interval("sync_interval", p.SyncInterval)
	w.interval("announce_interval", p.AnnounceInterval)
	w.interval("delay_req_interval", p.IEEE1588.DelayReqInterval)
	w.flag("ask_sensors", p.IEEE1588.AskSensors)
	w.durationOrOff("max_sensor_offset", p.IEEE1588.MaxSensorOffset)
	w.number("expect_sensors", p.IEEE1588.ExpectSensors)
}

func (w *writer) plainPort(p *settings.PortConfig, nic NIC) {
	w.number("domain", int(p.IEEE1588.Domain))
	if p.Takes1588() {
		w.upstreamPort(p)
	} else {
		w.sensorPort(p)
	}
	w.duration("tx_timeout", p.TxTimeout)
	if p.Protocol == settings.IEEE1588L2 {
		w.text("destination", nic.Destination.String())
	}
}

// refuseOn reports those of the keys that t gives, if wrong is true.
func refuseOn(t *tomlfile.Table, wrong bool, why string, keys ...string) {
	for _, key := range keys {
		if wrong && t.Has(key) {
			t.Errorf(key, "%s %s; remove it", key, why)
		}
	}
}
