package node_test

import (
	"strings"
	"testing"
	"time"

	"gptpd/internal/node/notice"
	"gptpd/internal/node/settings"
	"gptpd/internal/node/step"
	"gptpd/internal/sim"
	"gptpd/ptp"
	"gptpd/status"
)

// These tests are of the settings that an imported ptp4l file, or pmc, relies on.

func (b bench) reconfigure(host int, change func(*settings.Config)) {
	b.t.Helper()
	config := b.Hosts[host].Config()
	change(&config)
	if err := b.Hosts[host].Reconfigure(config); err != nil {
		b.t.Fatal(err)
	}
}

func TestALongSlewIsExplainedOnce(t *testing.T) {
	for key, change := range map[string]func(*settings.ClockConfig){
		"clock.step_threshold": func(c *settings.ClockConfig) { c.StepThreshold = second },
		"clock.step_policy":    func(c *settings.ClockConfig) { c.StepPolicy = step.Slew },
	} {
		network := line(2)
		change(&network.Nodes[1].Config.Clock)
		network.Nodes[1].Config.Clock.FirstStepThreshold = 20 * time.Microsecond
		network.Nodes[1].Crystals[0].Driver.MaxRate = 62_500 * ptp.PPM
		b := start(t, network, 10*second)
		b.wantState(status.Locked, 1)
		b.Hosts[0].Clocks[0].Step(ptp.SpanOf(400 * ms))
		b.Run(10 * second)
		b.wantState(status.Acquiring, 1)
		b.wantNotices(1, 1, notice.StateChanged, 10*second)
		b.wantNotices(0, 1, notice.ClockSlewing, 0)
		if reason := b.Hosts[1].Snapshot().Reason; !strings.Contains(reason, "takes 1h6m") || !strings.Contains(reason, key) || !strings.Contains(reason, "max_slew") {
			b.fail("the reason is %q", reason)
		}

		b.reconfigure(1, func(c *settings.Config) { c.Clock.MaxSlew = 100_000 * ptp.PPM })
		b.Run(10 * second)
		b.wantState(status.Locked, 1)
		b.staysWithin(100, 2*second, 0, 1)
	}
}

func TestTheFirstLockHasAThresholdOfItsOwn(t *testing.T) {
	network := line(2)
	network.Nodes[1].Config.Clock.StepThreshold = time.Hour
	network.Nodes[1].Config.Clock.FirstStepThreshold = 20 * time.Microsecond
	start(t, network, 5*second).staysWithin(200, second, 0, 1)

	network.Nodes[1].Config.Clock.FirstStepThreshold = 1 << 62
	network.Nodes[1].Config.Clock.StepPolicy = step.Slew
	b := start(t, network, 5*second)
	b.wantNotices(1, 1, notice.ClockSlewing, 0)
	if s := b.Hosts[1].Snapshot(); s.Clocks[0].Steps != 0 || !strings.Contains(s.Reason, "clock.first_step_threshold") {
		b.fail("%d steps, and the reason is %q", s.Clocks[0].Steps, s.Reason)
	}
}

func TestANegativeDelayCanBeAllowed(t *testing.T) {
	network := line(2)
	port(&network.Nodes[0]).MaxLinkDelay = 0
	port(&network.Nodes[1]).Latency = settings.Latency{Ingress: 3600, Egress: 3600}
	b := start(t, network, 5*second)
	b.wantReason(1, 0, false, "delay_over_limit", "min_link_delay")
	b.reconfigure(1, func(c *settings.Config) { c.Ports[0].MinLinkDelay = -20 * ms })
	b.Run(5 * second)
	b.wantState(status.Locked, 1)
}

func TestAnAutomotiveReceiverCanLeaveTheRateAlone(t *testing.T) {
	network := line(2)
	for i, role := range []settings.Role{settings.Transmitter, settings.Receiver} {
		network.Nodes[i].Config.Profile = settings.Automotive
		p := port(&network.Nodes[i])
		p.Role = role
		p.OperatingSyncInterval = ptp.IntervalUnchanged
	}
	network.Nodes[0].Config.Ports[0].SyncInterval = -4
	b := start(t, network, 0)
	if requests := b.count(20*second, 1, ptp.Signaling); requests != 0 {
		b.fail("%d requests", requests)
	}
	b.wantState(status.Locked, 1)
}

func TestADisabledPortIsSilentUntilEnabled(t *testing.T) {
	b := start(t, line(3), 10*second)
	b.reconfigure(1, func(c *settings.Config) { c.Ports[1].Disabled = true })
	b.Run(10 * ms)
	b.Tap = func(p *sim.Packet) {
		if p.From == b.Hosts[1] && p.Type() != ptp.PdelayReq && p.Type() != ptp.PdelayResp && p.Type() != ptp.PdelayRespFollowUp && p.Type() != ptp.Signaling {
			t.Errorf("the bridge still sends %v", p.Type())
		}
	}
	b.Run(15 * second)
	b.Tap = nil
	b.wantReason(1, 1, false, "disabled", "ENABLE_PORT")
	b.wantReason(2, 0, false, "no_response")
	b.wantState(status.Locked, 1)

	b.reconfigure(1, func(c *settings.Config) { c.Ports[1].Disabled = false })
	b.Run(5 * second)
	b.wantState(status.Locked, 1, 2)
}

func TestUncertaintyIsPassedOnOnlyWhereAsked(t *testing.T) {
	network := line(4)
	network.Nodes[0].Config.Clock.Certainty = settings.Uncertain
	network.Nodes[1].Config.Clock.Certainty = settings.Certain
	b := start(t, network, 10*second)
	flagged := map[*sim.Host]bool{}
	b.tap(func(p *sim.Packet, m *ptp.Message) bool {
		flagged[p.From] = flagged[p.From] || m.Flags&ptp.SyncUncertain != 0
		return false
	})
	b.Run(3 * second)
	if got := [3]bool{flagged[b.Hosts[0]], flagged[b.Hosts[1]], flagged[b.Hosts[2]]}; got != [3]bool{true, true, false} {
		b.fail("the flag is sent by %v", got)
	}
}
