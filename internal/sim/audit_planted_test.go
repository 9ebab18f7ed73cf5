package sim

import (
	"maps"
	"testing"
	"time"

	"gptpd/internal/node/settings"
	"gptpd/ptp"
)

// The audit is itself tested on a line of three, whose last node is made to claim the same, whatever happens.
func TestTheAuditFindsPlantedMissesAndTheirCauses(t *testing.T) {
	const (
		claimed ptp.Span = 150
		// The trouble comes just after a Sync has crossed the line.
		troubleAt, watchedFor = 20*time.Second + 10*time.Millisecond, 20 * time.Second
	)
	type verdicts map[verdict]bool
	for name, test := range map[string]struct {
		prepare func(*Network)
		trouble func(*Sim)
		// These are the verdicts, other than inside, on each total.
		bound, worstCase verdicts
	}{
		"nothing": {},
		"hidden latency": {
			prepare:   func(n *Network) { n.Nodes[2].Stamps.Latency = settings.Latency{Ingress: 600} },
			worstCase: verdicts{outside: true},
		},
		"an asymmetric cable": {
			prepare:   func(n *Network) { n.Links[0].Delay, n.Links[0].Asymmetry = 500, 300 },
			worstCase: verdicts{outside: true},
		},
		"a backup that drifts from the lost grandmaster": {
			trouble: func(s *Sim) {
				s.Cables[0].SetUp(false)
				// The audit is not told of this, and so cannot put the error down to a jump.
				s.Hosts[1].Clocks[0].OnJump = nil
				s.Hosts[1].Clocks[0].ShiftDrift(10 * ptp.PPB)
			},
			worstCase: verdicts{outside: true},
		},
		"a jump that a Sync shows": {
			trouble: func(s *Sim) { s.Hosts[2].Clocks[0].Step(5000) },
			bound:   verdicts{clockJumped: true, outside: true}, worstCase: verdicts{clockJumped: true, outside: true},
		},
		"a jump that no Sync shows": {
			trouble: func(s *Sim) {
				s.Hosts[0].Clocks[0].Step(5000)
				s.Hosts[0].Muted = true
				s.Hosts[1].Muted = true
				s.At(s.Now()+300*time.Millisecond, s.Hosts[2].Crash)
			},
			bound: verdicts{originJumped: true}, worstCase: verdicts{originJumped: true},
		},
		"a lie": {
			trouble: func(s *Sim) { s.Hosts[1].Lie(1, 5000, 0) },
			bound:   verdicts{liedTo: true}, worstCase: verdicts{liedTo: true},
		},
		"a PI servo that trails a drift": {
			prepare: func(n *Network) {
				n.Nodes[1].Make = &BoundaryClock{}
				n.Nodes[1].Crystals[0].Drift = ptp.PPM
			},
			// The worst case must allow max_link_delay for such a bridge too.
			bound: verdicts{strayed: true}, worstCase: verdicts{outside: true},
		},
	} {
		t.Run(name, func(t *testing.T) {
			network := Line(1, 3)
			if test.prepare != nil {
				test.prepare(&network)
			}
			s := build(t, network)
			got, judged := map[total]verdicts{toGrandmaster: {}, toSource: {}}, 0
			a := startAuditor(s, func(m *miss) {
				judged++
				if m != nil {
					got[m.total][m.verdict] = true
				}
			})
			a.tamper = func(c *claimant, what *claim) {
				what.bound, what.worstCase = 0, 0
				if c.index == 2 && what.outlet == nodeStatus && s.Now() > troubleAt {
					what.bound, what.worstCase = claimed, claimed
				}
			}
			s.OnNotice = func(h *Host, n Notice) { a.notice(h, n.Kind) }
			if test.trouble != nil {
				s.At(troubleAt, func() { test.trouble(s) })
			}
			s.RunUntil(troubleAt + watchedFor)
			if judged == 0 || !maps.Equal(got[toGrandmaster], test.bound) || !maps.Equal(got[toSource], test.worstCase) {
				t.Errorf("of %d claims the verdicts are %v, want %v and %v", judged, got, test.bound, test.worstCase)
			}
		})
	}
}
