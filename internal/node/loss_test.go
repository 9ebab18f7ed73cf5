package node_test

import (
	"strings"
	"testing"

	"gptpd/internal/node/notice"
	"gptpd/internal/node/settings"
	"gptpd/internal/sim"
	"gptpd/ptp"
)

// losses returns a host's warnings about its grandmaster.
func (b bench) losses(host int) []string {
	var texts []string
	for _, n := range b.Hosts[host].Notices {
		if n.Kind == notice.GrandmasterChanged && n.Warning {
			texts = append(texts, n.Text)
		}
	}
	return texts
}

func TestALostGrandmasterIsNamedWithTheEvidence(t *testing.T) {
	for evidence, fault := range map[string]func(bench){
		"sync_timeout":  func(b bench) { b.Hosts[0].Crash() },
		"link":          func(b bench) { b.Hosts[0].SetLinks(false) },
		"shutting down": func(b bench) { b.Hosts[0].Shutdown() },
		"worse clock":   func(b bench) { b.reconfigure(0, func(c *settings.Config) { c.Domains[0].Priority1 = 250 }) },
		"announce_timeout": func(b bench) {
			b.tap(func(p *sim.Packet, m *ptp.Message) bool {
				if m.Type == ptp.Announce && p.From == b.Hosts[0] {
					m.Domain++
				}
				return true
			})
		},
	} {
		b := start(t, line(3), 10*second)
		fault(b)
		b.Run(5 * second)
		lost := b.Hosts[0].Identity().String()
		for host, words := range map[int]string{1: evidence, 2: "worse clock"} {
			if got := b.losses(host); len(got) != 1 || !strings.Contains(got[0], "lost grandmaster "+lost) || !strings.Contains(got[0], words) {
				t.Errorf("%s: n%d warns %q", evidence, host, got)
			}
		}
	}
}

func TestABetterGrandmasterIsNoLoss(t *testing.T) {
	b := start(t, line(4), 10*second)
	b.reconfigure(3, func(c *settings.Config) { c.Domains[0].Priority1 = 50 })
	b.Run(5 * second)
	for host := range b.Hosts {
		if got := b.losses(host); got != nil {
			t.Errorf("n%d warns %q", host, got)
		}
	}
}

// The two others elect one of themselves, long before a grandmaster that listens as long as ptp4l does.
func TestTheElectionIsPendingUntilALateGrandmasterHasSpoken(t *testing.T) {
	b := start(t, line(3), 0)
	b.tap(func(p *sim.Packet, m *ptp.Message) bool {
		if (m.Type == ptp.Announce || m.Type == ptp.Sync) && p.From == b.Hosts[0] && b.Now() < 4*second {
			m.Domain++
		}
		return true
	})
	settled := 0
	for b.Now() < 7*second {
		b.Run(50 * ms)
		settled = 0
		for _, h := range b.Hosts {
			if s := h.Snapshot(); s.State.Synchronised() && !s.ElectionPending {
				settled++
				if s.Grandmaster != b.Hosts[0].Identity() {
					b.fail("%s calls the election over, with %v leading", h.Name, s.Grandmaster)
				}
			}
		}
	}
	if settled != len(b.Hosts) {
		b.fail("only %d nodes have settled", settled)
	}
}

func TestAFlappingPortDoesNotReopenTheElection(t *testing.T) {
	b := start(t, line(3), 10*second)
	b.Hosts[2].SetLinks(false)
	b.Hosts[2].SetLinks(true)
	b.Run(2 * second)
	if bridge, end := b.Hosts[1].Snapshot(), b.Hosts[2].Snapshot(); bridge.ElectionPending || !end.ElectionPending {
		b.fail("pending at the bridge: %v; at the node that has just joined: %v", bridge.ElectionPending, end.ElectionPending)
	}
}
