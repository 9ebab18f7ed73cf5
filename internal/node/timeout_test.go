package node_test

import (
	"testing"
	"time"

	"gptpd/internal/node/notice"
	"gptpd/internal/sim"
	"gptpd/ptp"
	"gptpd/status"
)

// longestGap runs on for d, and returns the longest that a host went without an accepted Sync.
func (b bench) longestGap(d time.Duration, host int) time.Duration {
	var longest time.Duration
	last := b.Now()
	b.OnSample = func(h *sim.Host, now time.Duration) {
		if h == b.Hosts[host] {
			longest = max(longest, now-last)
			last = now
		}
	}
	b.Run(d)
	b.OnSample = nil
	return max(longest, b.Now()-last)
}

func TestABackupServesWhileTheParentOnlyAnnounces(t *testing.T) {
	for reason, lost := range map[string]func(ptp.Type) bool{
		"unusable_sync": func(kind ptp.Type) bool { return kind == ptp.FollowUp },
		"no_sync":       func(kind ptp.Type) bool { return kind == ptp.FollowUp || kind == ptp.Sync },
	} {
		t.Run(reason, func(t *testing.T) {
			b := start(t, line(3), 10*second)
			b.Tap = func(p *sim.Packet) { p.Drop = p.From == b.Hosts[0] && lost(p.Type()) }
			if gap := b.longestGap(15*second, 2); gap > 300*ms {
				b.fail("the end station had no Sync for %v", gap)
			}
			b.wantState(status.Grandmaster, 1)
			b.wantReason(1, 0, true, reason)

			b.Tap = nil
			b.Run(400 * ms)
			b.wantState(status.Locked, 1, 2)
			b.wantReason(1, 0, true, "")
		})
	}
}

func TestANewParentThatSendsNoSyncCostsOneTimeout(t *testing.T) {
	network := line(3)
	network.Nodes[0].Off = true
	network.Nodes[1].Config.Domains[0].Priority1 = 150
	b := start(t, network, 10*second)
	b.Tap = func(p *sim.Packet) {
		p.Drop = p.From == b.Hosts[0] && (p.Type() == ptp.Sync || p.Type() == ptp.FollowUp)
	}
	b.Hosts[0].Start()
	if gap := b.longestGap(15*second, 2); gap > 700*ms {
		b.fail("the end station had no Sync for %v", gap)
	}
}

func TestAWithheldAnnounceDoesNotOutliveALaterOne(t *testing.T) {
	network := line(2)
	network.Nodes[1].Config.Domains[0].Priority1 = 150
	b := start(t, network, 10*second)
	b.Tap = func(p *sim.Packet) { p.Drop = p.From == b.Hosts[0] && p.Type() == ptp.FollowUp }
	b.Run(5 * second)
	// The parent now stands with less than its child, and goes on telling the time.
	b.tap(func(p *sim.Packet, m *ptp.Message) bool {
		if p.From != b.Hosts[0] {
			return false
		}
		if m.Type == ptp.Announce {
			m.Announce.Grandmaster.Priority1 = 200
		}
		p.Drop = m.Type == ptp.FollowUp && b.Now() < 16500*ms
		return true
	})
	b.Run(2 * second)
	b.wantNotices(0, 1, notice.GrandmasterChanged, 15*second)
}
