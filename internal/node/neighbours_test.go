package node_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"gptpd/internal/node/notice"
	"gptpd/internal/node/settings"
	"gptpd/internal/sim"
	"gptpd/ptp"
	"gptpd/status"
)

// These tests give a simulated node the traits of other gPTP stacks, by changing or dropping its frames.

func isPeerDelay(m *ptp.Message) bool {
	return m.Type == ptp.PdelayReq || m.Type == ptp.PdelayResp || m.Type == ptp.PdelayRespFollowUp
}

func withDomains(n *sim.Node, numbers ...ptp.Domain) {
	first := n.Config.Domains[0]
	n.Config.Domains = nil
	for _, number := range numbers {
		first.Number = number
		n.Config.Domains = append(n.Config.Domains, first)
	}
}

// trait changes what a scripted neighbour sends, if sent is true, or what reaches it.
type trait func(p *sim.Packet, m *ptp.Message, sent bool)

func (b bench) script(host int, traits ...trait) {
	b.tap(func(p *sim.Packet, m *ptp.Message) bool {
		for _, apply := range traits {
			apply(p, m, p.From == b.Hosts[host])
		}
		return true
	})
}

func sendsNoCapableTLV(p *sim.Packet, m *ptp.Message, sent bool) {
	p.Drop = p.Drop || (sent && m.Capable.Present)
}

// ignoresRequests returns the trait of a neighbour that has only the other peer delay service.
func ignoresRequests(sdo ptp.SDO) trait {
	return func(p *sim.Packet, m *ptp.Message, _ bool) {
		p.Drop = p.Drop || (m.Type == ptp.PdelayReq && m.SDO == sdo)
	}
}

// hasOwnCMLDSIdentity answers and asks by CMLDS under another identity than its instances have.
func hasOwnCMLDSIdentity(_ *sim.Packet, m *ptp.Message, sent bool) {
	switch {
	case m.SDO != ptp.SDOCMLDS || !isPeerDelay(m):
	case sent:
		m.Source.Clock[0] ^= 0x80
	case m.Type != ptp.PdelayReq:
		m.Port.Clock[0] ^= 0x80
	}
}

func TestDomainsStayUpBesideOtherStacks(t *testing.T) {
	for name, test := range map[string]struct {
		ours, theirs []ptp.Domain
		traits       []trait
	}{
		"only domain 1, measured by CMLDS alone": {[]ptp.Domain{1}, []ptp.Domain{1}, []trait{ignoresRequests(ptp.SDOGPTP)}},
		"only domain 1, with no CMLDS":           {[]ptp.Domain{1}, []ptp.Domain{1}, []trait{ignoresRequests(ptp.SDOCMLDS)}},
		"only domain 1, beside two":              {[]ptp.Domain{1}, []ptp.Domain{1, 0}, nil},
		"CMLDS alone":                            {[]ptp.Domain{0, 1}, []ptp.Domain{0, 1}, []trait{ignoresRequests(ptp.SDOGPTP)}},
		"no CMLDS":                               {[]ptp.Domain{0, 1}, []ptp.Domain{0, 1}, []trait{ignoresRequests(ptp.SDOCMLDS)}},
		"CMLDS but no TLV":                       {[]ptp.Domain{0, 1}, []ptp.Domain{0, 1}, []trait{sendsNoCapableTLV, hasOwnCMLDSIdentity}},
		"neither CMLDS nor TLV":                  {[]ptp.Domain{0, 1}, []ptp.Domain{0, 1}, []trait{sendsNoCapableTLV, ignoresRequests(ptp.SDOCMLDS)}},
	} {
		for ours := range 2 {
			for late := range 2 {
				t.Run(fmt.Sprintf("%s/n%d is ours, n%d starts late", name, ours, late), func(t *testing.T) {
					network := line(2)
					withDomains(&network.Nodes[ours], test.ours...)
					withDomains(&network.Nodes[1-ours], test.theirs...)
					network.Nodes[late].Off = true
					b := start(t, network, 0)
					b.script(1-ours, test.traits...)
					b.Run(7 * second)
					b.Hosts[late].Start()
					b.Run(5 * second)
					settled := b.Now()
					b.Run(90 * second)
					b.wantNotices(0, ours, notice.PortChanged, settled)
					for _, d := range b.Hosts[1].Snapshot().Domains {
						if slices.Contains(test.ours, d.Number) && d.State != status.Locked {
							b.fail("domain %d is in %s", d.Number, d.State)
						}
					}
				})
			}
		}
	}
}

func TestADomainThatTheNeighbourLacksStaysDown(t *testing.T) {
	network := line(2)
	withDomains(&network.Nodes[0], 0, 1)
	withDomains(&network.Nodes[1], 0, 2)
	b := start(t, network, 30*second)
	if p := b.Hosts[0].Snapshot().Domains[1].Ports[0]; p.ASCapable {
		t.Errorf("domain 1 has %+v", p)
	}
}

func TestA2011NeighbourGetsNoSignaling(t *testing.T) {
	for ours := range 2 {
		network := line(2)
		withDomains(&network.Nodes[ours], 0, 1)
		port(&network.Nodes[1-ours]).MinorVersion = 0
		b := start(t, network, 0)
		if sent := b.count(30*second, ours, ptp.Signaling); sent > 0 {
			t.Errorf("n%d sent %d Signaling messages", ours, sent)
		}
		b.wantState(status.Locked, 1)
	}
}

func TestMinorVersionFollowsTheNeighbourBothWays(t *testing.T) {
	network := line(2)
	port(&network.Nodes[1]).MinorVersion = 0
	b := start(t, network, 5*second)
	wantVersion := func(want uint8) {
		t.Helper()
		b.tap(func(p *sim.Packet, m *ptp.Message) bool {
			if m.MinorVersion != want {
				b.fail("%s sent %v with minor version %d, want %d", p.From.Name, m.Type, m.MinorVersion, want)
			}
			return false
		})
		b.Run(10 * second)
		b.Tap = nil
	}
	wantVersion(0)
	config := b.Hosts[1].Config()
	config.Ports = slices.Clone(config.Ports)
	config.Ports[0].MinorVersion = 1
	if err := b.Hosts[1].Reconfigure(config); err != nil {
		t.Fatal(err)
	}
	b.Run(3 * second)
	wantVersion(1)
}

func worseAnnounce() []byte {
	sender := ptp.PortIdentity{Clock: ptp.ClockIdentity{9}, Port: 1}
	m := ptp.Message{
		Header:   ptp.Header{Type: ptp.Announce, SDO: ptp.SDOGPTP, Source: sender},
		Announce: ptp.AnnounceBody{Grandmaster: ptp.Grandmaster{Priority1: 254, Identity: sender.Clock}},
	}
	payload, _ := m.AppendBinary(nil)
	return payload
}

func TestAWorseAnnounceIsNotAnsweredEveryTime(t *testing.T) {
	c := startCapture(t, line(2))
	c.Run(5400 * ms)
	began := c.Now()
	for range 10 {
		c.Hosts[0].Inject(0, ptp.MAC{}, worseAnnounce())
		c.Run(second)
	}
	if sent := c.sent(0, 0, ptp.Announce, began); len(sent) != 12 || sent[0].at > began+10*ms {
		t.Errorf("%d Announces in 10 s, want two answers besides one a second", len(sent))
	}
}

func TestAChangeOfLinkDelayIsFollowedWithinSeconds(t *testing.T) {
	b := start(t, line(2), 60*second)
	cable := b.Hosts[1].Cable(0)
	cable.Delay += 300
	b.Run(5 * second)
	if got := b.port(1, 0).LinkDelay; (got - cable.Delay).Abs() > 10 {
		t.Errorf("the link delay is %v, want %v", got, cable.Delay)
	}
	b.Run(60 * second)
	cable.Delay = 1500
	b.Run(5 * second)
	b.wantReason(1, 0, false, "delay_over_limit")
	b.Run(60 * second)
	cable.Delay = 100
	b.Run(5 * second)
	b.wantReason(1, 0, true, "")
}

func TestEachRequestStatesItsRealInterval(t *testing.T) {
	b := start(t, line(2), 0)
	var last ptp.Time
	var stated time.Duration
	b.tap(func(p *sim.Packet, m *ptp.Message) bool {
		if m.Type == ptp.PdelayReq && p.From == b.Hosts[0] {
			if gap := p.At.Sub(last).Duration(); gap < stated/2 {
				t.Errorf("a request came %v after one that stated %v", gap, stated)
			}
			last = p.At
			stated = m.Interval.Duration()
		}
		return false
	})
	b.Run(10 * second)
	if stated != second {
		t.Errorf("the interval ends as %v", stated)
	}
}

func TestAMisstatedIntervalIsNamedAndOutlived(t *testing.T) {
	for _, kinds := range [][]ptp.Type{{ptp.Announce}, {ptp.Sync, ptp.FollowUp}} {
		b := start(t, line(2), 0)
		b.script(0, func(_ *sim.Packet, m *ptp.Message, sent bool) {
			if sent && slices.Contains(kinds, m.Type) {
				m.Interval -= 3
			}
		})
		b.Run(30 * second)
		b.wantState(status.Locked, 1)
		named := func(n sim.Notice) bool { return strings.Contains(n.Text, "but its header says") }
		if !slices.ContainsFunc(b.Hosts[1].Notices, named) {
			b.fail("the false interval is not named")
		}
		b.wantNotices(0, 1, notice.PortChanged, 5*second)
		if p := b.Hosts[1].Snapshot().Domains[0].Ports[0]; p.SyncTimeouts+p.AnnounceTimeouts > 0 {
			t.Errorf("with a false interval in %v the port has %+v", kinds, p)
		}
	}
}

func TestRequestsPauseForSeveralResponders(t *testing.T) {
	for _, profile := range []settings.Profile{settings.Standard, settings.Milan, settings.Automotive} {
		network := segment(3, false)
		for i := range network.Nodes {
			network.Nodes[i].Config.Profile = profile
			if profile == settings.Automotive {
				network.Nodes[i].Config.Ports[0].Role = settings.Receiver
			}
		}
		b := start(t, network, 10*second)
		during := b.count(280*second, 0, ptp.PdelayReq)
		after := b.count(30*second, 0, ptp.PdelayReq)
		if during != 0 || after == 0 {
			t.Errorf("%s: %d requests in the pause and %d after it", profile, during, after)
		}
	}
}

func TestANewNeighbourEndsThePause(t *testing.T) {
	b := start(t, segment(3, false), 10*second)
	b.Hosts[2].Crash()
	request := ptp.Message{Header: ptp.Header{Type: ptp.PdelayReq, SDO: ptp.SDOGPTP, Source: ptp.PortIdentity{Clock: ptp.ClockIdentity{9}}}}
	payload, _ := request.AppendBinary(nil)
	b.Hosts[0].Inject(0, ptp.MAC{}, payload)
	b.Run(5 * second)
	if p := b.port(0, 0); p.Exchanges == 0 || p.ReasonCode == "several_responders" {
		t.Errorf("%d exchanges, and %s", p.Exchanges, p.Reason)
	}
}

func TestPTPTimescaleIsSetOnEveryMessageOfDomain0(t *testing.T) {
	for _, tai := range []bool{true, false} {
		network := line(3)
		network.Nodes[0].Config.Clock.Timescale.TAI = tai
		b := start(t, network, 5*second)
		b.tap(func(p *sim.Packet, m *ptp.Message) bool {
			if set := m.Flags&ptp.PTPTimescale != 0; set != tai {
				b.fail("%s sent %v with ptpTimescale %v", p.From.Name, m.Type, set)
			}
			return false
		})
		b.Run(10 * second)
	}
}

func TestAPathTraceNeverBeginsInMidPath(t *testing.T) {
	for traceless := range 2 {
		b := start(t, line(4), 0)
		var path []ptp.ClockIdentity
		b.tap(func(p *sim.Packet, m *ptp.Message) bool {
			if p.From == b.Hosts[traceless] {
				m.Announce.Path = nil
			}
			if p.From == b.Hosts[2] && m.Type == ptp.Announce {
				path = slices.Clone(m.Announce.Path)
			}
			return true
		})
		b.Run(10 * second)
		b.wantState(status.Locked, 3)
		// Only next to the grandmaster is the path known without the TLV.
		var want []ptp.ClockIdentity
		if traceless == 0 {
			want = []ptp.ClockIdentity{b.Hosts[0].Identity(), b.Hosts[1].Identity(), b.Hosts[2].Identity()}
		}
		if !slices.Equal(path, want) {
			t.Errorf("below n%d, which sends none, the path trace is %v", traceless, path)
		}
	}
}
