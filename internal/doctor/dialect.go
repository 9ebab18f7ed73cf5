package doctor

import (
	"fmt"
	"slices"
	"strings"

	"gptpd/internal/node/settings"
	"gptpd/ptp"
)

// This file names the PTP that a port does not speak, and the one setting that would fit it.

// transport is what carries a message.
type transport uint8

const (
	ethernet transport = iota
	udp4
	udp6
)

func (t transport) String() string { return [...]string{"Ethernet", "UDP", "UDP and IPv6"}[t] }

// lastDomain is the highest that a port can serve.
const lastDomain = 127

// protocol returns the setting that comes nearest to what the sender speaks.
func (s *sender) protocol() settings.Protocol {
	switch {
	case s.gptp():
		return settings.GPTP
	case s.transport == ethernet:
		return settings.IEEE1588L2
	}
	return settings.IEEE1588UDP4
}

func (s *sender) usesPeerDelay() bool { return s.sends(ptp.PdelayReq) || s.sends(ptp.PdelayResp) }

// onlyUnicast leaves out a device that sends only its Delay_Req that way.
func (s *sender) onlyUnicast() bool {
	return !s.multicast && (s.sends(ptp.Signaling) || s.sends(ptp.Announce) || s.sends(ptp.Sync))
}

// isReference reports whether the sender offers the time of a source such as GNSS, and so is no sensor.
func (s *sender) isReference() bool {
	const lowestThatFollows = 128
	return s.announced && s.announce.Grandmaster.Quality.Class < lowestThatFollows
}

// profile names the profile of IEEE 1588 whose domain and transport the sender has, or returns "".
func (s *sender) profile() string {
	within := func(first, last ptp.Domain) bool { return s.domain >= first && s.domain <= last }
	switch {
	case s.transport == ethernet && s.usesPeerDelay() && (s.domain == 93 || s.domain == 254):
		return "a power profile"
	case s.transport == ethernet && !s.usesPeerDelay() && within(24, 43):
		return "G.8275.1"
	case s.transport != ethernet && s.onlyUnicast() && within(44, 63):
		return "G.8275.2"
	case s.transport != ethernet && s.onlyUnicast() && within(4, 23):
		return "G.8265.1"
	case s.transport != ethernet && s.domain == 127:
		return "SMPTE ST 2059-2"
	}
	return ""
}

func (s *sender) traits() string {
	traits := []string{fmt.Sprintf("majorSdoId %d", s.sdo), "over " + s.transport.String()}
	for _, trait := range []struct {
		shown bool
		text  string
	}{
		{s.domain != 0, fmt.Sprintf("domain %d", s.domain)},
		{s.onlyUnicast(), "unicast"},
		{s.sends(typeDelayReq) || s.sends(typeDelayResp), "end-to-end delay"},
		{s.usesPeerDelay(), "peer-to-peer delay"},
		{s.oneStep > 0, "one-step"},
		{s.sends(typeManagement), "management messages"},
		{s.profile() != "", "as in " + s.profile()},
	} {
		if trait.shown {
			traits = append(traits, trait.text)
		}
	}
	return strings.Join(traits, ", ")
}

// changesNeeded lists what a device of plain IEEE 1588 must be set to before any port can serve it.
func (s *sender) changesNeeded() []string {
	var changes []string
	for _, need := range []struct {
		lacking bool
		change  string
	}{
		{s.sdo != ptp.SDO1588, "transportSpecific 0"},
		{s.transport == udp6, "IPv4"},
		{s.onlyUnicast(), "multicast"},
		{s.usesPeerDelay(), "end-to-end delay"},
		{s.domain > lastDomain, "this port's domain"},
	} {
		if need.lacking {
			changes = append(changes, need.change)
		}
	}
	return changes
}

// settingsFor lists what the port must change to serve a device of plain IEEE 1588.
func (set *setUp) settingsFor(s *sender) []string {
	var settings []string
	var domain ptp.Domain
	if set.servesSensors() {
		domain = set.port.IEEE1588.Domain
	}
	if !set.servesSensors() || set.port.Protocol != string(s.protocol()) {
		settings = append(settings, fmt.Sprintf("protocol = %q", s.protocol()))
	}
	if s.domain != domain && s.domain <= lastDomain {
		settings = append(settings, fmt.Sprintf("domain = %d", s.domain))
	}
	return settings
}

// cureFor says how to serve a device of plain IEEE 1588. It is empty if the port does so already.
func (set *setUp) cureFor(s *sender) string {
	var steps []string
	if changes := s.changesNeeded(); len(changes) > 0 {
		steps = append(steps, "set that device to "+strings.Join(changes, " and "))
	}
	if settings := set.settingsFor(s); len(settings) > 0 {
		steps = append(steps, "serve it with "+strings.Join(settings, " and ")+" on this port")
	}
	return strings.Join(steps, ", and ")
}

// explainForeign names the PTP that is not gPTP, on a link that is not known to be for sensors.
func (t *traffic) explainForeign(out *Section) {
	level := Problem
	if t.besideGPTP || t.any(func(s *sender) bool { return s.gptp() && s.remote() }) {
		level = Warning
	}
	const toGPTP = "switch that device to its 802.1AS profile (in ptp4l, gPTP.cfg)"
	const text = "%v speaks plain IEEE 1588, not gPTP: %s"
	t.explainVersion1(out, level, toGPTP)
	for _, s := range t.senders {
		switch {
		case s.gptp():
		case t.servedFromHere(s):
			out.add(Note, "", text, s.identity, s.traits())
		case s.isReference():
			out.blame(silence, level, toGPTP+"; it is a grandmaster, and gptpd takes no time by plain IEEE 1588", text, s.identity, s.traits())
		default:
			out.blame(silence, level, toGPTP+", or "+t.cureFor(s), text, s.identity, s.traits())
		}
	}
}

func (t *traffic) explainVersion1(out *Section, level Level, fix string) {
	if t.version1 > 0 {
		out.blame(silence, level, fix, "%s of PTP version 1 (IEEE 1588-2002), not gPTP", counted(t.version1, "message"))
	}
}

// servedFromHere reports whether s is a program on this machine, or a device that one gives its time.
func (t *traffic) servedFromHere(s *sender) bool {
	return s.local && s.sends(ptp.Sync) || t.any(func(server *sender) bool {
		return server.local && server.sends(ptp.Sync) && server.transport == s.transport && server.domain == s.domain && server.sdo == s.sdo
	})
}

// explainSensors is for a port that serves plain IEEE 1588. It compares each device with what the port is set to.
func (t *traffic) explainSensors(out *Section) {
	devices := slices.DeleteFunc(slices.Clone(t.senders), func(s *sender) bool { return s.local })
	fits := func(s *sender) bool { return !s.gptp() && t.cureFor(s) == "" }
	level := Problem
	if len(t.port.IEEE1588.Sensors) > 0 || slices.ContainsFunc(devices, fits) {
		// Other protocols and domains may share the segment on purpose.
		level = Warning
	}
	t.explainVersion1(out, level, "switch that device to PTP version 2")
	serves := fmt.Sprintf("this port serves %s in domain %d", t.port.Protocol, t.port.IEEE1588.Domain)
	for _, s := range devices {
		switch {
		case fits(s):
			out.add(Fine, "", "%v speaks plain IEEE 1588 as this port does: %s", s.identity, s.traits())
		case s.gptp():
			out.blame(silence, level, `set protocol = "gptp" on this port, and remove its keys for plain IEEE 1588`, "%v speaks gPTP, and %s", s.identity, serves)
		default:
			out.blame(silence, level, t.cureFor(s), "%v speaks plain IEEE 1588 (%s), and %s", s.identity, s.traits(), serves)
		}
	}
	if len(devices) == 0 && t.version1 == 0 && len(t.port.IEEE1588.Sensors) == 0 {
		out.add(Warning, "switch PTP on in the sensors; one that only receives is silent until it hears its own transport and domain",
			"no other device sends PTP, and %s", serves)
	}
}
