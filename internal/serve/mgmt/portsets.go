package mgmt

import (
	"math"
	"net"
	"strconv"
	"strings"

	"gptpd/internal/node/settings"
	"gptpd/ptp"
	"gptpd/slot"
	"gptpd/status"
)

// The port states of IEEE 1588 that gPTP's roles map to.
const (
	stateFaulty       = 2
	stateDisabled     = 3
	stateListening    = 4
	statePreMaster    = 5
	stateMaster       = 6
	statePassive      = 7
	stateUncalibrated = 8
	stateSlave        = 9
)

// portState holds back SLAVE and MASTER while the port's clock is on its way to
// the grandmaster's time, because phc2sys takes either as leave to copy it.
func (v view) portState() uint8 {
	switch {
	case v.state.ReasonCode == "disabled":
		return stateDisabled
	case !v.port.Up:
		return stateFaulty
	case v.state.Role == status.Transmitter && v.snapshot.State == status.Acquiring:
		return statePreMaster
	case v.state.Role == status.Transmitter:
		return stateMaster
	case v.state.Role == status.Passive:
		return statePassive
	case v.state.Role != status.Receiver:
		return stateListening
	case v.domain.State == status.Locked && !v.unsteered():
		return stateSlave
	}
	return stateUncalibrated
}

// unsteered reports whether nobody is known to steer the port's clock. Another program that does so can say it with SYNCHRONIZATION_UNCERTAIN_NP.
func (v view) unsteered() bool {
	for _, clock := range v.snapshot.Clocks {
		if clock.Name == v.port.Clock {
			return clock.Hardware && !clock.Steered && !v.snapshot.Vouched
		}
	}
	return false
}

func logInterval(interval ptp.Span) uint8 {
	if interval <= 0 {
		return uint8(ptp.IntervalStop)
	}
	return uint8(int8(math.Round(math.Log2(interval.Seconds()))))
}

func (v view) delayMechanism() uint8 {
	const endToEnd, peerToPeer, common = 1, 2, 3
	if v.port.IEEE1588 != nil {
		return endToEnd
	}
	if v.port.CMLDS {
		return common
	}
	return peerToPeer
}

func (v view) portDataSet() fields {
	f := fields{}.port(v.port.Identity).u8(v.portState(), 0).interval(v.port.LinkDelay)
	f = f.u8(logInterval(v.state.AnnounceInterval), v.state.AnnounceTimeout, logInterval(v.state.SyncInterval))
	return f.u8(v.delayMechanism(), logInterval(v.port.PdelayInterval), ptpVersion)
}

func (v view) portSettings() fields {
	limit := v.portIn(v.config).MaxLinkDelay
	return fields{}.u32(uint32(min(limit, math.MaxUint32))).u32(bit[uint32](v.state.ASCapable, 1))
}

func (v view) masterOnly() uint8 {
	return bit[uint8](v.domainIn(v.config).RoleOf(v.portIn(v.config)) == settings.Transmitter, 1)
}

// portCorrections gives the latencies that hold at the link's present speed.
func (v view) portCorrections() fields {
	port := v.portIn(v.config)
	latency, ok := port.LatencyAt[slot.BitRate(v.port.Speed)]
	if !ok {
		latency = port.Latency
	}
	return fields{}.hostInterval(latency.Egress).hostInterval(latency.Ingress).hostInterval(port.Asymmetry)
}

func (v view) portProperties() fields {
	return fields{}.port(v.port.Identity).u8(v.portState(), bit[uint8](v.port.Hardware, 1)).text(v.port.Interface)
}

func (v view) portStats() fields {
	f := fields{}.port(v.port.Identity)
	for _, counts := range []map[string]uint64{v.port.Received, v.port.Sent} {
		for kind := range ptp.Type(16) {
			f = f.counter(counts[strings.ToLower(kind.String())])
		}
	}
	return f
}

// portServiceStats leaves at zero the timers that gPTP does not have.
func (v view) portServiceStats() fields {
	f := fields{}.port(v.port.Identity).counter(v.state.AnnounceTimeouts).counter(v.state.SyncTimeouts)
	f = f.counter(0).counter(0).counter(0) // delay, unicast service, unicast request
	f = f.counter(v.port.Sent["announce"]).counter(v.port.Sent["sync"])
	return f.counter(0).counter(0).counter(0) // qualification, mismatches
}

func (v view) portHardwareClock() fields {
	index, err := strconv.ParseInt(strings.TrimPrefix(v.port.Clock, "/dev/ptp"), 10, 32)
	if err != nil {
		index = -1
	}
	return fields{}.port(v.port.Identity).u32(uint32(index)).u8(0, 0)
}

func (v view) linkDelay() fields {
	return fields{}.interval(v.port.LinkDelay).rate(ratioOffset(v.port.RateRatio)).u32(bit[uint32](v.state.ASCapable, 1))
}

func (v view) clockDescription() fields {
	const ordinaryClock, boundaryClock, ethernet = 0x8000, 0x4000, 3
	kind := uint16(ordinaryClock)
	if len(v.snapshot.Ports) > 1 {
		kind = boundaryClock
	}
	var mac ptp.MAC
	if link, err := net.InterfaceByName(v.port.Interface); err == nil {
		copy(mac[:], link.HardwareAddr)
	}
	address := fields{}.u16(uint16(len(mac))).u8(mac[:]...)
	f := fields{}.u16(kind).text("IEEE 802.3").u8(address...).u16(ethernet).u8(address...).u32(0)
	return f.text(";gptpd;").text(";;"+v.snapshot.Version).text(v.snapshot.Name).u8(0x00, 0x80, 0xC2, 0x00, 0x01, 0x00)
}
