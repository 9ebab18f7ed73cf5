package as6802

import (
	"fmt"
	"slices"
	"time"

	"gptpd/internal/config/tomlfile"
	"gptpd/slot"
)

func (p *parser) getNode(t *tomlfile.Table, key string, into *int) {
	tomlfile.Need(t, key, into, tomlfile.Parsed(func(name string) (int, error) {
		if i := slices.Index(p.names, name); i >= 0 {
			return i, nil
		}
		if near, ok := tomlfile.Nearest(name, p.names); ok {
			return 0, fmt.Errorf("no node is called %s; did you mean %q?", tomlfile.Quote(name), near)
		}
		return 0, fmt.Errorf("no node is called %s", tomlfile.Quote(name))
	}))
}

func (p *parser) readFlow(t *tomlfile.Table) {
	var f flow
	tomlfile.Get(t, "name", &f.name, tomlfile.Parsed(parseName))
	p.getNode(t, "from", &f.from)
	p.getNode(t, "to", &f.to)
	f.offset = p.getTicks(t, "offset", 0, 0, time.Second) // checked below, so it cannot be left out
	size := minFrame
	tomlfile.Get(t, "size", &size, tomlfile.Int[slot.Bytes](int64(minFrame), int64(slot.FullFrame)))
	f.window = getTime(t, "window", p.span(p.precision).duration(), 1, time.Second)

	p.later(func() {
		if f.name == "" {
			f.name = p.names[f.from] + "-" + p.names[f.to]
		}
		for _, end := range []int{f.from, f.to} {
			if p.nodes[end].role != CompressionMaster {
				f.transit += p.wires[end] + transmit(p.rates[end], size)
			}
		}
		latest := p.span(p.cycle-p.precision) - f.transit
		switch {
		case f.from == f.to:
			t.Errorf("to", "a flow must go from one node to another")
		case f.transit == 0:
			t.Errorf("to", "compression masters are not linked to each other")
		case latest < p.span(p.syncSlot()):
			t.Errorf("size", "the frame takes %s, which does not fit in a cycle", show(f.transit))
		case f.offset < p.syncSlot() || p.span(f.offset) > latest:
			t.Errorf("offset", "offset must be from %s, after synchronisation, to %s, so that the frame arrives within the cycle",
				p.show(p.syncSlot()), p.show(ticks(latest/p.tick)))
		}
		p.flows = append(p.flows, f)
	})
}

func (p *parser) readFault(t *tomlfile.Table) {
	var f fault
	tomlfile.Need(t, "kind", &f.kind,
		tomlfile.Enum(faultOff, faultMute, faultStep, faultDrift, faultLie, faultTwoFaced, faultBabble))
	p.getNode(t, "node", &f.node)
	var at time.Duration
	tomlfile.Need(t, "at", &at, tomlfile.Duration(0, maxDuration))
	f.at = toPicos(at)
	f.until = f.at + getTime(t, "for", 2*maxDuration, 0, maxDuration)
	f.by = p.getTicks(t, "by", 0, -10*time.Second, 10*time.Second)
	p.getDrift(t, "drift", &f.drift, -maxDrift)
	p.later(func() { p.addFault(t, f) })
}

func (p *parser) addFault(t *tomlfile.Table, f fault) {
	lies := f.kind == faultLie || f.kind == faultTwoFaced
	for _, k := range []struct {
		key    string
		wanted bool
	}{{"by", lies || f.kind == faultStep}, {"drift", f.kind == faultDrift}} {
		if k.wanted && !t.Has(k.key) {
			t.Errorf(k.key, "a fault of kind %q needs %s", f.kind, k.key)
		} else if !k.wanted && t.Has(k.key) {
			t.Errorf(k.key, "a fault of kind %q takes no %s", f.kind, k.key)
		}
	}
	n := &p.nodes[f.node]
	switch {
	case f.kind == faultStep && t.Has("for"):
		t.Errorf("for", `a step happens once, and takes no "for"`)
	case f.until <= f.at:
		t.Errorf("for", "for must be above zero")
	case f.at < n.powerOn:
		t.Errorf("at", "%s is not powered on until %s", n.name, show(n.powerOn))
	case f.at >= toPicos(p.Duration):
		t.Errorf("at", "the run ends at %s, before this fault", show(toPicos(p.Duration)))
	case (lies || f.kind == faultBabble) && n.role != SyncMaster:
		t.Errorf("node", "a fault of kind %q needs a sync master, and %s is a %s", f.kind, n.name, n.role)
	case lies && max(f.by, -f.by) > p.cycle/4:
		t.Errorf("by", "a master can lie by at most a quarter of a cycle, %s", p.show(p.cycle/4))
	case f.kind == faultTwoFaced && p.count(CompressionMaster) < 2:
		t.Errorf("kind", "a two-faced master needs two compression masters to tell different times")
	}
	if f.kind == faultStep {
		f.until = f.at + 1
	}
	if slices.ContainsFunc(p.faults, func(g fault) bool { return g.node == f.node && g.at < f.until && f.at < g.until }) {
		t.Errorf("at", "%s already has a fault at this time; end that one first with until", n.name)
	}
	p.faults = append(p.faults, f)
}
