package node_test

import (
	"testing"
	"time"

	"gptpd/internal/node"
	"gptpd/internal/node/notice"
	"gptpd/internal/node/settings"
	"gptpd/internal/node/step"
	"gptpd/ptp"
	"gptpd/status"
)

func TestThePolicySurvivesTheLossOfTheClockDevice(t *testing.T) {
	for policy, want := range map[step.Action]status.State{step.Hold: status.Holdover, step.Slew: status.Acquiring} {
		network := line(3)
		network.Nodes[2].Config.Domains[0].Priority1 = 255
		network.Nodes[2].Config.Clock.StepPolicy = policy
		b := start(t, network, 20*second)
		h := b.Hosts[2]
		h.SetLinks(false)
		h.Do(func(core *node.Node, now ptp.Mono) { core.DetachClock(now, 0) })
		b.Run(3 * second)
		b.wantState(status.Holdover, 2)
		if kept, ok := h.NetworkTime(); !ok || kept.Time.Sub(b.Hosts[0].Time()).Abs() > min(kept.Bound, 2e3) {
			b.fail("with no clock the time is %+v, %v", kept, ok)
		}

		b.Hosts[0].Clocks[0].Step(ptp.SpanOf(time.Hour))
		b.Run(5 * second)
		h.Clocks[0].Step(-37e9)
		h.Do(func(core *node.Node, now ptp.Mono) {
			core.AttachClock(now, node.ClockInfo{Name: "again", Reading: node.Reading{At: now, Time: h.Time()}, MaxFrequency: 1000 * ptp.PPM})
		})
		h.SetLinks(true)
		b.Run(10 * second)
		b.wantState(want, 2)
		if s := h.Snapshot(); s.Ports[0].Role != "receiver" {
			b.fail("the port is %s", s.Ports[0].Role)
		}
		if behind := b.Hosts[0].Offset(h); (behind - ptp.SpanOf(time.Hour)).Abs() > 2e6 {
			b.fail("under %q the clock is %v behind a grandmaster that jumped by an hour", policy, behind)
		}
	}
}

func TestAFollowerThatGetsGNSSServesIt(t *testing.T) {
	b := start(t, line(2), 10*second)
	b.reconfigure(1, func(c *settings.Config) {
		c.Domains[0].Priority1 = 50
		c.Clock.Quality.Class = 6
		c.Clock.Timescale.TimeTraceable = true
	})
	b.Run(4 * second)
	b.Hosts[1].Clocks[0].Step(5e6)
	b.Run(5 * second)
	b.staysWithin(100, second, 1, 0)
	b.wantNotices(0, 1, notice.ClockStepped, 10*second)
	if heard := b.Hosts[0].Snapshot().Timescale; !heard.TimeTraceable {
		b.fail("it announces %+v", heard)
	}
}
