package as6802

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"time"

	"gptpd/internal/config/tomlfile"
	"gptpd/ptp"
	"gptpd/slot"
)

// Limits on a scenario, which keep a run within minutes and a few megabytes.
const (
	maxNodes    = 256
	maxFlows    = 1024
	maxFaults   = 256
	maxDuration = 24 * time.Hour
	maxWork     = 1e9 // cycles times links and flows
	maxDrift    = 50_000_000
)

// Parse reads a scenario file. Errors and results call it name.
func Parse(name string, data []byte) (*Scenario, error) {
	file, err := tomlfile.Parse(name, data)
	if err != nil {
		return nil, err
	}
	root := file.Root()
	p := parser{Scenario: &Scenario{Name: name, Duration: 10 * time.Second, Seed: 1, source: slices.Clone(data)}}
	tomlfile.Need(root, "protocol", new(string), tomlfile.Enum(Protocol))
	tomlfile.Get(root, "about", &p.About, tomlfile.String)
	p.About = tomlfile.Printable(p.About)
	tomlfile.Get(root, "duration", &p.Duration, tomlfile.Duration(time.Microsecond, maxDuration))
	tomlfile.Get(root, "seed", &p.Seed, tomlfile.Int[uint64](0, math.MaxInt64))

	sync := root.Table("sync")
	p.readTiming(sync)
	for _, list := range []struct {
		key   string
		limit int
		read  func(*tomlfile.Table)
	}{{"node", maxNodes, p.readNode}, {"flow", maxFlows, p.readFlow}, {"fault", maxFaults, p.readFault}} {
		tables := root.Tables(list.key)
		if len(tables) > list.limit {
			return nil, &tomlfile.Error{File: name, Line: tables[list.limit].Line(""),
				Message: fmt.Sprintf("%d %ss are too many; the limit is %d", len(tables), list.key, list.limit)}
		}
		for _, t := range tables {
			list.read(t)
		}
	}
	p.readThresholds(root, sync)
	if err := file.Err(); err != nil {
		return nil, err
	}

	for _, check := range p.checks {
		check()
	}
	if err := p.checkLength(); err != nil {
		root.Errorf("duration", "%v", err)
	}
	if err := file.Err(); err != nil {
		return nil, err
	}
	return p.Scenario, nil
}

// checkLength refuses a run that would not end in reasonable time.
func (s *Scenario) checkLength() error {
	if s.Duration <= 0 || s.Duration > maxDuration {
		return fmt.Errorf("the duration must be above zero and at most %v, not %v", maxDuration, s.Duration)
	}
	channels := s.count(CompressionMaster)
	perCycle := max(1, (len(s.nodes)-channels)*channels+len(s.flows))
	period := s.span(min(s.cycle, s.coldstartTimeout)).duration()
	if longest := time.Duration(maxWork/perCycle) * period; s.Duration > longest {
		return fmt.Errorf("%v is too long for %d links and flows; the limit is %d link-cycles, here %v",
			s.Duration, perCycle, int64(maxWork), longest.Truncate(time.Second))
	}
	return nil
}

func (s *Scenario) count(r Role) int {
	n := 0
	for i := range s.nodes {
		if s.nodes[i].role == r {
			n++
		}
	}
	return n
}

type parser struct {
	*Scenario
	names []string
	rates []slot.BitRate
	wires []picos
	// checks compare values, and so wait until every value is known to be good.
	checks []func()
}

func (p *parser) later(check func()) { p.checks = append(p.checks, check) }

func (p *parser) show(n ticks) string { return show(p.span(n)) }

func show(t picos) string { return tomlfile.FormatDuration(t.duration()) }

func getTime(t *tomlfile.Table, key string, fallback, low, high time.Duration) picos {
	tomlfile.Get(t, key, &fallback, tomlfile.Duration(low, high))
	return toPicos(fallback)
}

// getTicks rounds away from zero, so that no delay comes out too short.
func (p *parser) getTicks(t *tomlfile.Table, key string, fallback, low, high time.Duration) ticks {
	v := getTime(t, key, fallback, low, high)
	n := ticks((abs(v) + p.tick - 1) / p.tick)
	if v < 0 {
		return -n
	}
	return n
}

// getDrift reads a ratio, or the paper's unit: time gained in each tick.
func (p *parser) getDrift(t *tomlfile.Table, key string, into *Drift, low Drift) {
	tomlfile.Get(t, key, into, func(v tomlfile.Value) (Drift, error) {
		rate, err := tomlfile.Rate(-1, 1)(v)
		if err != nil {
			var gain ptp.Span
			gain, err = tomlfile.Span(-time.Second, time.Second)(v)
			rate = ptp.Rate(float64(gain) / p.tick.nanos())
		}
		ppb := math.Round(float64(rate) * 1e9)
		if err != nil || ppb < float64(low) || ppb > maxDrift {
			return 0, fmt.Errorf(`%v is not a drift from "%gppm" to "%gppm"; write a ratio such as "50ppm", or time per tick such as "4ps"`,
				v, low.PPM(), Drift(maxDrift).PPM())
		}
		return Drift(ppb), nil
	})
}

// readTiming's defaults are the paper's.
func (p *parser) readTiming(t *tomlfile.Table) {
	const second, longest = time.Second, 10 * time.Second
	p.tick = getTime(t, "tick", 80, 1, 10*time.Microsecond)
	cycle := getTime(t, "cycle", time.Millisecond, 10*time.Microsecond, second)
	p.cycle = ticks(cycle / p.tick)
	p.precision = p.getTicks(t, "precision", 6400, 1, second)
	p.maxDelay = p.getTicks(t, "max_transmission_delay", 6960, 1, second)
	p.calcOverhead = p.getTicks(t, "calculation_overhead", 400, 0, second)
	p.dispatchDelay = p.getTicks(t, "dispatch_delay", 12880, 0, second)
	p.forward = p.getTicks(t, "forward_delay", 0, 0, second)
	p.csOffset = p.getTicks(t, "cs_offset", 40320, 0, second)
	p.caOffset = p.getTicks(t, "ca_offset", 88000, 0, second)
	p.listenTimeout = p.getTicks(t, "listen_timeout", 2*cycle.duration(), 0, longest)
	p.coldstartTimeout = p.getTicks(t, "coldstart_timeout", cycle.duration(), 1, longest)
	p.stableCycles, p.unstableCycles = 3, 2
	tomlfile.Get(t, "stable_cycles", &p.stableCycles, tomlfile.Int[int](1, 1000))
	tomlfile.Get(t, "unstable_cycles", &p.unstableCycles, tomlfile.Int[int](0, 1000))
	tomlfile.Get(t, "domain", &p.syncDomain, tomlfile.Int[uint8](0, 255))
	tomlfile.Get(t, "priority", &p.syncPriority, tomlfile.Int[uint8](0, 255))

	p.later(func() {
		if cycle%p.tick != 0 {
			t.Errorf("cycle", "cycle %s is not a whole number of %s ticks", show(cycle), show(p.tick))
		}
		if 2*p.syncSlot() > p.cycle {
			t.Errorf("cycle", "synchronisation takes %s of each cycle, and may take only half; lengthen cycle, or shorten precision and the delays",
				p.show(p.syncSlot()))
		}
		if relay := 2*p.maxDelay + p.forward + p.precision; p.coldstartTimeout < relay {
			t.Errorf("coldstart_timeout", "coldstart_timeout must be at least %s, the time that a coldstart frame takes to come back", p.show(relay))
		}
	})
}

// readThresholds reads what depends on the number of masters.
func (p *parser) readThresholds(root, t *tomlfile.Table) {
	masters := p.count(SyncMaster)
	tomlfile.Get(t, "faulty_masters", &p.faultyMasters, tomlfile.Int[int](0, 2))
	p.syncThreshold = masters/2 + 1
	tomlfile.Get(t, "sync_threshold", &p.syncThreshold, tomlfile.Int[int](1, maxMasters))
	// So many masters elsewhere would leave too few here.
	p.asyncThreshold = masters - p.syncThreshold + 1
	tomlfile.Get(t, "async_threshold", &p.asyncThreshold, tomlfile.Int[int](1, maxMasters))

	p.later(func() {
		if n := p.count(CompressionMaster); n < 1 || n > maxChannels {
			root.Errorf("node", "a network needs 1 to %d nodes with role = %q, and this has %d", maxChannels, CompressionMaster, n)
		}
		switch {
		case masters < 1 || masters > maxMasters:
			root.Errorf("node", "a network needs 1 to %d nodes with role = %q, and this has %d", maxMasters, SyncMaster, masters)
		case masters <= 2*p.faultyMasters:
			t.Errorf("faulty_masters", "outvoting %d takes at least %d sync masters, and there are %d", p.faultyMasters, 2*p.faultyMasters+1, masters)
		case p.syncThreshold > masters:
			t.Errorf("sync_threshold", "sync_threshold %d can never be met by %d sync masters", p.syncThreshold, masters)
		}
	})
}

var namePattern = regexp.MustCompile(`^[\pL\pN][\pL\pN_.-]{0,63}$`)

func parseName(text string) (string, error) {
	if !namePattern.MatchString(text) {
		return "", errors.New(`a name has up to 64 letters, digits, "-", "_" and ".", and starts with a letter or a digit`)
	}
	return text, nil
}

func (p *parser) readNode(t *tomlfile.Table) {
	var n nodeSpec
	if tomlfile.Need(t, "name", &n.name, tomlfile.Parsed(parseName)) && slices.Contains(p.names, n.name) {
		t.Errorf("name", "two nodes are called %q", n.name)
	}
	tomlfile.Need(t, "role", &n.role, tomlfile.Enum(SyncMaster, CompressionMaster, SyncClient))
	p.getDrift(t, "drift", &n.drift, -maxDrift)
	n.maxDrift = max(n.drift, -n.drift)
	p.getDrift(t, "max_drift", &n.maxDrift, 0)
	p.getDrift(t, "drift_change", &n.driftChange, 0)
	n.powerOn = getTime(t, "power_on", 0, 0, maxDuration)
	rate := 100 * slot.Mbps
	tomlfile.Get(t, "link_speed", &rate, tomlfile.BitRate)
	wire := getTime(t, "link_delay", 100, 0, time.Second)
	n.latency = wire + transmit(rate, minFrame)
	n.queueing = getTime(t, "queueing", 0, 0, time.Second)
	p.nodes, p.names = append(p.nodes, n), append(p.names, n.name)
	p.rates, p.wires = append(p.rates, rate), append(p.wires, wire)

	p.later(func() {
		if max(n.drift, -n.drift) > n.maxDrift {
			t.Errorf("drift", "drift is beyond max_drift")
		}
		if n.driftChange > 0 && n.maxDrift == 0 {
			t.Errorf("drift_change", "drift_change needs a max_drift to wander within")
		}
		if n.role == CompressionMaster {
			for _, key := range []string{"link_speed", "link_delay", "queueing"} {
				if t.Has(key) {
					t.Errorf(key, "%s belongs to the sync master or client at the other end of the link", key)
				}
			}
		} else if worst := n.latency + n.queueing; worst > p.span(p.maxDelay) {
			t.Errorf("link_delay", "a control frame can take %s to or from %s, which is more than max_transmission_delay, %s",
				show(worst), n.name, p.show(p.maxDelay))
		}
	})
}

const minFrame slot.Bytes = 64

func transmit(rate slot.BitRate, size slot.Bytes) picos {
	return picos(math.Round(float64(rate.Transmit(size)) * 1e3))
}

// getNode reads a reference to a node.
