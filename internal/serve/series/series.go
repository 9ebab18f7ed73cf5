package series

import (
	"strconv"

	"gptpd/ptp"
	"gptpd/status"
)

var (
	states   = []status.State{status.Grandmaster, status.Acquiring, status.Locked, status.Holdover, status.Freerun}
	roles    = []status.Role{status.Transmitter, status.Receiver, status.Passive, status.Disabled}
	verdicts = []status.Verdict{status.Agrees, status.Silent, status.Outvoted, status.Abnormal}
)

const partsPerBillion = 1e9

func writeNode(s scope, n *status.Snapshot) {
	s.with("version", n.Version).with("identity", n.Identity.String()).with("profile", n.Profile).
		gauge("info", 1, "The daemon's version, clock identity and profile.")
	if n.Name != "" {
		s.with("name", n.Name).gauge("name_info", 1, "The node's clock.name; absent when it has none.")
	}
	s.gauge("uptime_seconds", n.Uptime.Seconds(), "Time since the daemon started.")
	writeSync(s, &n.Sync)
	s.gauge("frequency_adjustment_ratio", n.Frequency/partsPerBillion, "Frequency adjustment of the first clock; 1e-6 is 1 ppm.")
	s.gauge("holdover_seconds", n.HoldoverFor.Seconds(), "How long the time has gone without a source; 0 outside holdover.")
	s.histogram("absolute_offset_seconds", &n.AbsoluteOffset, "Size of every offset measured while locked.")
	s.counter("stalls_total", n.Stalls, "Times that the daemon got no CPU for too long.")
	s.gauge("alarms", float64(len(n.Alarms)), "Number of standing alarms.")
	for _, alarm := range n.Alarms {
		if a := s.named("alarm").with("name", alarm.Name); a.first() {
			a.gauge("", 1, "1 for each standing alarm.")
		}
	}
	for i := range n.Ports {
		writePort(s.named("port_").with("interface", n.Ports[i].Interface), &n.Ports[i])
	}
	for i := range n.Clocks {
		if c := s.named("clock_").with("clock", n.Clocks[i].Name); c.first() {
			writeClock(c, &n.Clocks[i])
		}
	}
	for i := range n.Domains {
		writeDomain(s.named("domain_").with("domain", number(n.Domains[i].Number)), &n.Domains[i])
	}
	writePulses(s, n)
	if n.History != nil {
		s.flag("history_active", n.History.Active, "1 while the seconds reach the history's file.")
	}
	if n.Redundancy != nil {
		writeRedundancy(s.named("redundancy_"), n.Redundancy)
	}
	if n.SystemClock != nil {
		writeSystemClock(s.named("system_clock_"), n.SystemClock)
	}
}

func number(domain ptp.Domain) string { return strconv.Itoa(int(domain)) }

func writeSync(s scope, y *status.Sync) {
	oneOf(s, "state", y.State, states, "1 for the current state.")
	s.flag("synchronised", y.State.Synchronised(), "1 when locked or grandmaster.")
	s.gauge("offset_seconds", y.Offset.Seconds(), "The clock minus the grandmaster's time, at the last accepted Sync.")
	writeBounds(s, y)
	if y.Grandmaster != (ptp.ClockIdentity{}) {
		s.with("grandmaster", y.Grandmaster.String()).gauge("grandmaster_info", 1, "The grandmaster's identity; absent when there is none.")
	}
	s.gauge("steps_removed", float64(y.StepsRemoved), "Hops from the grandmaster.")
	s.flag("timescale_tai", y.Timescale.TAI, "1 if the grandmaster's time is TAI, 0 if it is arbitrary.")
	s.gauge("utc_offset_seconds", float64(y.Timescale.UTCOffset), "TAI minus UTC, as the grandmaster gives it.")
	s.flag("utc_offset_valid", y.Timescale.UTCOffsetValid, "1 if the grandmaster marks the UTC offset as valid.")
	s.gauge("leap_seconds", float64(y.Timescale.Leap), "1 or -1 when this UTC day ends with a leap second.")
	s.flag("time_traceable", y.Timescale.TimeTraceable, "1 if the time is traceable to a primary reference.")
	s.flag("frequency_traceable", y.Timescale.FrequencyTraceable, "1 if the frequency is traceable to a primary reference.")
}

func writePortState(s scope, p *status.PortState) {
	oneOf(s, "role", p.Role, roles, "1 for the port's current role.")
	s.flag("as_capable", p.ASCapable, "1 if the link can carry time.")
	if p.ReasonCode != "" {
		s.with("reason", p.ReasonCode).gauge("reason", 1, "Why time does not cross the link; absent on a healthy port.")
	}
	s.gauge("sync_interval_seconds", p.SyncInterval.Seconds(), "Interval at which the port sends Sync as a transmitter.")
	s.counter("sync_timeouts_total", p.SyncTimeouts, "Times that Sync stopped coming.")
	s.counter("announce_timeouts_total", p.AnnounceTimeouts, "Times that Announce stopped coming.")
}

func writePort(s scope, p *status.Port) {
	writePortState(s, &p.PortState)
	s.with("identity", p.Identity.String()).with("clock", p.Clock).gauge("info", 1, "The port's identity and the clock that timestamps it.")
	s.flag("up", p.Up, "1 if the link is up.")
	s.flag("hardware_timestamps", p.Hardware, "1 with hardware timestamps, 0 with software ones.")
	s.gauge("link_delay_seconds", p.LinkDelay.Seconds(), "Mean delay of the link.")
	s.gauge("max_link_delay_seconds", p.MaxLinkDelay.Seconds(), "Longest link delay that is accepted; 0 if there is no limit.")
	s.gauge("link_delay_spread_seconds", p.LinkDelaySpread.Seconds(), "Standard deviation of one measurement of the delay; 0 until there are enough.")
	s.flag("timestamps_poor", p.Warning != "", "1 while the port's timestamps are noisy or often fail.")
	if t := p.NeighbourTime; t != nil && t.Visibility == status.Visible {
		s.gauge("neighbour_offset_seconds", t.Offset.Seconds(), "The neighbour's clock minus network time; absent where that cannot be seen.")
		s.gauge("neighbour_offset_age_seconds", t.Age.Seconds(), "Time since that offset was measured, by peer delay.")
	}
	s.gauge("rate_ratio", p.RateRatio, "The neighbour's frequency over that of our crystal.")
	s.gauge("neighbours", float64(len(p.Neighbours)), "Devices heard lately.")
	if p.IEEE1588 != nil {
		writeSensors(s, p)
	}
	if a := p.Authentication; a != nil {
		signed := s.with("spp", strconv.Itoa(int(a.SPP)))
		signed.gauge("key_id", float64(a.KeyID), "The key that an authenticated port signs with.")
		signed.gauge("received_key_id", float64(a.ReceivedKeyID), "The key of the last authentic message; 0 before the first.")
	}
	s.counter("exchanges_total", p.Exchanges, "Completed peer delay measurements.")
	s.counters("received_total", "type", p.Received, "Messages received, by type.")
	s.counters("sent_total", "type", p.Sent, "Messages sent, by type.")
	s.counters("dropped_total", "reason", p.Dropped, "Frames and samples that went unused, by reason.")
	s.counter("guard_misses_total", p.GuardMisses, "Timestamped frames that left outside the guard window.")
	s.usedHistogram("residence_seconds", &p.Residence, "Time from a Sync's arrival to its leaving by this port.")
	s.usedHistogram("turnaround_seconds", &p.Turnaround, "Time from a Pdelay_Req's arrival to the response's leaving.")
	s.usedHistogram("slot_lateness_seconds", &p.SlotLateness, "Time from the start of the port's slot to its Pdelay_Req's leaving.")
}

func writeClock(s scope, c *status.Clock) {
	s.flag("hardware", c.Hardware, "1 for a hardware clock.")
	s.flag("steered", c.Steered, "1 while the daemon adjusts this hardware clock.")
	s.gauge("frequency_adjustment_ratio", c.Frequency/partsPerBillion, "Frequency adjustment in force; 1e-6 is 1 ppm.")
	s.gauge("offset_seconds", c.Offset.Seconds(), "The clock minus the time that it should show, at its last adjustment.")
	s.counter("steps_total", c.Steps, "Steps made by the daemon.")
	s.counter("jumps_total", c.Jumps, "Jumps made by something else.")
	if c.Hardware {
		writeClockModel(s, c)
	}
}

func writeClockModel(s scope, c *status.Clock) {
	m := &c.Model
	s.with("method", c.ReadMethod).gauge("read_method", 1, "How the hardware clock is read: precise, extended or basic.")
	s.flag("slow", c.Slow, "1 while its calls take so long that the ports do not wait for them.")
	s.counter("readings_total", m.Readings, "Readings of the hardware clock.")
	s.counter("readings_discarded_total", m.Discarded, "Readings that were too slow, or that the next contradicted.")
	s.gauge("read_time_seconds", m.ReadTime.Seconds(), "How long a reading usually takes.")
	s.gauge("read_window_seconds", m.ReadWindow.Seconds(), "How closely a reading is usually bracketed.")
	s.gauge("read_spread_seconds", m.ReadSpread.Seconds(), "Standard deviation of the readings.")
	s.gauge("step_loss_seconds", m.StepLoss.Seconds(), "How far a step falls short; 0 until one has been seen to.")
	s.gauge("rate_grain_ratio", m.RateGrain/partsPerBillion, "Smallest change of frequency that the clock makes; 0 while none has shown.")
	s.gauge("nominal_offset_ratio", m.NominalOffset/partsPerBillion, "How fast the unadjusted clock runs; 0 within a crystal's tolerance.")
}

func writeDomain(s scope, d *status.Domain) {
	writeSync(s, &d.Sync)
	if d.Parent.Port != 0 {
		s.with("parent", d.Parent.Clock.String()).with("parent_port", strconv.Itoa(int(d.Parent.Port))).
			gauge("parent_info", 1, "The clock and port that send this node Sync; absent when there is none.")
	}
	s.flag("followed", d.Followed, "1 if this domain's time goes into the clock.")
	s.gauge("rate_ratio", d.RateRatio, "The grandmaster's frequency over that of our crystal.")
	s.gauge("noise_seconds", d.Noise.Seconds(), "Standard deviation of one Sync's measurement, as learnt so far.")
	s.counter("samples_total", d.Samples, "Accepted Syncs.")
	s.counter("grandmaster_changes_total", d.GrandmasterChanges, "Changes of grandmaster.")
	s.gauge("grandmaster_class", float64(d.Best.Class), "The grandmaster's clock class.")
	s.gauge("grandmaster_priority1", float64(d.Best.Priority1), "The grandmaster's priority1.")
	for i := range d.Ports {
		writePortState(s.named("port_").with("interface", d.Ports[i].Interface), &d.Ports[i])
	}
}

func writeRedundancy(s scope, r *status.Redundancy) {
	s.with("mode", r.Mode).flag("redundant", r.Redundant, "1 if the time would survive one more faulty source.")
	for _, source := range r.Sources {
		s := s.named("source_").with("domain", number(source.Domain))
		oneOf(s, "verdict", source.Verdict, verdicts, "1 for the current verdict on this domain.")
		s.flag("reference", source.Reference, "1 for the grandmaster's domain, which is checked against the vote.")
		s.gauge("deviation_seconds", source.Deviation.Seconds(), "This domain's time minus the time in use.")
	}
}

func writeSystemClock(s scope, c *status.SystemClock) {
	s.with("mode", c.Mode).flag("active", c.Active, "1 while the system clock mode is taking effect.")
	s.gauge("offset_seconds", c.Offset.Seconds(), "The system clock minus network time, the UTC offset aside.")
	s.gauge("frequency_adjustment_ratio", c.Frequency/partsPerBillion, "Frequency adjustment of the system clock; 1e-6 is 1 ppm.")
	s.counter("steps_total", c.Steps, "Steps of the system clock made by the daemon.")
}
