package scenario

import (
	"errors"
	"maps"
	"slices"
	"time"

	"gptpd/internal/config/tomlfile"
	"gptpd/internal/node"
	"gptpd/internal/sim"
	"gptpd/ptp"
)

type faultKind string

const (
	crash          faultKind = "crash"
	shutdown       faultKind = "shutdown"
	start          faultKind = "start"
	stall          faultKind = "stall"
	mute           faultKind = "mute"
	linkDown       faultKind = "link-down"
	linkUp         faultKind = "link-up"
	step           faultKind = "step"
	frequency      faultKind = "frequency"
	heat           faultKind = "heat"
	reset          faultKind = "reset"
	clockFailure   faultKind = "clock-failure"
	rateReset      faultKind = "rate-reset"
	lostStamp      faultKind = "lost-timestamp"
	lie            faultKind = "lie"
	noFix          faultKind = "no-fix"
	unplugReceiver faultKind = "unplug-receiver"
)

type fault struct {
	kind faultKind
	// It is undone after lasts, unless that is 0.
	at, lasts time.Duration
	node      int
	// ports are those that it affects, for the kinds that affect ports.
	ports []node.PortID
	by    ptp.Span
	rate  ptp.Rate
	// drift is how much a crystal that is heated gains in frequency each second.
	drift ptp.Rate
	reset sim.Reset
}

func (r *reader) readFaults() {
	for _, t := range limited(r.root, "fault", maxFaults) {
		var f fault
		var name, iface string
		tomlfile.Need(t, "kind", &f.kind, tomlfile.Enum(
			crash, shutdown, start, stall, mute, linkDown, linkUp, step, frequency, heat,
			reset, clockFailure, rateReset, lostStamp, lie, noFix, unplugReceiver))
		tomlfile.Need(t, "node", &name, label)
		if tomlfile.Need(t, "at", &f.at, tomlfile.Duration(time.Millisecond, MaxDuration)) && f.at >= r.duration {
			t.Errorf("at", "the run ends before this fault, at %s", tomlfile.FormatDuration(r.duration))
		}
		tomlfile.Get(t, "for", &f.lasts, tomlfile.Duration(time.Nanosecond, MaxDuration))
		tomlfile.Get(t, "by", &f.by, tomlfile.Span(-time.Hour, time.Hour))
		tomlfile.Get(t, "rate", &f.rate, tomlfile.Rate(-1000*ptp.PPM, 1000*ptp.PPM))
		tomlfile.Get(t, "interface", &iface, tomlfile.Parsed(interfaceName))
		tomlfile.Get(t, "drift", &f.drift, tomlfile.Drift(-500*ptp.PPM, 500*ptp.PPM))
		f.readReset(t)
		f.checkKeys(t)
		d := r.find(t, "node", name)
		if d == nil {
			continue
		}
		for p, linked := range d.linked {
			if iface == "" || iface == linked {
				f.ports = append(f.ports, node.PortID(p))
			}
		}
		if f.ports == nil {
			t.Errorf("interface", "node %s has no interface %s, only %q", tomlfile.Quote(name), tomlfile.Quote(iface), d.linked)
		}
		if (f.kind == noFix || f.kind == unplugReceiver) && !r.hasReceiver(d.index) {
			t.Errorf("kind", "node %s has no pps_in, and so no receiver", tomlfile.Quote(name))
		}
		f.node = d.index
		r.faults = append(r.faults, f)
	}
}

func (f *fault) readReset(t *table) {
	outages := map[string]sim.Outage{"runs-on": sim.RunsOn, "reads-zero": sim.ReadsZero, "fails": sim.Fails, "stops": sim.Stops, "replaced": sim.Replaced}
	losses := map[string]sim.Loss{"nothing": 0, "time": sim.LosesTime, "rate": sim.LosesRate, "both": sim.LosesTime | sim.LosesRate}
	outage, loss := "runs-on", "both"
	tomlfile.Get(t, "outage", &outage, tomlfile.Enum(slices.Sorted(maps.Keys(outages))...))
	tomlfile.Get(t, "loses", &loss, tomlfile.Enum(slices.Sorted(maps.Keys(losses))...))
	f.reset = sim.Reset{Outage: outages[outage], For: f.lasts, Loses: losses[loss], LinksFor: f.lasts}
}

func (f *fault) checkKeys(t *table) {
	if f.kind == "" {
		return
	}
	for _, key := range []struct {
		name  string
		kinds []faultKind
	}{
		{"by", []faultKind{step, lie}},
		{"rate", []faultKind{frequency, lie}},
		{"drift", []faultKind{heat}},
		{"outage", []faultKind{reset}},
		{"loses", []faultKind{reset}},
		{"interface", []faultKind{linkDown, linkUp, lostStamp, lie}},
		{"for", []faultKind{crash, shutdown, stall, mute, linkDown, step, frequency, heat, reset, clockFailure, lie, noFix, unplugReceiver}},
	} {
		if t.Has(key.name) && !slices.Contains(key.kinds, f.kind) {
			t.Errorf(key.name, "a %s fault takes no %q", f.kind, key.name)
		}
	}
	needs := map[faultKind]string{stall: "for", step: "by", frequency: "rate", heat: "drift", reset: "for", lie: "by"}[f.kind]
	if needs != "" && !t.Has(needs) && (f.kind != lie || !t.Has("rate")) {
		t.Errorf("kind", "a %s fault needs %q", f.kind, needs)
	}
}

func (f *fault) schedule(s *sim.Sim) {
	h := s.Hosts[f.node]
	s.At(f.at, func() { f.inflict(h) })
	if f.lasts > 0 {
		s.At(f.at+f.lasts, func() { f.undo(h) })
	}
}

func (f *fault) inflict(h *sim.Host) {
	switch f.kind {
	case crash:
		h.Save() // the daemon saves its state now and then
		h.Crash()
	case shutdown:
		h.Shutdown()
	case start:
		h.Start()
	case stall:
		h.Stall(f.lasts)
	case mute:
		h.Muted = true
	case linkDown, linkUp:
		for _, p := range f.ports {
			h.Cable(p).SetUp(f.kind == linkUp)
		}
	case step:
		h.Clocks[0].Step(f.by)
	case frequency:
		h.Clocks[0].ShiftCrystal(f.rate)
	case heat:
		h.Clocks[0].ShiftDrift(f.drift)
	case reset:
		h.ResetNIC(0, f.reset)
	case clockFailure:
		h.Clocks[0].Failure = errors.New("the clock does not answer")
	case noFix:
		h.Receiver.NoFix = true
	case unplugReceiver:
		h.Receiver.Unplugged = true
	case rateReset:
		h.Clocks[0].Reset(sim.LosesRate)
	case lostStamp:
		for _, p := range f.ports {
			h.LoseTxStamp(p)
		}
	case lie:
		for _, p := range f.ports {
			h.Lie(p, f.by, f.rate)
		}
	}
}

func (f *fault) undo(h *sim.Host) {
	opposite := *f
	switch f.kind {
	case crash, shutdown:
		opposite.kind = start
	case linkDown:
		opposite.kind = linkUp
	case step, frequency:
		opposite.by, opposite.rate = -f.by, -f.rate
	case heat:
		opposite.drift = -f.drift
	case lie:
		opposite.by, opposite.rate = 0, 0
	case mute:
		h.Muted = false
		return
	case noFix:
		h.Receiver.NoFix = false
		return
	case unplugReceiver:
		h.Receiver.Unplugged = false
		return
	case clockFailure:
		h.Clocks[0].Failure = nil
		return
	default:
		return
	}
	opposite.inflict(h)
}
