package config

import (
	"gptpd/internal/config/tomlfile"
	"gptpd/internal/node"
	"gptpd/internal/node/ieee1588"
	"gptpd/ptp"
)

// readProtocol lays t's protocol, and the keys of a plain IEEE 1588 port, over p.
func readProtocol(t *tomlfile.Table, p *node.PortConfig) {
	tomlfile.Get(t, "protocol", &p.Protocol, tomlfile.Enum(node.GPTP, node.IEEE1588L2, node.IEEE1588UDP4))
	c := &p.IEEE1588
	tomlfile.Get(t, "domain", &c.Domain, tomlfile.Int[ptp.Domain](0, ieee1588.MaxDomain))
	tomlfile.Get(t, "timescale", &c.Timescale, tomlfile.Enum(ieee1588.TAI, ieee1588.UTC, ieee1588.Arbitrary))
	tomlfile.Get(t, "delay_req_interval", &c.DelayReqInterval, interval)
	tomlfile.Get(t, "announce_priority1", &c.Priority1, tomlfile.Int[uint8](0, 255))
}

// applyProtocol fills in what a port's protocol implies, and refuses the keys of its own table that would do nothing.
// Those of [port_defaults] are let be, as they may be meant for the other ports.
func applyProtocol(p *node.PortConfig, nic *NIC, at layers) {
	own := at[len(at)-1]
	if !p.Protocol.Plain1588() {
		const onlyPlain = `is only for a port with protocol = "1588-l2" or "1588-udp4"`
		if own.Has("domain") && p.IEEE1588.Domain != 0 {
			own.Errorf("domain", "domain %s; %s", onlyPlain, domainTable)
		}
		refuseOn(own, p.IEEE1588 != ieee1588.DefaultConfig(), onlyPlain, "timescale", "delay_req_interval", "announce_priority1")
		return
	}
	refuseOn(own, true, "belongs to gPTP, and does nothing on a port that serves plain IEEE 1588",
		"shared", "pdelay_interval", "operating_sync_interval", "operating_pdelay_interval", "sync_timeout", "announce_timeout",
		"allowed_lost_responses", "max_link_delay", "min_link_delay", "pdelay_destination", "slot", "autosar")
	refuseOn(own, p.Role == node.Receiver, "cannot be a receiver's, as a plain IEEE 1588 port only serves time", "role")
	refuseOn(own, p.Protocol == node.IEEE1588UDP4, "does nothing with UDP, which always goes to 224.0.1.129", "destination")

	p.Role = node.Transmitter
	p.Shared = false
	p.Slotted = false
	nic.PdelayDestination = ptp.MAC{}
	if !at.has("destination") {
		nic.Destination = ptp.MAC{0x01, 0x1B, 0x19}
	}
	if !at.has("minor_version") {
		p.MinorVersion = 0 // Most sensors are of IEEE 1588-2008, and some timestamp no later version.
	}
}

func (w *writer) sensorPort(p *node.PortConfig, nic NIC) {
	w.number("domain", int(p.IEEE1588.Domain))
	w.text("timescale", string(p.IEEE1588.Timescale))
	w.number("announce_priority1", int(p.IEEE1588.Priority1))
	w.interval("sync_interval", p.SyncInterval)
	w.interval("announce_interval", p.AnnounceInterval)
	w.interval("delay_req_interval", p.IEEE1588.DelayReqInterval)
	w.duration("tx_timeout", p.TxTimeout)
	if p.Protocol == node.IEEE1588L2 {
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
