package scenario

import (
	"fmt"
	"slices"
	"time"

	"gptpd/internal/config"
	"gptpd/internal/config/tomlfile"
	"gptpd/internal/node/input"
	"gptpd/internal/node/settings"
	"gptpd/internal/sim"
	"gptpd/ptp"
)

// draft is a node while it is being read.
type draft struct {
	sim.Node
	index   int
	crystal crystal
	table   *table
	origin  config.Origin
	// parent is the node of its own group that it hangs from, if any.
	parent string
	// linked lists the interfaces that have a link.
	linked []string
	// nics has an entry for each port.
	nics []config.NIC
}

func (r *reader) readNodes() {
	for _, t := range limited(r.root, "node", maxNodes) {
		first := r.readNode(t)
		count, fanout := 0, 1
		tomlfile.Get(t, "count", &count, tomlfile.Int[int](1, maxNodes))
		if tomlfile.Get(t, "fanout", &fanout, tomlfile.Int[int](1, settings.MaxPorts-1)) && !t.Has("count") {
			t.Errorf("fanout", "fanout shapes a group of nodes; give count too")
		}
		if len(r.nodes)+max(count, 1) > maxNodes {
			t.Errorf("count", "this makes more than %d nodes, which is the limit", maxNodes)
			count = 0
		}
		for i := range max(count, 1) {
			d := first
			d.Config.Domains = slices.Clone(d.Config.Domains)
			if count > 0 {
				d.Name = fmt.Sprint(first.Name, i+1)
			}
			if i >= fanout {
				d.parent = fmt.Sprint(first.Name, i/fanout)
			}
			if r.byName[d.Name] != nil && d.Name != "" {
				t.Errorf("name", "the name %s is used twice", tomlfile.Quote(d.Name))
			}
			d.index = len(r.nodes)
			r.nodes, r.byName[d.Name] = append(r.nodes, &d), &d
		}
	}
}

func (r *reader) readNode(own *table) draft {
	d := draft{table: own, crystal: crystal{
		Crystal: sim.Crystal{Wander: ptp.PPB, Tick: 8 * time.Nanosecond, SwingPeriod: 2 * time.Minute},
		clocks:  1, tolerance: 50 * ptp.PPM, spread: time.Second,
	}}
	tomlfile.Need(own, "name", &d.Name, deviceName)
	d.origin.Node = r.layers(own)
	profile := settings.Standard
	for _, t := range d.origin.Node {
		if given := config.ReadProfile(t); t.Has("profile") {
			profile = given
		}
	}
	d.Config = settings.DefaultConfig(profile)
	d.readNIC()
	for _, t := range d.origin.Node {
		if t == own && d.Name != "" {
			r.file.About(r.subject(&d), func() { d.readLayer(t) })
		} else {
			d.readLayer(t)
		}
	}
	var plain bool
	if r.variant != nil && tomlfile.Get(r.variant, "single_domain", &plain, tomlfile.Bool) && plain {
		defaults := settings.DefaultConfig(profile)
		d.Config.Domains, d.Config.Redundancy = defaults.Domains, defaults.Redundancy
	}
	return d
}

func (d *draft) readLayer(t *table) {
	config.ReadNode(t, &d.Config)
	readServo(t, &d.Config.Baseline)
	tomlfile.Get(t, "off", &d.Off, tomlfile.Bool)
	d.crystal.read(t.Table("crystal"))
	readStamps(t.Table("timestamps"), &d.Stamps)
	readTiming(t.Table("host"), &d.Timing)
}

// readNIC fits the NIC that the strongest layer names. The crystal and timestamps tables then apply on top.
func (d *draft) readNIC() {
	const ideal = "ideal"
	name := ideal
	for _, t := range d.origin.Node {
		tomlfile.Get(t, "nic", &name, tomlfile.Enum(append(sim.NICNames(), ideal)...))
	}
	if name != ideal {
		nic := sim.NICNamed(name)
		d.Stamps = nic.Stamps
		d.crystal.Tick = nic.Tick
		d.crystal.Driver = nic.Driver
	}
}

func readServo(t *table, into *settings.Baseline) {
	var name string
	if tomlfile.Get(t, "servo", &name, tomlfile.Enum("gptpd", "step-and-rate", "step-only")) {
		*into = map[string]settings.Baseline{"step-and-rate": sim.StepAndRate, "step-only": sim.StepOnly}[name]
	}
}

func (c *crystal) read(t *table) {
	const most = 500 * ptp.PPM
	size := tomlfile.Rate(0, most)
	if tomlfile.Get(t, "offset", &c.Offset, tomlfile.Rate(-most, most)) {
		c.tolerance = 0
	}
	tomlfile.Get(t, "tolerance", &c.tolerance, size)
	if tomlfile.Get(t, "start", &c.start, tomlfile.Span(-time.Duration(sim.Epoch().Nanoseconds()), MaxDuration)) {
		c.spread = 0
	}
	tomlfile.Get(t, "start_spread", &c.spread, tomlfile.Duration(0, MaxDuration))
	tomlfile.Get(t, "drift", &c.Drift, tomlfile.Drift(-most, most))
	tomlfile.Get(t, "swing", &c.Swing, size)
	tomlfile.Get(t, "swing_period", &c.SwingPeriod, tomlfile.Duration(time.Second, MaxDuration))
	var ramp string
	if tomlfile.Get(t, "heat_cycle", &ramp, tomlfile.Enum("none", "half-sine", "quarter-sine")) {
		c.Ramp = map[string]sim.Ramp{"half-sine": sim.HalfSine, "quarter-sine": sim.QuarterSine}[ramp]
	}
	tomlfile.Get(t, "wander", &c.Wander, size)
	tomlfile.Get(t, "jitter", &c.Jitter, size)
	tomlfile.Get(t, "flicker", &c.Flicker, size)
	tomlfile.Get(t, "tick", &c.Tick, tomlfile.Duration(0, time.Millisecond))
	tomlfile.Get(t, "noise", &c.Noise, tomlfile.Span(0, time.Millisecond))
	tomlfile.Get(t, "clocks", &c.clocks, tomlfile.Int[int](1, maxClocks))
}

func readStamps(t *table, s *sim.Stamps) {
	chance, delay := tomlfile.Float(0, 1), tomlfile.Duration(0, 10*time.Second)
	tomlfile.Get(t, "software_delay", &s.SoftwareDelay, tomlfile.Duration(time.Nanosecond, time.Millisecond))
	tomlfile.Get(t, "tx_delay", &s.TxDelay, delay)
	tomlfile.Get(t, "tx_jitter", &s.TxJitter, delay)
	tomlfile.Get(t, "tx_hang", &s.TxHang, tomlfile.Duration(0, time.Minute))
	tomlfile.Get(t, "rx_hold", &s.RxHold, tomlfile.Duration(0, time.Second))
	tomlfile.Get(t, "tx_late", &s.TxLate, chance)
	tomlfile.Get(t, "tx_late_by", &s.TxLateBy, delay)
	tomlfile.Get(t, "tx_loss", &s.TxLoss, chance)
	tomlfile.Get(t, "rx_loss", &s.RxLoss, chance)
	tomlfile.Get(t, "one_outstanding", &s.OneOutstanding, tomlfile.Bool)
	tomlfile.Get(t, "outliers", &s.Outliers, chance)
	tomlfile.Get(t, "outlier_size", &s.OutlierSize, tomlfile.Span(0, time.Second))
	tomlfile.Get(t, "ingress_latency", &s.Latency.Ingress, tomlfile.Span(0, 100*time.Microsecond))
	tomlfile.Get(t, "egress_latency", &s.Latency.Egress, tomlfile.Span(0, 100*time.Microsecond))
}

func readTiming(t *table, timing *sim.Timing) {
	tomlfile.Get(t, "processing", &timing.Processing, tomlfile.Duration(time.Nanosecond, time.Second))
	tomlfile.Get(t, "residence", &timing.Residence, tomlfile.Duration(0, time.Second))
	tomlfile.Get(t, "read_noise", &timing.ReadNoise, tomlfile.Span(0, time.Millisecond))
}

// readPorts gives the node a port for each of its links.
func (r *reader) readPorts(d *draft) {
	own := map[string]*table{} // by interface, or "" for all
	for _, t := range limited(d.table, "port", settings.MaxPorts+1) {
		var name string
		named := tomlfile.Get(t, "interface", &name, tomlfile.Parsed(interfaceName))
		switch {
		case named && !slices.Contains(d.linked, name):
			t.Errorf("interface", "no link ends at %s; the node's interfaces are %q", tomlfile.Quote(d.Name+":"+name), d.linked)
			t.Ignore()
		case own[name] != nil:
			t.Errorf("interface", "an earlier port table is for the same ports; merge the two, or give each its interface")
			t.Ignore()
		default:
			own[name] = t
		}
	}
	if len(d.linked) == 0 && d.Name != "" {
		d.table.Errorf("name", "node %s has no link; give it a parent, or name it in a [[link]]", tomlfile.Quote(d.Name))
		d.linked = []string{"eth0"}
	}
	for _, iface := range d.linked {
		tables := []*table{r.defaults.Table("port")}
		for _, match := range []string{"", iface} {
			if t := own[match]; t != nil {
				tables = append(tables, t)
			}
		}
		// A variant's settings are for every port, so those that do not suit one port's protocol are no error.
		ownTables := slices.Clip(tables)
		if r.variant != nil {
			tables = append(tables, r.variant.Table("port"))
		}
		port, nic := settings.DefaultPort(d.Config.Profile, iface), config.DefaultNIC()
		for _, t := range tables {
			r.file.About(r.subject(d), func() {
				config.ReadPort(t, &port)
				config.ReadProtocol(t, &port)
				config.ReadNIC(t, &nic)
			})
		}
		r.file.About(r.subject(d), func() { config.ApplyProtocol(&port, &nic, ownTables) })
		if r.variant != nil {
			slots := true
			tomlfile.Get(r.variant, "slots", &slots, tomlfile.Bool)
			port.Slotted = port.Slotted && slots
		}
		d.nics = append(d.nics, nic)
		d.Tagged = d.Tagged || nic.Tagged
		d.Stamps.Software = d.Stamps.Software || nic.Timestamping == config.SoftwareTimestamps
		switch nic.OneStep {
		case config.OneStepSync:
			d.Stamps.TxType = max(d.Stamps.TxType, input.OneStepSync)
		case config.OneStepP2P:
			d.Stamps.TxType = input.OneStepP2P
		case config.OneStepAuto:
		}
		d.Config.Ports, d.origin.Ports = append(d.Config.Ports, port), append(d.origin.Ports, tables)
	}
	d.checkUpstream()
}

// checkUpstream refuses another source of time beside a port that takes it by plain IEEE 1588.
func (d *draft) checkUpstream() {
	taken := d.table.Has("pps_in") || d.Config.Redundancy.Mode != settings.NoRedundancy
	for i := range d.Config.Ports {
		if !d.Config.Ports[i].Takes1588() {
			continue
		}
		if taken {
			d.table.Errorf("port", "node %s takes time by plain IEEE 1588 on %s, which does not go with pps_in, redundancy or a second such port",
				tomlfile.Quote(d.Name), d.Config.Ports[i].Interface)
			return
		}
		taken = true
	}
}

// leader returns the node that wins the election in its first domain. Identities rise with the index.
func leader(nodes []sim.Node) int {
	best := 0
	for i := range nodes {
		if slices.Compare(rank(&nodes[i].Config), rank(&nodes[best].Config)) < 0 {
			best = i
		}
	}
	return best
}

func rank(c *settings.Config) []int {
	follows := 0
	for _, d := range c.Domains {
		if slices.ContainsFunc(c.Ports, func(p settings.PortConfig) bool { return d.RoleOf(&p) == settings.Receiver }) {
			follows = 1
		}
	}
	d, q := c.Domains[0], c.Clock.Quality
	return []int{follows, int(d.Priority1), int(q.Class), int(q.Accuracy), int(q.Variance), int(d.Priority2)}
}
