package scenario

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"gptpd/internal/config/tomlfile"
	"gptpd/internal/node/settings"
	"gptpd/internal/sim"
	"gptpd/slot"
)

func (r *reader) readSwitches() {
	readSwitch(r.defaults.Table("switch"), new(sim.Switch))
	for _, own := range limited(r.root, "switch", maxSwitches) {
		sw := sim.Switch{Latency: 1000}
		if tomlfile.Need(own, "name", &sw.Name, deviceName) && (r.byName[sw.Name] != nil || r.switches[sw.Name]) {
			own.Errorf("name", "the name %s is used twice", tomlfile.Quote(sw.Name))
		}
		readSwitch(r.defaults.Table("switch"), &sw)
		readSwitch(own, &sw)
		if r.variant != nil {
			readSwitch(r.variant.Table("switch"), &sw)
		}
		r.network.Switches, r.switches[sw.Name] = append(r.network.Switches, sw), true
	}
}

func readSwitch(t *table, sw *sim.Switch) {
	tomlfile.Get(t, "latency", &sw.Latency, tomlfile.Span(0, time.Second))
	tomlfile.Get(t, "jitter", &sw.Jitter, tomlfile.Span(0, time.Second))
	tomlfile.Get(t, "fifo", &sw.FIFO, tomlfile.Bool)
	tomlfile.Get(t, "queue", &sw.Queue, tomlfile.Int[int](1, 4096))
}

// readLinks takes links from parent keys first, so that a node's eth0 leads to its parent.
func (r *reader) readLinks() {
	var parents []sim.Link
	var tables []*table
	hang := func(t *table, parent, child string) {
		var given string
		tomlfile.Get(t, "parent", &given, label)
		link := r.readLink(t.Table("link"))
		link.A = cmp.Or(parent, given)
		link.B = child
		if link.A != "" {
			parents, tables = append(parents, link), append(tables, t)
		}
	}
	for _, d := range r.nodes {
		hang(d.table, d.parent, d.Name)
	}
	for i, t := range r.root.Tables("switch")[:len(r.network.Switches)] {
		hang(t, "", r.network.Switches[i].Name)
	}
	for i := range parents {
		parents[i].B = r.plug(tables[i], "name", parents[i].B)
	}
	for i := range parents {
		parents[i].A = r.plug(tables[i], "parent", parents[i].A)
	}
	r.network.Links = parents
	for _, t := range limited(r.root, "link", maxLinks) {
		link := r.readLink(t)
		tomlfile.Need(t, "from", &link.A, tomlfile.String)
		tomlfile.Need(t, "to", &link.B, tomlfile.String)
		link.A, link.B = r.plug(t, "from", link.A), r.plug(t, "to", link.B)
		r.network.Links = append(r.network.Links, link)
	}
}

func (r *reader) readLink(own *table) sim.Link {
	link := sim.Link{Delay: 100, Rate: slot.Gbps}
	tables := []*table{r.defaults.Table("link"), own}
	if r.variant != nil {
		tables = append(tables, r.variant.Table("link"))
	}
	for _, t := range tables {
		tomlfile.Get(t, "delay", &link.Delay, tomlfile.Span(0, time.Second))
		tomlfile.Get(t, "asymmetry", &link.Asymmetry, tomlfile.Span(-time.Second, time.Second))
		tomlfile.Get(t, "loss", &link.Loss, tomlfile.Float(0, 1))
		if tomlfile.Get(t, "speed", &link.Rate, tomlfile.BitRate) && link.Rate < slot.Mbps {
			t.Errorf("speed", "a link's speed must be 1Mbps or more")
		}
	}
	if link.Asymmetry.Abs() > link.Delay {
		own.Errorf("asymmetry", "an asymmetry of %v needs a delay at least as long, not %v", link.Asymmetry, link.Delay)
	}
	return link
}

// plug takes up an interface for one end of a link, and returns the end's full name.
func (r *reader) plug(t *table, key, end string) string {
	name, iface, named := strings.Cut(end, ":")
	name = strings.TrimSpace(name)
	if r.switches[name] {
		if named {
			t.Errorf(key, "a switch's ports have no names; write %s", tomlfile.Quote(name))
		}
		return name
	}
	d := r.byName[name]
	if d == nil {
		if t.Has(key) {
			t.Errorf(key, "there is no node or switch %s%s", tomlfile.Quote(name), r.hint(name))
		}
		return end
	}
	for i := 0; !named && (iface == "" || slices.Contains(d.linked, iface)); i++ {
		iface = fmt.Sprint("eth", i)
	}
	iface = strings.TrimSpace(iface)
	switch _, err := interfaceName(iface); {
	case err != nil:
		t.Errorf(key, "%v", err)
	case slices.Contains(d.linked, iface):
		t.Errorf(key, "%s already has a link", tomlfile.Quote(end))
	case len(d.linked) == settings.MaxPorts:
		t.Errorf(key, "node %s has more than %d links, which is the limit", tomlfile.Quote(name), settings.MaxPorts)
	default:
		d.linked = append(d.linked, iface)
	}
	return name + ":" + iface
}

// interfaceName accepts only what is safe in the shell commands that the planner prints.
func interfaceName(name string) (string, error) {
	const allowed = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_.-"
	if name == "" || len(name) > 15 || strings.Trim(name, allowed) != "" {
		return "", errors.New("an interface's name has from 1 to 15 letters, digits, dots, dashes and underscores")
	}
	return name, nil
}

func (r *reader) readFlows() {
	for _, t := range limited(r.root, "flow", maxFlows) {
		f := sim.Flow{Size: slot.FullFrame}
		tomlfile.Need(t, "from", &f.From, label)
		tomlfile.Need(t, "to", &f.To, label)
		if from, to := r.find(t, "from", f.From), r.find(t, "to", f.To); from != nil && from == to {
			t.Errorf("to", "a flow must run between two different nodes")
		}
		f.Name = f.From + " to " + f.To
		tomlfile.Get(t, "name", &f.Name, label)
		tomlfile.Get(t, "size", &f.Size, frameSize)
		tomlfile.Get(t, "priority", &f.Priority, tomlfile.Int[uint8](0, 7))
		tomlfile.Get(t, "start", &f.Start, tomlfile.Duration(0, MaxDuration))
		if tomlfile.Get(t, "rate", &f.Rate, tomlfile.BitRate) && f.Rate > 100*slot.Gbps {
			t.Errorf("rate", "a flow's rate must be 100Gbps or less")
		}
		tomlfile.Get(t, "period", &f.Period, tomlfile.Duration(time.Microsecond, time.Hour))
		if t.Has("rate") == t.Has("period") {
			t.Errorf("rate", "a flow needs either a rate, for background traffic, or a period, for time-triggered traffic")
		}
		readSchedule(t, &f)
		r.network.Flows = append(r.network.Flows, f)
	}
}

func readSchedule(t *table, f *sim.Flow) {
	within := tomlfile.Duration(0, cmp.Or(f.Period, time.Hour))
	tomlfile.Get(t, "offset", &f.Offset, within)
	tomlfile.Get(t, "opens", &f.Opens, within)
	tomlfile.Get(t, "closes", &f.Closes, within)
	if tomlfile.Get(t, "wait_for_sync", &f.WaitForSync, tomlfile.Bool) && !t.Has("period") {
		t.Errorf("wait_for_sync", "wait_for_sync is for time-triggered traffic; give period too")
	}
	if tomlfile.Get(t, "trigger", &f.Trigger, tomlfile.Bool) && !t.Has("period") {
		t.Errorf("trigger", "a trigger message starts each cycle; give period too")
	}
	for _, key := range []string{"offset", "opens", "closes"} {
		if t.Has(key) && !t.Has("period") {
			t.Errorf(key, "%s is a time within a period; give period too", key)
		}
	}
	if t.Has("opens") && !t.Has("closes") {
		f.Closes = f.Period
	}
	if t.Has("closes") && f.Closes <= f.Opens {
		t.Errorf("closes", "the window must close after it opens")
	}
}
