package sim

import (
	"cmp"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"gptpd/internal/node"
	"gptpd/internal/node/input"
	"gptpd/internal/node/settings"
	"gptpd/ptp"
	"gptpd/slot"
)

// New builds the network. The daemons start within its first millisecond.
func New(network Network) (*Sim, error) {
	s := &Sim{seeds: rand.New(rand.NewPCG(network.Seed, ptp.EtherType)), byName: map[string]*Host{}}
	s.main.sim = s
	b := builder{Sim: s, devices: map[string]*device{}, joined: map[*device]*device{}}
	for _, n := range network.Nodes {
		if err := b.addNode(n); err != nil {
			return nil, err
		}
	}
	for _, sw := range network.Switches {
		if err := b.add(&device{name: sw.Name, Switch: sw}); err != nil {
			return nil, err
		}
	}
	for _, link := range network.Links {
		if err := b.addLink(link); err != nil {
			return nil, fmt.Errorf("link from %q to %q: %w", link.A, link.B, err)
		}
	}
	for _, flow := range network.Flows {
		if err := b.addFlow(flow); err != nil {
			return nil, fmt.Errorf("flow from %q to %q: %w", flow.From, flow.To, err)
		}
	}
	if len(s.Hosts) >= largeNetwork {
		s.cut()
	}
	for _, f := range s.Streams {
		f.from.region.push(f.Start, emit, f.index)
	}
	for i, h := range s.Hosts {
		if err := h.config.Validate(); err != nil {
			return nil, fmt.Errorf("node %q: %w", h.Name, err)
		}
		if !network.Nodes[i].Off {
			s.At(time.Duration(h.random.Int64N(int64(time.Millisecond))), h.Start)
		}
	}
	return s, nil
}

type builder struct {
	*Sim
	devices map[string]*device
	// joined leads from a switch towards the root of those that it is cabled to.
	joined map[*device]*device
}

func (b *builder) add(d *device) error {
	if d.name == "" || strings.Contains(d.name, ":") {
		return fmt.Errorf("%q cannot name a node or switch: it is empty or has a colon", d.name)
	}
	if b.devices[d.name] != nil {
		return fmt.Errorf("the name %q is used twice", d.name)
	}
	d.Queue = cmp.Or(d.Queue, 256)
	b.devices[d.name] = d
	return nil
}

func (b *builder) addNode(n Node) error {
	h := &Host{
		Name: n.Name, Stamps: n.Stamps, Timing: n.Timing,
		region: &b.main, index: int32(len(b.Hosts)), config: n.Config, wakeAt: never,
		tagged: n.Tagged, otherMake: n.Make,
	}
	h.seed(b.Sim)
	h.device = &device{name: n.Name, host: h}
	if len(h.config.Domains) == 0 {
		h.config = settings.DefaultConfig(settings.Standard)
	}
	if h.config.Identity == (ptp.ClockIdentity{}) {
		h.config.Identity = ptp.IdentityOf(h.address(0))
	}
	h.config.Seed = cmp.Or(h.config.Seed, h.random.Uint64())
	h.config.Ports = nil
	for _, p := range n.Config.Ports {
		h.addPort(p)
	}
	if len(n.Crystals) == 0 {
		n.Crystals = []Crystal{{}}
	}
	if n.Stamps.Software {
		crystal := n.Crystals[0]
		crystal.Driver = Driver{}
		n.Crystals = []Crystal{crystal}
		h.Stamps.TxType = input.TwoStep
		h.Stamps.RxHold = 0
	}
	if n.Make != nil {
		n.Crystals = n.Crystals[:1]
		h.Stamps.TxType = input.TwoStep
	}
	for _, c := range n.Crystals {
		h.Clocks = append(h.Clocks, newClock(b.Sim, c))
	}
	h.monoOrigin = ptp.Mono(time.Second) + ptp.Mono(h.random.Int64N(int64(24*time.Hour)))
	b.Hosts, b.byName[n.Name] = append(b.Hosts, h), h
	return b.add(h.device)
}

func (b *builder) addLink(link Link) error {
	link.Rate = cmp.Or(link.Rate, slot.Gbps)
	if link.Asymmetry.Abs() > link.Delay {
		return errors.New("the asymmetry is larger than the delay")
	}
	c := &Cable{Link: link}
	for i, name := range []string{link.A, link.B} {
		e := &c.ends[i]
		*e = end{up: true, region: &b.main, cable: c, peer: &c.ends[1-i], index: int32(len(b.ends))}
		e.seed(b.Sim)
		if err := b.plug(e, name); err != nil {
			return err
		}
		b.ends = append(b.ends, e)
	}
	if x, y := c.ends[0].owner, c.ends[1].owner; x.host == nil && y.host == nil {
		x = b.root(x)
		y = b.root(y)
		if x == y {
			return errors.New("it closes a loop of plain switches, which would flood for ever")
		}
		b.joined[x] = y
	}
	b.Cables = append(b.Cables, c)
	return nil
}

func (b *builder) root(d *device) *device {
	for b.joined[d] != nil {
		d = b.joined[d]
	}
	return d
}

func (b *builder) plug(e *end, where string) error {
	name, iface, named := strings.Cut(where, ":")
	d := b.devices[name]
	if d == nil {
		return fmt.Errorf("there is no node or switch %q", name)
	}
	e.owner = d
	e.host = d.host
	d.ends = append(d.ends, e)
	h := d.host
	if h == nil {
		e.queues = new([priorities]fifo)
		return nil
	}
	i := slices.IndexFunc(h.ports, func(p port) bool { return p.end == nil })
	if named {
		i = int(h.Port(iface))
	} else {
		iface = fmt.Sprintf("eth%d", len(h.ports))
	}
	if i < 0 {
		i = len(h.ports)
		h.addPort(settings.DefaultPort(h.config.Profile, iface))
	}
	if h.ports[i].end != nil {
		return fmt.Errorf("%q already has a link", where)
	}
	h.ports[i].end, e.port = e, node.PortID(i)
	return nil
}

func (b *builder) addFlow(flow Flow) error {
	from, to := b.byName[flow.From], b.byName[flow.To]
	switch {
	case from == nil || to == nil || from == to:
		return errors.New("it must run between two nodes")
	case (flow.Rate > 0) == (flow.Period > 0):
		return errors.New("it needs either a rate or a period")
	case flow.Priority >= priorities:
		return errors.New("the priority must be from 0 to 7")
	}
	f := &Stream{Flow: flow, from: from, to: to, index: int32(len(b.Streams)), path: route(from.device, to.device)}
	f.seed(b.Sim)
	if f.path == nil {
		return errors.New("no path joins them")
	}
	f.Size = max(f.Size, MinFrame)
	for _, e := range f.path {
		if e.queues == nil {
			e.queues = new([priorities]fifo)
		}
	}
	b.Streams = append(b.Streams, f)
	return nil
}

// route returns the ends by which a frame leaves along a shortest path, or nil.
func route(from, to *device) []*end {
	towards := map[*device]*end{to: nil}
	for open := []*device{to}; len(open) > 0; open = open[1:] {
		for _, e := range open[0].ends {
			if _, seen := towards[e.peer.owner]; !seen {
				towards[e.peer.owner] = e.peer
				open = append(open, e.peer.owner)
			}
		}
	}
	var path []*end
	for e := towards[from]; e != nil; e = towards[e.peer.owner] {
		path = append(path, e)
	}
	return path
}
