package config

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"gptpd/internal/config/tomlfile"
	"gptpd/internal/node/settings"
	"gptpd/ptp"
	"gptpd/slot"
)

// Show writes c as a file that gives every key in force, and that Parse reads back as c.
func (c *Config) Show() string {
	w := &writer{}
	w.text("profile", string(c.Node.Profile))
	w.flag("test_mode", c.Node.TestMode)
	w.clock(&c.Node)
	w.text("name", c.Name)
	w.systemClock(c.SystemClock)
	for i := range c.Node.Ports {
		w.port(c.Node.Profile, &c.Node.Ports[i], c.NICs[i])
	}
	if guard := c.Node.Guard; guard.Cycle != 0 {
		w.table("[guard]")
		w.duration("cycle", guard.Cycle)
		w.duration("window", guard.Length)
		w.flag("alternate", c.Node.AlternateCycles)
	}
	for _, d := range c.Node.Domains {
		w.domain(d)
	}
	w.redundancy(c.Node.Redundancy)
	w.pulses(c)
	w.publish(c.Publish)
	w.services(c)
	return w.String()
}

// FormatRate writes a rate as a file would.
func FormatRate(rate ptp.Rate) string {
	const digits = 12 // as many as survive the rate's own rounding
	return strconv.FormatFloat(float64(rate/ptp.PPM), 'g', digits, 64) + "ppm"
}

type writer struct{ strings.Builder }

func (w *writer) table(header string)   { fmt.Fprintf(w, "\n%s\n", header) }
func (w *writer) raw(key, value string) { fmt.Fprintf(w, "%s = %s\n", key, value) }

func (w *writer) text(key, value string)          { w.raw(key, tomlString(value)) }
func (w *writer) flag(key string, value bool)     { w.raw(key, strconv.FormatBool(value)) }
func (w *writer) number(key string, value int)    { w.raw(key, strconv.Itoa(value)) }
func (w *writer) hex(key string, value uint16)    { w.raw(key, fmt.Sprintf("0x%02X", value)) }
func (w *writer) list(key string, items []string) { w.raw(key, "["+strings.Join(items, ", ")+"]") }

func (w *writer) duration(key string, d time.Duration) { w.text(key, tomlfile.FormatDuration(d)) }

func (w *writer) interval(key string, log ptp.LogInterval) {
	if log == ptp.IntervalUnchanged {
		w.text(key, "off")
	} else {
		w.text(key, FormatInterval(log))
	}
}

func (w *writer) span(key string, s ptp.Span) {
	w.text(key, strconv.FormatFloat(float64(s), 'f', -1, 64)+"ns")
}

func (w *writer) textOrOff(key, value string) {
	if value == "" {
		value = "off"
	}
	w.text(key, value)
}

func (w *writer) durationOrOff(key string, d time.Duration) {
	if d == 0 {
		w.text(key, "off")
	} else {
		w.duration(key, d)
	}
}

func (w *writer) paths(key string, paths []string) {
	var items []string
	for _, path := range paths {
		items = append(items, tomlString(path))
	}
	w.list(key, items)
}

// tomlString quotes text. The reader lets no control character into a value, and Go writes all others as TOML does.
func tomlString(text string) string { return strconv.Quote(text) }

// clock leaves the priorities to each [[domain]].
func (w *writer) clock(c *settings.Config) {
	clock := &c.Clock
	scale := clock.Timescale
	w.table("[clock]")
	if c.Identity != (ptp.ClockIdentity{}) {
		w.text("identity", c.Identity.String())
	}
	w.number("class", int(clock.Quality.Class))
	w.hex("accuracy", uint16(clock.Quality.Accuracy))
	w.hex("variance", clock.Quality.Variance)
	w.timescale(scale.TAI)
	w.number("utc_offset", int(scale.UTCOffset))
	w.flag("utc_offset_valid", scale.UTCOffsetValid)
	w.timeSource(scale.Source)
	w.flag("time_traceable", scale.TimeTraceable)
	w.flag("frequency_traceable", scale.FrequencyTraceable)
	w.flag("steer", clock.Steer)
	w.text("step_policy", string(clock.StepPolicy))
	w.duration("step_threshold", clock.StepThreshold)
	if clock.FirstStepThreshold == neverStep {
		w.text("first_step_threshold", "off")
	} else if clock.FirstStepThreshold != 0 {
		w.duration("first_step_threshold", clock.FirstStepThreshold)
	}
	w.text("max_slew", FormatRate(clock.MaxSlew))
	w.duration("holdover", clock.Holdover)
	w.span("unknown_hop_error", clock.UnknownHopError)
}

func (w *writer) timescale(tai bool) {
	if tai {
		w.text("timescale", "tai")
	} else {
		w.text("timescale", "arbitrary")
	}
}

func (w *writer) timeSource(source uint8) {
	for _, name := range slices.Sorted(maps.Keys(timeSources)) {
		if timeSources[name] == source {
			w.text("time_source", name)
			return
		}
	}
	w.hex("time_source", uint16(source))
}

func (w *writer) systemClock(s SystemClock) {
	w.table("[system_clock]")
	w.text("mode", string(s.Mode))
	if s.HasDomain {
		w.number("domain", int(s.Domain))
	}
	w.text("chrony_socket", s.ChronySocket)
	w.flag("allow_arbitrary", s.AllowArbitrary)
	if s.FixedOffset {
		w.number("utc_offset", int(s.UTCOffset))
	} else {
		w.text("utc_offset", "auto")
	}
}

func (w *writer) port(profile settings.Profile, p *settings.PortConfig, nic NIC) {
	w.table("[[port]]")
	w.text("interface", p.Interface)
	w.text("protocol", string(p.Protocol))
	w.authentication(p.Auth)
	if p.Protocol.Plain1588() {
		w.plainPort(p, nic)
	} else {
		w.gptpPort(profile, p, nic)
	}
	w.number("minor_version", int(p.MinorVersion))
	w.span("asymmetry", p.Asymmetry)
	if p.Calibrated {
		w.span("asymmetry_bound", p.AsymmetryBound)
	}
	w.text("exchange_budget", string(p.ExchangeBudget))
	w.latency(p.Latency)
	w.durationOrOff("launch_lead", p.LaunchLead)
	w.nic(nic)
	w.autosar(p.AUTOSAR)
	for _, speed := range slices.Sorted(maps.Keys(p.LatencyAt)) {
		w.table("[[port.at_speed]]")
		w.text("speed", strconv.FormatFloat(float64(speed)/float64(slot.Mbps), 'f', -1, 64)+"Mbps")
		w.latency(p.LatencyAt[speed])
	}
}

func (w *writer) gptpPort(profile settings.Profile, p *settings.PortConfig, nic NIC) {
	w.text("role", string(p.Role))
	w.flag("shared", p.Shared)
	w.timers(profile, p)
	w.durationOrOff("max_link_delay", p.MaxLinkDelay)
	if p.MinLinkDelay != 0 {
		w.duration("min_link_delay", p.MinLinkDelay)
	}
	if !p.Shared {
		w.durationOrOff("max_neighbour_offset", p.MaxNeighbourOffset)
	}
	if p.Slotted {
		w.number("slot", int(p.Slot))
	}
	if p.Slotted && p.SlotLength != 0 {
		w.duration("slot_length", p.SlotLength)
	}
	w.text("destination", nic.Destination.String())
	if nic.PdelayDestination != (ptp.MAC{}) {
		w.text("pdelay_destination", nic.PdelayDestination.String())
	}
}

func (w *writer) timers(profile settings.Profile, p *settings.PortConfig) {
	w.interval("sync_interval", p.SyncInterval)
	w.number("sync_timeout", int(p.SyncTimeout))
	w.interval("pdelay_interval", p.PdelayInterval)
	w.number("allowed_lost_responses", int(p.AllowedLostResponses))
	if profile == settings.Automotive {
		w.interval("operating_sync_interval", p.OperatingSyncInterval)
		w.interval("operating_pdelay_interval", p.OperatingPdelayInterval)
	} else {
		w.interval("announce_interval", p.AnnounceInterval)
		w.number("announce_timeout", int(p.AnnounceTimeout))
	}
	w.duration("tx_timeout", p.TxTimeout)
}

func (w *writer) latency(l settings.Latency) {
	w.span("ingress_latency", l.Ingress)
	w.span("egress_latency", l.Egress)
	if l.AsymmetryBound != 0 {
		w.span("asymmetry_bound", l.AsymmetryBound)
	}
}

func (w *writer) nic(n NIC) {
	if n.Tagged {
		w.number("vlan", int(n.VLAN))
	} else {
		w.text("vlan", "off")
	}
	w.number("socket_priority", n.Priority)
	w.text("timestamping", string(n.Timestamping))
	w.text("one_step", string(n.OneStep))
}

func (w *writer) domain(d settings.DomainConfig) {
	w.table("[[domain]]")
	w.number("number", int(d.Number))
	w.number("priority1", int(d.Priority1))
	w.number("priority2", int(d.Priority2))
	w.domainTime(d)
	for _, name := range slices.Sorted(maps.Keys(d.Roles)) {
		w.text("roles."+tomlString(name), string(d.Roles[name]))
	}
}

func (w *writer) redundancy(r settings.RedundancyConfig) {
	w.table("[redundancy]")
	w.text("mode", string(r.Mode))
	if r.Mode != settings.NoRedundancy {
		var numbers []string
		for _, number := range r.Domains {
			numbers = append(numbers, strconv.Itoa(int(number)))
		}
		w.list("domains", numbers)
		w.number("faults", r.Faults)
	}
	if r.HasReference {
		w.number("reference", int(r.Reference))
	}
	w.duration("threshold", r.Threshold)
	w.text("max_drift", FormatRate(r.MaxDrift)+"/s")
	w.duration("recovery", r.Recovery)
}

func (w *writer) services(c *Config) {
	w.table("[authentication]")
	w.textOrOff("key_file", c.KeyFile)
	w.table("[metrics]")
	w.textOrOff("listen", c.MetricsListen)
	w.table("[control]")
	w.textOrOff("socket", c.ControlSocket)
	w.table("[management]")
	w.paths("sockets", c.Management.Sockets)
	w.paths("read_only_sockets", c.Management.ReadOnlySockets)
	w.text("network", cmp.Or(c.Management.Network, "auto"))
	w.table("[state]")
	w.textOrOff("directory", c.StateDirectory)
	w.table("[history]")
	if c.HistorySize == 0 {
		w.text("size", "off")
	} else {
		w.text("size", tomlfile.FormatSize(c.HistorySize))
	}
	w.table("[log]")
	w.text("level", strings.ToLower(c.LogLevel.String()))
	w.durationOrOff("summary_interval", c.SummaryInterval)
	w.table("[process]")
	w.number("realtime_priority", c.Process.RealtimePriority)
	w.flag("lock_memory", c.Process.LockMemory)
}
