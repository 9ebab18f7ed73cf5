package doctor

import (
	"strings"
	"testing"
	"time"

	"gptpd/ptp"
	"gptpd/status"
)

// A device is a made-up neighbour.
type device struct {
	over   transport
	header ptp.Header
	class  uint8
	kinds  []ptp.Type
}

func (d device) speak(t *traffic, from byte, local bool) {
	for i := range 4 {
		for _, kind := range d.kinds {
			m := ptp.Message{Header: d.header}
			m.Type, m.Source, m.Sequence = kind, port(from), uint16(i)
			m.Announce.Grandmaster.Quality.Class = d.class
			f := frame{at: epoch + time.Duration(i)*time.Second, source: ptp.MAC{2, from}, outgoing: local, etherType: ptp.EtherType}
			f.payload, _ = m.AppendBinary(nil)
			udp := []byte{0, 0, eventPort >> 8, eventPort & 0xFF, 0, 0, 0, 0}
			switch d.over {
			case udp4:
				f.etherType, f.payload = etherIPv4, append(append([]byte{0: 0x45, 9: protocolUDP, 19: 0}, udp...), f.payload...)
			case udp6:
				f.etherType, f.payload = etherIPv6, append(append([]byte{6: protocolUDP, 39: 0}, udp...), f.payload...)
			default:
			}
			t.add(&f)
		}
	}
}

func runningWith(profile, protocol string, domain ptp.Domain) setUp {
	set := setUp{&status.Snapshot{Profile: profile}, &status.Port{Protocol: protocol}}
	if protocol != "gptp" {
		set.port.IEEE1588 = &status.IEEE1588{Domain: domain}
	}
	return set
}

func TestAPortNamesWhatItHearsAndTheOneSettingThatFits(t *testing.T) {
	transmits := []ptp.Type{ptp.Announce, ptp.Sync}
	camera := func(over transport, domain ptp.Domain, more ...ptp.Type) device {
		return device{over, ptp.Header{Domain: domain}, 248, append(more, transmits...)}
	}
	gptp := ptp.Header{SDO: ptp.SDOGPTP}
	standard, overUDP := runningWith("802.1as", "gptp", 0), runningWith("802.1as", "1588-udp4", 0)
	for name, c := range map[string]struct {
		setUp
		device
		says, fix string
	}{
		"UDP on gPTP":      {standard, camera(udp4, 0), "over UDP", `or serve it with protocol = "1588-udp4" on this port`},
		"in a capture":     {setUp{}, camera(ethernet, 24), "G.8275.1", `serve it with protocol = "1588-l2" and domain = 24 on this port`},
		"a grandmaster":    {standard, device{udp4, ptp.Header{}, 6, transmits}, "over UDP", "takes no time by plain IEEE 1588"},
		"as it is set":     {overUDP, camera(udp4, 0), "as this port does", ""},
		"over Ethernet":    {overUDP, camera(ethernet, 0), "this port serves 1588-udp4", `serve it with protocol = "1588-l2" on this port`},
		"in domain 0":      {runningWith("milan", "1588-udp4", 5), camera(udp4, 0), "in domain 5", "serve it with domain = 0 on this port"},
		"broadcasting":     {overUDP, camera(udp4, 127), "SMPTE", "serve it with domain = 127 on this port"},
		"IPv6":             {overUDP, camera(udp6, 0), "IPv6", "set that device to IPv4"},
		"a power profile":  {overUDP, camera(ethernet, 254, ptp.PdelayReq), "power", `to end-to-end delay and this port's domain, and serve it with protocol = "1588-l2" on this port`},
		"unicast":          {overUDP, device{udp4, ptp.Header{Domain: 44, Flags: flagUnicast}, 248, transmits}, "G.8275.2", "to multicast, and serve it with domain = 44 on this port"},
		"gPTP's id on UDP": {overUDP, device{udp4, gptp, 248, transmits}, "majorSdoId 1", "set that device to transportSpecific 0"},
		"gPTP":             {overUDP, device{ethernet, gptp, 248, transmits}, "speaks gPTP", "remove its keys for plain IEEE 1588"},
		"automotive":       {runningWith("automotive", "gptp", 0), device{ethernet, gptp, 0, []ptp.Type{ptp.Sync}}, "as this port expects", ""},
	} {
		heard := traffic{setUp: c.setUp}
		c.speak(&heard, 1, false)
		var out Section
		heard.explain(&out)
		found := false
		for _, f := range out.Findings {
			found = found || strings.Contains(f.Text, c.says) && strings.HasSuffix(f.Fix, c.fix) && (f.Fix == "") == (c.fix == "")
		}
		if !found {
			t.Errorf("%s: no %q with the fix %q in\n%s", name, c.says, c.fix, printed(Report{out}))
		}
	}
}

func TestANeighbourThatOnlyAsksMayBeAnAutomotiveSensor(t *testing.T) {
	for profile, want := range map[string]string{"802.1as": "if it is an automotive sensor", "automotive": "which the automotive profile allows"} {
		heard := traffic{setUp: runningWith(profile, "gptp", 0)}
		asks := device{header: ptp.Header{SDO: ptp.SDOGPTP}, kinds: []ptp.Type{ptp.PdelayReq}}
		asks.speak(&heard, 1, true)
		asks.speak(&heard, 2, false)
		var out Section
		heard.explain(&out)
		says(t, printed(Report{out}), want)
	}
}
