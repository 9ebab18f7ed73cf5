package config

import (
	"fmt"
	"math"
	"net"
	"time"

	"gptpd/internal/config/tomlfile"
	"gptpd/internal/node/settings"
	"gptpd/ptp"
	"gptpd/slot"
)

const (
	maxSpeeds   = 16
	maxSlotPath = 64
)

var (
	latency     = tomlfile.Span(-10*time.Millisecond, 10*time.Millisecond)
	offsetLimit = orOff(tomlfile.Duration(time.Nanosecond, time.Hour))
)

// ReadPort lays t's port keys over p: all that the core uses, but for interface.
// It does not write through p's map, so p may be a copy of shared defaults.
func ReadPort(t *tomlfile.Table, p *settings.PortConfig) {
	tomlfile.Get(t, "role", &p.Role, tomlfile.Enum(settings.Auto, settings.Transmitter, settings.Receiver, settings.Off))
	tomlfile.Get(t, "shared", &p.Shared, tomlfile.Bool)

	tomlfile.Get(t, "sync_interval", &p.SyncInterval, interval)
	tomlfile.Get(t, "announce_interval", &p.AnnounceInterval, interval)
	tomlfile.Get(t, "pdelay_interval", &p.PdelayInterval, interval)
	tomlfile.Get(t, "operating_sync_interval", &p.OperatingSyncInterval, requestedInterval)
	tomlfile.Get(t, "operating_pdelay_interval", &p.OperatingPdelayInterval, interval)
	tomlfile.Get(t, "sync_timeout", &p.SyncTimeout, intervalCount)
	tomlfile.Get(t, "announce_timeout", &p.AnnounceTimeout, intervalCount)
	tomlfile.Get(t, "allowed_lost_responses", &p.AllowedLostResponses, tomlfile.Int[uint8](1, 255))
	tomlfile.Get(t, "tx_timeout", &p.TxTimeout, tomlfile.Duration(time.Millisecond, time.Second))
	tomlfile.Get(t, "minor_version", &p.MinorVersion, tomlfile.Int[uint8](0, 1))

	tomlfile.Get(t, "max_link_delay", &p.MaxLinkDelay, orOff(tomlfile.Duration(time.Nanosecond, time.Second)))
	tomlfile.Get(t, "min_link_delay", &p.MinLinkDelay, tomlfile.Duration(-time.Second, -time.Nanosecond))
	tomlfile.Get(t, "max_neighbour_offset", &p.MaxNeighbourOffset, offsetLimit)
	tomlfile.Get(t, "asymmetry", &p.Asymmetry, latency)
	if tomlfile.Get(t, "asymmetry_bound", &p.AsymmetryBound, errorLimit) {
		p.Calibrated = true
	}
	tomlfile.Get(t, "exchange_budget", &p.ExchangeBudget, tomlfile.Enum(settings.BudgetAuto, settings.BudgetOn, settings.BudgetOff))
	readLatency(t, &p.Latency)
	readSpeeds(t, p)
	readSlot(t, p)
}

func readLatency(t *tomlfile.Table, l *settings.Latency) {
	tomlfile.Get(t, "ingress_latency", &l.Ingress, latency)
	tomlfile.Get(t, "egress_latency", &l.Egress, latency)
}

func readSpeeds(port *tomlfile.Table, p *settings.PortConfig) {
	if port.Has("at_speed") {
		p.LatencyAt = map[slot.BitRate]settings.Latency{}
	}
	for _, t := range limited(port, "at_speed", maxSpeeds) {
		l := p.Latency
		readLatency(t, &l)
		tomlfile.Get(t, "asymmetry_bound", &l.AsymmetryBound, tomlfile.Span(time.Nanosecond, time.Second))
		var speed slot.BitRate
		if !tomlfile.Need(t, "speed", &speed, linkSpeed) {
			continue
		}
		if _, twice := p.LatencyAt[speed]; twice {
			t.Errorf("speed", "this speed is listed twice for one port; remove one")
		}
		p.LatencyAt[speed] = l
	}
}

func readSlot(t *tomlfile.Table, p *settings.PortConfig) {
	if tomlfile.Get(t, "slot", &p.Slot, tomlfile.Int[uint16](0, math.MaxUint16)) {
		p.Slotted = true
	}
	tomlfile.Get(t, "slot_length", &p.SlotLength, tomlfile.Duration(time.Nanosecond, time.Second))
	tomlfile.Get(t, "launch_lead", &p.LaunchLead, orOff(tomlfile.Duration(0, 100*time.Millisecond)))
	frame := slot.FullFrame
	tomlfile.Get(t, "slot_frame", &frame, tomlfile.Int[slot.Bytes](64, 16384))
	var path []slot.BitRate
	switch hasPath := tomlfile.Get(t, "slot_path", &path, tomlfile.List(linkSpeed, maxSlotPath)); {
	case hasPath && t.Has("slot_length"):
		t.Errorf("slot_path", "slot_path and slot_length both set the slot's length; remove one")
	case hasPath && len(path) == 0:
		t.Errorf("slot_path", `slot_path is empty; list the speed of each link to the transmitter, as in ["100Mbps", "1Gbps"]`)
	case hasPath:
		p.SlotLength = max(slot.Length(frame, path...), time.Nanosecond)
	case t.Has("slot_frame") && !t.Has("slot_path"):
		t.Errorf("slot_frame", "slot_frame does nothing without slot_path in the same table; add that, or remove it")
	}
}

// ReadNIC lays t's destinations, vlan, socket_priority, timestamping and one_step over n.
func ReadNIC(t *tomlfile.Table, n *NIC) {
	tomlfile.Get(t, "destination", &n.Destination, tomlfile.Parsed(macAddress))
	tomlfile.Get(t, "pdelay_destination", &n.PdelayDestination, tomlfile.Parsed(macAddress))
	tomlfile.Get(t, "socket_priority", &n.Priority, tomlfile.Int[int](0, 15))
	tomlfile.Get(t, "timestamping", &n.Timestamping, tomlfile.Enum(AutoTimestamps, HardwareTimestamps, SoftwareTimestamps))
	tomlfile.Get(t, "one_step", &n.OneStep, tomlfile.Enum(OneStepAuto, OneStepSync, OneStepP2P))
	if n.OneStep != OneStepAuto && n.Timestamping == SoftwareTimestamps {
		for _, key := range []string{"one_step", "timestamping"} {
			if t.Has(key) {
				t.Errorf(key, `one_step = %q needs hardware timestamps; remove it, or timestamping = "software"`, n.OneStep)
				break
			}
		}
	}
	var tagged bool
	if tomlfile.Get(t, "vlan", &n.VLAN, orOff(func(v tomlfile.Value) (uint16, error) {
		tagged = true
		return tomlfile.Int[uint16](0, 4094)(v)
	})) {
		n.Tagged = tagged
	}
}

func macAddress(text string) (ptp.MAC, error) {
	address, err := net.ParseMAC(text)
	if err != nil || len(address) != len(ptp.MAC{}) || ptp.MAC(address) == (ptp.MAC{}) {
		return ptp.MAC{}, fmt.Errorf(`%s is not an Ethernet address such as "01:1b:19:00:00:00"`, tomlfile.Quote(text))
	}
	return ptp.MAC(address), nil
}

func linkSpeed(v tomlfile.Value) (slot.BitRate, error) {
	speed, err := tomlfile.BitRate(v)
	if err == nil && speed < slot.Mbps {
		err = fmt.Errorf(`%v is slower than any Ethernet; write a speed such as "100Mbps"`, v)
	}
	return speed, err
}

func intervalCount(v tomlfile.Value) (uint8, error) {
	n, err := tomlfile.Int[uint8](2, 255)(v)
	if err != nil {
		err = fmt.Errorf("%w; it is a count of intervals", err)
	}
	return n, err
}

// intervalTolerance lets "1ms" stand for 2^-10 s, and so on up to "128ms".
const intervalTolerance = 0.025

func interval(v tomlfile.Value) (ptp.LogInterval, error) {
	if log, err := tomlfile.Int[ptp.LogInterval](int64(ptp.MinInterval), int64(ptp.MaxInterval))(v); err == nil {
		return 0, fmt.Errorf("write a duration in quotes; as a logarithm, %d would be %q", log, FormatInterval(log))
	}
	d, err := tomlfile.Duration(950*time.Microsecond, ptp.MaxInterval.Duration())(v)
	if err != nil {
		return 0, err
	}
	nearest := ptp.LogInterval(math.Round(math.Log2(d.Seconds())))
	if math.Abs(d.Seconds()/nearest.Duration().Seconds()-1) > intervalTolerance {
		return 0, fmt.Errorf("gPTP intervals are powers of two seconds, and %v is not; the nearest is %q", v, FormatInterval(nearest))
	}
	return nearest, nil
}

// requestedInterval also takes "off", to ask for none.
func requestedInterval(v tomlfile.Value) (ptp.LogInterval, error) {
	if v.Is("off") {
		return ptp.IntervalUnchanged, nil
	}
	return interval(v)
}

// FormatInterval writes an interval as a file would.
func FormatInterval(log ptp.LogInterval) string {
	if log < -6 {
		return tomlfile.FormatDuration(log.Duration().Round(time.Millisecond))
	}
	return tomlfile.FormatDuration(log.Duration())
}
