package node_test

import (
	"fmt"
	"regexp"
	"strings"
	"testing"
	"time"

	"gptpd/internal/node/notice"
	"gptpd/internal/node/settings"
	"gptpd/internal/sim"
	"gptpd/ptp"
	"gptpd/status"
)

func TestNeighbourThatSendsButDoesNotAnswer(t *testing.T) {
	for code, profile := range map[string]settings.Profile{"sync_without_pdelay": settings.Automotive, "neighbour_does_not_answer": settings.Standard} {
		network := line(2)
		if profile == settings.Automotive {
			network.Nodes[0].Config = settings.DefaultConfig(profile)
			port(&network.Nodes[0]).Role = settings.Transmitter
		}
		b := start(t, network, 0)
		b.Tap = func(p *sim.Packet) { p.Drop = p.From == b.Hosts[1] }
		b.Run(5 * second)
		b.wantReason(1, 0, false, code, "our frames")
		b.Tap = nil
		b.Run(5 * second)
		if got := b.port(1, 0).ReasonCode; got == code {
			b.fail("the reason is still %s", got)
		}
	}
}

func TestTransmitterNamesPlain1588(t *testing.T) {
	network := line(2)
	network.Nodes[0].Config = settings.DefaultConfig(settings.Automotive)
	port(&network.Nodes[0]).Role = settings.Transmitter
	b := start(t, network, 0)
	b.tap(func(p *sim.Packet, m *ptp.Message) bool {
		m.SDO = ptp.SDO1588
		return p.From == b.Hosts[1]
	})
	b.Run(6 * second)
	b.wantReason(0, 0, true, "plain_1588")
}

func TestLongDelayGetsBothCauses(t *testing.T) {
	for _, latency := range []ptp.Span{3e3, 8e3} {
		network := line(2)
		network.Nodes[1].Stamps.Latency = settings.Latency{Ingress: latency, Egress: latency}
		start(t, network, 3*second).wantReason(1, 0, false, "delay_over_limit", "ingress_latency", "shared = true")
	}
}

func TestPoorTimestampsAreNamed(t *testing.T) {
	for want, spoil := range map[string]func(*sim.Stamps){
		"":                         func(s *sim.Stamps) { s.Outliers, s.OutlierSize, s.TxLoss = 0.005, 20e3, 0.01 },
		"noisy":                    func(s *sim.Stamps) { s.Outliers, s.OutlierSize = 1, 5e3 },
		"came without a timestamp": func(s *sim.Stamps) { s.RxLoss = 0.3 },
		"were lost":                func(s *sim.Stamps) { s.TxLoss = 0.3 },
	} {
		network := line(3)
		eachPort(&network, func(p *settings.PortConfig) { p.MaxLinkDelay = ms })
		spoil(&network.Nodes[1].Stamps)
		b := start(t, network, 25*second)
		warnings := b.port(1, 0).Warning + b.port(1, 1).Warning
		if logged := b.notices(1, notice.QualityChanged, 0) > 0; !strings.Contains(warnings, want) || logged != (want != "") {
			b.fail("the warnings are %q, want %q", warnings, want)
		}
	}
}

func TestUnusableTimestampsAreCountedOfBothDirections(t *testing.T) {
	b := start(t, line(2), 5*second)
	// A transmitter sends five times as many event messages as it receives.
	b.Hosts[0].Stamps.Outliers, b.Hosts[0].Stamps.OutlierSize = 0.5, 10e9
	b.Run(20 * second)
	warning := b.port(0, 0).Warning
	var unusable, all int
	if _, err := fmt.Sscanf(warning, "%d of %d timestamps did not match", &unusable, &all); err != nil || unusable > all {
		b.fail("the warning is %q", warning)
	}
}

func TestEveryAlarmIsLogged(t *testing.T) {
	b := start(t, line(2), 5*second)
	b.Hosts[1].Stamps.TxLoss = 1
	b.Run(10 * second)
	if alarms := b.Hosts[1].Snapshot().Alarms; len(alarms) != 1 {
		b.fail("the alarms are %v", alarms)
	}
	b.wantNotices(1, 1, notice.AlarmChanged, 0)
	b.Hosts[1].Stamps.TxLoss = 0
	b.Run(10 * second)
	b.wantNotices(2, 1, notice.AlarmChanged, 0)
}

// gptpd takes its peer delay timestamps from its crystal, so they say nothing of its time.
func TestNeighboursTimeIsNotClaimedFromAFreeRunningClock(t *testing.T) {
	b := start(t, line(3), 60*second)
	for _, got := range []*status.NeighbourTime{b.port(0, 0).NeighbourTime, b.port(1, 1).NeighbourTime} {
		if got == nil || got.Visibility != status.Hidden {
			b.fail("a transmitter shows %+v", got)
		}
	}
	if got := b.port(1, 0).NeighbourTime; got != nil {
		b.fail("a receiver shows %+v", got)
	}
}

// The frames that waited through a stall have timestamps that are too old to use, which is no fault of the driver's.
func TestAStallIsNotBlamedOnTheDriver(t *testing.T) {
	for _, length := range []time.Duration{800 * ms, 3 * second, 7 * second} {
		for host := range 2 {
			network := line(2)
			eachPort(&network, func(p *settings.PortConfig) { p.AllowedLostResponses = 20 })
			b := start(t, network, 12*second)
			b.Hosts[host].Stall(length)
			b.Run(length + 25*second)
			for _, notice := range b.Hosts[host].Notices {
				if regexp.MustCompile("driver|NIC|queue discipline|Follow_Up is missing").MatchString(notice.Text) {
					b.fail("after a stall of %v, n%d says: %s", length, host, notice.Text)
				}
			}
		}
	}
}
