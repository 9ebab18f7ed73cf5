package sim

import (
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"gptpd/internal/node/auth"
	"gptpd/internal/node/autosar"
	"gptpd/internal/node/ieee1588"
	"gptpd/internal/node/settings"
	"gptpd/internal/node/step"
	"gptpd/ptp"
	"gptpd/slot"
	"gptpd/status"
)

// This file draws changes of every setting that a reload may change.

// setter draws new values for some settings of a node, or of one of its ports.
type setter struct {
	keys string
	set  func(c *settings.Config, p *settings.PortConfig, r *rand.Rand)
	// calibrates is true if the values say what the hardware is like, so that a wrong one moves the time unseen.
	calibrates bool
}

func setters() []setter { return slices.Concat(nodeSetters(), portSetters()) }

func coin(r *rand.Rand) bool { return r.IntN(2) == 0 }

func nodeSetters() []setter {
	const ms = time.Millisecond
	of := func(keys string, set func(*settings.Config, *rand.Rand)) setter {
		return setter{keys: keys, set: func(c *settings.Config, _ *settings.PortConfig, r *rand.Rand) { set(c, r) }}
	}
	return []setter{
		of("priority1 and priority2", func(c *settings.Config, r *rand.Rand) {
			d := &c.Domains[r.IntN(len(c.Domains))]
			d.Priority1 = pick[uint8](r, 50, 105, 248, 255)
			d.Priority2 = pick[uint8](r, 1, 248)
		}),
		of("a domain's sync_interval", func(c *settings.Config, r *rand.Rand) {
			c.Domains[r.IntN(len(c.Domains))].SyncInterval = ptp.Optional[ptp.LogInterval]{Value: pick[ptp.LogInterval](r, -4, -2), Present: coin(r)}
		}),
		of("class, accuracy and variance", func(c *settings.Config, r *rand.Rand) {
			c.Clock.Quality = ptp.Quality{Class: pick[uint8](r, 6, 13, 248), Accuracy: pick[uint8](r, 0x21, 0xFE), Variance: pick[uint16](r, 0x4000, 0x436A)}
		}),
		of("the timescale", func(c *settings.Config, r *rand.Rand) {
			c.Clock.Timescale = status.Timescale{
				TAI: coin(r), UTCOffset: pick[int16](r, 36, 37), UTCOffsetValid: coin(r),
				TimeTraceable: coin(r), FrequencyTraceable: coin(r), Source: pick[uint8](r, 0x20, 0xA0),
			}
		}),
		of("steer", func(c *settings.Config, r *rand.Rand) { c.Clock.Steer = r.IntN(3) == 0 }),
		of("step_policy", func(c *settings.Config, r *rand.Rand) { c.Clock.StepPolicy = pick(r, step.Step, step.Slew, step.Hold) }),
		of("the step thresholds", func(c *settings.Config, r *rand.Rand) {
			c.Clock.StepThreshold = pick(r, 2*ms, 10*ms, 100*ms)
			c.Clock.FirstStepThreshold = pick(r, 0, ms/50)
		}),
		of("max_slew", func(c *settings.Config, r *rand.Rand) { c.Clock.MaxSlew = pick[ptp.Rate](r, 50, 150) * ptp.PPM }),
		of("holdover", func(c *settings.Config, r *rand.Rand) { c.Clock.Holdover = pick(r, 0, 2*time.Second, 8*time.Second) }),
		of("the certainty that pmc sets", func(c *settings.Config, r *rand.Rand) {
			c.Clock.Certainty = pick(r, settings.NoWord, settings.Certain, settings.Uncertain)
		}),
		of("test_mode", func(c *settings.Config, r *rand.Rand) { c.TestMode = c.Profile == settings.Automotive && coin(r) }),
		of("the watching of clocks", func(c *settings.Config, r *rand.Rand) { c.Clock.Watch = coin(r) }),
		{keys: "unknown_hop_error", calibrates: true, set: func(c *settings.Config, _ *settings.PortConfig, r *rand.Rand) {
			c.Clock.UnknownHopError = pick[ptp.Span](r, 0, 70, 500)
		}},
		of("the guard window", func(c *settings.Config, r *rand.Rand) {
			c.Guard = pick(r, slot.Window{}, slot.Window{Cycle: ms, Length: ms / 2}, slot.Window{Cycle: 5 * ms, Length: ms})
			c.AlternateCycles = c.Guard.Cycle > 0 && coin(r)
		}),
		of("the limits of redundancy", func(c *settings.Config, r *rand.Rand) {
			c.Redundancy.Faults = r.IntN(2)
			c.Redundancy.MaxDrift = pick[ptp.Rate](r, 2.5, 10) * ptp.PPM
			c.Redundancy.Threshold = time.Duration(pick(r, 1, 5, 20)) * time.Microsecond
			c.Redundancy.Recovery = pick(r, 2*time.Second, 10*time.Second)
		}),
	}
}

func portSetters() []setter {
	const us = time.Microsecond
	of := func(keys string, set func(*settings.PortConfig, *rand.Rand)) setter {
		return setter{keys: keys, set: func(_ *settings.Config, p *settings.PortConfig, r *rand.Rand) { set(p, r) }}
	}
	calibrating := func(s setter) setter {
		s.calibrates = true
		return s
	}
	role := func(r *rand.Rand) settings.Role {
		return pick(r, settings.Auto, settings.Transmitter, settings.Receiver, settings.Off)
	}
	latency := func(r *rand.Rand) settings.Latency {
		return settings.Latency{Ingress: pick[ptp.Span](r, 0, 150, 400), Egress: pick[ptp.Span](r, 0, 100)}
	}
	return []setter{
		of("role", func(p *settings.PortConfig, r *rand.Rand) { p.Role = role(r) }),
		{keys: "a domain's roles", set: func(c *settings.Config, p *settings.PortConfig, r *rand.Rand) {
			d := &c.Domains[r.IntN(len(c.Domains))]
			if d.Roles == nil {
				d.Roles = map[string]settings.Role{}
			}
			d.Roles[p.Interface] = role(r)
		}},
		of("the disabling that pmc sets", func(p *settings.PortConfig, r *rand.Rand) { p.Disabled = coin(r) }),
		of("sync_interval", func(p *settings.PortConfig, r *rand.Rand) { p.SyncInterval = pick[ptp.LogInterval](r, -4, -3, -1) }),
		of("announce_interval", func(p *settings.PortConfig, r *rand.Rand) { p.AnnounceInterval = pick[ptp.LogInterval](r, -2, 0, 1) }),
		of("pdelay_interval", func(p *settings.PortConfig, r *rand.Rand) { p.PdelayInterval = pick[ptp.LogInterval](r, -3, -1, 0) }),
		of("the operating intervals", func(p *settings.PortConfig, r *rand.Rand) {
			p.OperatingSyncInterval = pick[ptp.LogInterval](r, -3, -1, ptp.IntervalUnchanged)
			p.OperatingPdelayInterval = pick[ptp.LogInterval](r, 0, 1)
		}),
		of("the timeouts", func(p *settings.PortConfig, r *rand.Rand) {
			p.SyncTimeout = pick[uint8](r, 3, 6)
			p.AnnounceTimeout = pick[uint8](r, 2, 4)
			p.TxTimeout = time.Duration(pick(r, 20, 200)) * time.Millisecond
		}),
		of("allowed_lost_responses", func(p *settings.PortConfig, r *rand.Rand) { p.AllowedLostResponses = pick[uint8](r, 1, 3, 200) }),
		of("minor_version", func(p *settings.PortConfig, r *rand.Rand) { p.MinorVersion = pick[uint8](r, 0, 1) }),
		of("the limits of the link delay and the neighbour's offset", func(p *settings.PortConfig, r *rand.Rand) {
			p.MaxLinkDelay = pick(r, 0, 2*us, 1)
			p.MinLinkDelay = pick(r, 0, -us)
			p.MaxNeighbourOffset = pick(r, 0, 10*us)
		}),
		calibrating(of("asymmetry", func(p *settings.PortConfig, r *rand.Rand) { p.Asymmetry = pick[ptp.Span](r, -200, 0, 200) })),
		calibrating(of("asymmetry_bound", func(p *settings.PortConfig, r *rand.Rand) {
			p.Calibrated = coin(r)
			p.AsymmetryBound = pick[ptp.Span](r, 0, 8)
			p.Latency.AsymmetryBound = pick[ptp.Span](r, 0, 4)
		})),
		of("the exchange of budgets", func(p *settings.PortConfig, r *rand.Rand) {
			p.ExchangeBudget = pick(r, settings.BudgetAuto, settings.BudgetOn, settings.BudgetOff)
		}),
		calibrating(of("the latencies", func(p *settings.PortConfig, r *rand.Rand) { p.Latency = latency(r) })),
		calibrating(of("at_speed", func(p *settings.PortConfig, r *rand.Rand) {
			p.LatencyAt = map[slot.BitRate]settings.Latency{pick(r, 100*slot.Mbps, slot.Gbps): latency(r)}
		})),
		of("the slot", func(p *settings.PortConfig, r *rand.Rand) {
			p.Slotted = coin(r)
			p.Slot = pick[uint16](r, 1, 20)
			p.SlotLength = pick(r, 0, 100*us)
		}),
		of("launch_lead", func(p *settings.PortConfig, r *rand.Rand) {
			// Whether there is one cannot change.
			if p.LaunchLead != 0 {
				p.LaunchLead = pick(r, 300*us, 2000*us)
			}
		}),
		of("what sensors are served", func(p *settings.PortConfig, r *rand.Rand) {
			p.IEEE1588.Domain = pick[ptp.Domain](r, 0, 44)
			p.IEEE1588.Timescale = pick(r, ieee1588.TAI, ieee1588.UTC)
			p.IEEE1588.DelayReqInterval = pick[ptp.LogInterval](r, -2, 0)
			p.IEEE1588.Priority1 = pick[uint8](r, 10, 128)
		}),
		of("what is asked and expected of sensors", func(p *settings.PortConfig, r *rand.Rand) {
			p.IEEE1588.AskSensors = coin(r)
			p.IEEE1588.MaxSensorOffset = pick(r, 0, 10*us)
			p.IEEE1588.ExpectSensors = r.IntN(3)
		}),
		of("spp and key_id", func(p *settings.PortConfig, r *rand.Rand) {
			p.Auth = pick(r, auth.Config{}, auth.Config{Association: twoKeys(), KeyID: 1}, auth.Config{Association: twoKeys(), KeyID: 2})
		}),
		of("autosar", func(p *settings.PortConfig, r *rand.Rand) {
			p.AUTOSAR = pick(r, nil, &autosar.Config{Send: autosar.Status, SendCRC: true}, &autosar.Config{Require: autosar.Status})
		}),
	}
}

func twoKeys() *auth.Association {
	associations, err := auth.ParseKeyFile("spp 7\n1 SHA256-128 first\n2 AES128 0123456789abcdef\n")
	if err != nil {
		panic(err)
	}
	return associations[0]
}

// edit is a setter's values for one port of a node, for all its ports, or for every node.
type edit struct {
	setter
	// host and port are everywhere, or an index.
	host, port int
	// seed decides the values.
	seed uint64
}

const everywhere = -1

func drawEdit(network *Network, among []setter, random *rand.Rand) edit {
	e := edit{setter: pick(random, among...), host: everywhere, port: everywhere, seed: random.Uint64()}
	if random.IntN(4) != 0 {
		e.host = random.IntN(len(network.Nodes))
		if coin(random) {
			e.port = random.IntN(len(network.Nodes[e.host].Config.Ports))
		}
	}
	return e
}

// edited returns a host's config after the edits. It leaves out any that would make it invalid.
func edited(config settings.Config, host int, edits ...edit) settings.Config {
	for _, e := range edits {
		next := config.Clone()
		for p := range next.Ports {
			if (e.host == everywhere || e.host == host) && (e.port == everywhere || e.port == p) {
				e.set(&next, &next.Ports[p], rand.New(rand.NewPCG(e.seed, 0)))
			}
		}
		// Whether a port takes time by plain IEEE 1588 cannot change.
		sameWay := func(a, b settings.PortConfig) bool { return takes1588(a) == takes1588(b) }
		if next.Validate() == nil && slices.EqualFunc(next.Ports, config.Ports, sameWay) {
			config = next
		}
	}
	return config
}

// settingsOf returns every setting by its path, such as "Ports.0.Latency.Ingress".
func settingsOf(config settings.Config) map[string]string {
	values := map[string]string{}
	var visit func(path string, v reflect.Value)
	visit = func(path string, v reflect.Value) {
		switch {
		case v.Kind() == reflect.Struct:
			for i := range v.NumField() {
				visit(path+"."+v.Type().Field(i).Name, v.Field(i))
			}
		case v.Kind() == reflect.Slice && v.Type().Elem().Kind() == reflect.Struct && v.Len() > 0:
			for i := range v.Len() {
				visit(fmt.Sprint(path, ".", i), v.Index(i))
			}
		case v.Kind() == reflect.Pointer && !v.IsNil():
			values[path[1:]] = fmt.Sprintf("%.40s", fmt.Sprint(v.Elem()))
		default:
			values[path[1:]] = fmt.Sprint(v)
		}
	}
	visit("", reflect.ValueOf(config))
	return values
}

// describeReload lists the settings that differ.
func describeReload(from, to settings.Config) string {
	var changes []string
	old := settingsOf(from)
	for path, value := range settingsOf(to) {
		if old[path] != value {
			changes = append(changes, fmt.Sprintf("%s from %s to %s", path, old[path], value))
		}
	}
	slices.Sort(changes)
	return strings.Join(changes, ", ")
}

func TestTheRandomReloadsChangeEverySettingThatMayChange(t *testing.T) {
	// These need a restart, or come from no config.
	fixed := []string{
		"Identity", "Seed", "Profile", "Baseline", "PulseInputs", "Clock.Timescale.Leap",
		"Domains.0.Number", "Domains.0.ServesSystem", "Domains.0.HasTimescale", "Domains.0.TAI",
		"Redundancy.Mode", "Redundancy.Domains", "Redundancy.Reference", "Redundancy.HasReference",
		"Ports.0.Interface", "Ports.0.Protocol", "Ports.0.Shared", "Ports.0.PeerDelay",
	}
	config := settings.DefaultConfig(settings.Automotive)
	config.Ports = []settings.PortConfig{settings.DefaultPort(settings.Automotive, "eth0")}
	config.Ports[0].LaunchLead = time.Millisecond
	unchanged := settingsOf(config)
	for _, s := range setters() {
		for seed := range uint64(20) {
			for path, value := range settingsOf(edited(config, 0, edit{setter: s, seed: seed})) {
				if old, ok := unchanged[path]; ok && value != old {
					delete(unchanged, path)
					if slices.Contains(fixed, path) {
						t.Errorf("%s may not change, and is changed with %s", path, s.keys)
					}
				}
			}
		}
	}
	for path := range unchanged {
		if !slices.Contains(fixed, path) {
			t.Errorf("no random reload changes %s; add it to setters, or list it here if it needs a restart", path)
		}
	}
}

// scheduleReload has a network reload with an edit, and go back within faultLength.
func (r *trial) scheduleReload(network *Network, random *rand.Rand) {
	e := drawEdit(network, slices.DeleteFunc(setters(), func(s setter) bool { return s.calibrates }), random)
	reload := func(edits ...edit) func() {
		return func() {
			for i, h := range r.Hosts {
				if h.otherMake == nil && !isAppliance(h) && (e.host == everywhere || e.host == i) {
					r.reload(h, edited(network.Nodes[i].Config, i, edits...))
				}
			}
		}
	}
	r.schedule(fault{kind: "reload of " + e.keys, name: "reload of " + e.keys, inflict: reload(e), undo: reload()}, random)
}

// reload gives a host a config in which the simulator has not filled in the identity and the seed.
func (r *trial) reload(h *Host, config settings.Config) {
	config.Identity = h.config.Identity
	config.Seed = h.config.Seed
	if *replaySeed != 0 {
		if changes := describeReload(h.config, config); changes != "" {
			r.log(fmt.Sprintf("RELOAD of %s: %s", h.Name, changes))
		}
	}
	if err := h.Reconfigure(config); err != nil {
		panic(fmt.Sprintf("%s refuses a valid config: %v", h.Name, err))
	}
}
