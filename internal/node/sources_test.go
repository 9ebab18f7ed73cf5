package node_test

import (
	"testing"
	"time"

	"gptpd/internal/node"
	"gptpd/internal/node/input"
	"gptpd/internal/node/notice"
	"gptpd/internal/node/settings"
	"gptpd/internal/node/step"
	"gptpd/ptp"
	"gptpd/status"
)

// systemClock is a host's system clock, which NTP may slew and step.
type systemClock struct {
	bench
	host, domain int
	// It showed start at the true time since, and has run at rate from then.
	start, epoch ptp.Time
	since        time.Duration
	rate         ptp.Rate
}

func (b bench) feedSystemTime(host, domain int, start ptp.Time) *systemClock {
	c := &systemClock{bench: b, host: host, domain: domain, start: start, epoch: start, since: b.Now()}
	b.Every(250*ms, func() {
		b.Hosts[host].Do(func(core *node.Node, now ptp.Mono) {
			scale := status.Timescale{TAI: true, UTCOffset: 37, TimeTraceable: true}
			core.SetSystemTime(now, domain, input.SystemTime{Reading: node.Reading{At: now, Time: c.time()}, Epoch: c.epoch, Timescale: scale})
		})
	})
	return c
}

func (c *systemClock) time() ptp.Time {
	return c.start.Add(ptp.SpanOf(c.Now() - c.since).Scale(c.rate))
}

func (c *systemClock) slew(rate ptp.Rate) { c.start, c.since, c.rate = c.time(), c.Now(), rate }

func (c *systemClock) step(by ptp.Span) { c.start, c.epoch = c.start.Add(by), c.epoch.Add(by) }

// slewsAsOne runs on for d. All clocks stay together, none steps, and the last node's worst case covers what is left to go.
func (c *systemClock) slewsAsOne(d time.Duration) {
	c.t.Helper()
	from := c.Now()
	last := c.Hosts[len(c.Hosts)-1]
	for c.Now() < from+d {
		c.staysWithin(10e3, 100*ms, 0, 1, 2)
		if left, s := last.Time().Sub(c.time()).Abs(), last.Snapshot(); c.Now() > from+600*ms && left > s.WorstCase {
			c.fail("it is %v from the source, and the worst case %v", left, s.WorstCase)
		}
	}
	for host := range c.Hosts {
		c.wantNotices(0, host, notice.ClockStepped, from)
	}
}

func (c *systemClock) wantArrived() {
	c.t.Helper()
	for _, h := range c.Hosts {
		if left, s := h.Time().Sub(c.time()).Abs(), h.Snapshot(); left > 200 || !s.Timescale.TimeTraceable || s.WorstCase > 2e3 {
			c.fail("%s is %v from the source, with a worst case of %v and %+v", h.Name, left, s.WorstCase, s.Timescale)
		}
	}
}

func servedSystemClock(t *testing.T, policy step.Action) *systemClock {
	network := line(3)
	network.Nodes[0].Config.Clock.Watch = true
	network.Nodes[0].Config.Clock.StepPolicy = policy
	b := start(t, network, 0)
	c := b.feedSystemTime(0, 0, b.Hosts[0].Time().Add(5e9))
	b.Run(20 * second)
	c.wantArrived()
	return c
}

func TestASystemClockThatSlewsStepsNobody(t *testing.T) {
	for _, policy := range []step.Action{step.Step, step.Hold} {
		for rate, length := range map[ptp.Rate]time.Duration{500 * ptp.PPM: 4 * second, -20000 * ptp.PPM: 100 * ms, 20 * ptp.PPM: 30 * second} {
			c := servedSystemClock(t, policy)
			c.slew(rate)
			c.slewsAsOne(length)
			c.slew(0)
			c.slewsAsOne(55 * second)
			c.wantArrived()
		}
	}
}

func TestTheStepPolicyAppliesToTheTimeThatIsServed(t *testing.T) {
	c := servedSystemClock(t, step.Step)
	c.step(2e6)
	c.Run(5 * second)
	c.wantArrived()
	c.wantNotices(1, 2, notice.ClockStepped, 20*second)

	c = servedSystemClock(t, step.Slew)
	c.step(-2e6)
	c.slewsAsOne(10 * second)
	if c.Hosts[2].Snapshot().Timescale.TimeTraceable {
		t.Error("a time that is far from its source is traceable")
	}
	c.slewsAsOne(35 * second)
	c.wantArrived()
	c.wantNotices(2, 0, notice.ClockSlewing, 0)
}

func TestStepEndsASlewOrAHold(t *testing.T) {
	for _, policy := range []step.Action{step.Slew, step.Hold} {
		c := servedSystemClock(t, policy)
		c.step(300e6)
		c.slewsAsOne(10 * second)
		c.Hosts[0].Do(func(core *node.Node, now ptp.Mono) {
			if offset := core.Step(now); (offset + 300e6).Abs() > 1e6 {
				t.Errorf("%s: the clock was %v off", policy, offset)
			}
		})
		c.Run(10 * second)
		c.wantArrived()

		// The policy applies again afterwards.
		c.step(300e6)
		c.slewsAsOne(5 * second)
	}
	for _, policy := range []step.Action{step.Slew, step.Hold} {
		network := line(2)
		network.Nodes[1].Config.Clock.StepPolicy = policy
		b := start(t, network, 10*second)
		b.Hosts[0].Clocks[0].Step(300e6)
		b.Run(5 * second)
		b.Hosts[1].Do(func(core *node.Node, now ptp.Mono) { core.Step(now) })
		b.Run(2 * second)
		b.wantState(status.Locked, 1)
		b.staysWithin(50, second, 0, 1)
	}
}

func TestNoSlewIsLeftInForce(t *testing.T) {
	c := servedSystemClock(t, step.Slew)
	c.step(300e6)
	c.slewsAsOne(30 * second)
	c.Hosts[0].Shutdown()
	if rate := c.Hosts[0].Clocks[0].Rate(); rate.Abs() > ptp.PPM {
		t.Errorf("after a shutdown the clock runs at %v", rate)
	}
}

func TestAWorkingClockAndTheDate(t *testing.T) {
	network := line(2)
	for i := range network.Nodes {
		c := &network.Nodes[i].Config
		c.Domains = []settings.DomainConfig{{Number: 20, Priority1: uint8(100 + 100*i)}, {Number: 0, Priority1: uint8(100 + 100*i)}}
		network.Nodes[i].Crystals[0].Start = ptp.TimeOf(1000e9)
	}
	controller := &network.Nodes[0].Config
	controller.Clock.Watch = true
	controller.Clock.Timescale.TAI = false
	controller.Domains[1] = settings.DomainConfig{Priority1: 100, ServesSystem: true, HasTimescale: true, TAI: true, SyncInterval: ptp.Some[ptp.LogInterval](-1)}
	b := start(t, network, 0)
	date := b.feedSystemTime(0, 1, ptp.TimeOf(1_800_000_000e9))
	b.Run(5 * second)
	first := b.Hosts[0].Snapshot().Domains[1].TimeBase.Indicator
	check := func(workingChanges, dateChanges uint16) {
		t.Helper()
		b.Run(20 * second)
		b.staysWithin(50, second, 0, 1)
		for _, h := range b.Hosts {
			s := h.Snapshot()
			if s.Timescale.TAI || !s.Domains[1].Timescale.TAI || s.Domains[0].TimeBase.Indicator != workingChanges || s.Domains[1].TimeBase.Indicator != first+dateChanges {
				b.fail("%s has the domains %+v", h.Name, s.Domains)
			}
			h.Do(func(core *node.Node, now ptp.Mono) {
				got, ok := core.TimeIn(1, now)
				if wrong := got.Time.Sub(date.time()).Abs(); !ok || wrong > got.WorstCase || got.WorstCase > 1e3 {
					b.fail("%s has the date %v off, with a worst case of %v", h.Name, wrong, got.WorstCase)
				}
			})
		}
	}
	check(0, 0)
	if syncs := b.count(10*second, 0, ptp.Sync); syncs != 80+20 {
		t.Errorf("%d Syncs in 10 s", syncs)
	}
	date.step(3e9)
	check(0, 1)
	b.wantNotices(0, 1, notice.ClockStepped, 5*second)
	b.Hosts[0].Clocks[0].Step(-7e9)
	check(1, 1)
}
