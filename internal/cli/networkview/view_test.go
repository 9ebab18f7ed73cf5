package networkview

import (
	"context"
	"encoding/json"
	"strings"
	"testing"
	"unicode"

	"gptpd/internal/node/tally"
	"gptpd/internal/serve/control"
	"gptpd/internal/serve/mgmt"
	"gptpd/internal/serve/netmap"
	"gptpd/ptp"
	"gptpd/status"
)

func clock(n byte) ptp.ClockIdentity { return ptp.ClockIdentity{7: n} }

// follower is a locked gptpd below port 2 of another node.
func follower(n, parent byte, name string, bound ptp.Span) netmap.Node {
	return netmap.Node{
		Identity: clock(n), Name: name, Version: "0.3.0", State: status.Locked, Grandmaster: clock(1), Priority1: 100,
		Parent: ptp.PortIdentity{Clock: clock(parent), Port: 2}, Offset: -2.5, ErrorBound: bound, WorstCase: bound + 200,
		Ports: []netmap.Port{{Number: 1, Interface: "eth0", Role: status.Receiver, Up: true, Delay: 200, Noise: 4}},
	}
}

// troubled has a wide hop, a ptp4l, and a node that does not answer.
func troubled() []netmap.Node {
	front := netmap.Node{Identity: clock(1), Name: "front", Version: "0.3.0", State: status.Grandmaster, Grandmaster: clock(1), Priority1: 100}
	left, theirs := follower(2, 1, "left", 20), follower(4, 2, "", 0)
	left.Ports[0].Calibrated = true
	left.Ports = append(left.Ports, netmap.Port{Number: 2, Interface: "eth1", Role: status.Transmitter, Up: true, Neighbours: []ptp.ClockIdentity{clock(9)}})
	theirs.Version, theirs.WorstCase, theirs.Ports[0].Interface, theirs.Ports[0].Noise = "", 0, "", 0
	return []netmap.Node{follower(5, 4, `a "cam"`, 5001), theirs, follower(3, 1, "right", 30), left, front}
}

func TestText(t *testing.T) {
	want := strings.ReplaceAll(`Domain 0 has 5 nodes, seen from left.

NODE                    STATE        OFFSET  BOUND   WORST CASE  LINK           DELAY    NOISE  CALIBRATED
front                   grandmaster  -       -       -           -              -        -      -
|-left                  locked       -2.5ns  20.0ns  220.0ns     port 2 > eth0  200.0ns  4.0ns  yes
| '-000000.0000.000004  locked*      -2.5ns  -       -           eth1 > port 1  200.0ns  -      -
|   '-a "cam"           locked       -2.5ns  5.01us  5.21us      port 2 > eth0  200.0ns  4.0ns  no
'-right                 locked       -2.5ns  30.0ns  230.0ns     port 2 > eth0  200.0ns  4.0ns  no

Worst hop: the hop to a "cam" adds 4.98us to the error bound; gptpd status there names the largest
  term.
The view ends at eth1 of left: 000000.0000.000009 does not answer.
* Not gptpd, so it tells no bounds and no problems.
`, "'", "`")
	if got := Text(netmap.Build(clock(2), 0, troubled())); got != want {
		t.Errorf("got\n%s", got)
	}
}

func TestALinkThatCarriesNoTimeIsNamedWithItsCause(t *testing.T) {
	rival := netmap.Node{Identity: clock(9), Name: "rival", Version: "0.3.0", State: status.Grandmaster, Grandmaster: clock(9), Priority1: 248}
	rival.Ports = []netmap.Port{{Interface: "eth3", Role: status.Disabled, Up: true, Problem: "the delay is too long", Neighbours: []ptp.ClockIdentity{clock(2)}}}
	m := netmap.Build(clock(2), 0, append(troubled(), rival))
	for _, phrase := range []string{"2 grandmasters", "the link from left to rival carries no time", "rival: eth3: the delay is too long"} {
		if text := Text(m); !strings.Contains(text, phrase) {
			t.Errorf("%q is not in\n%s", phrase, text)
		}
	}
	for _, phrase := range []string{`"a \"cam\"\nlocked`, `too long", color=red]`, `"000000.0000.000002" -> "000000.0000.000009" [style=dotted`} {
		if text := Dot(m); !strings.Contains(text, phrase) {
			t.Errorf("%q is not in\n%s", phrase, text)
		}
	}
}

// report is the reply of a node that hears one other.
func report(self, neighbour byte) []byte {
	s := &status.Snapshot{
		Identity: clock(self), Version: "0.3.0", Domains: []status.Domain{{Ports: []status.PortState{{}}}},
		Ports: []status.Port{{Neighbours: []status.Neighbour{{Identity: ptp.PortIdentity{Clock: clock(neighbour)}}}}},
	}
	return mgmt.AnswerNetwork(mgmt.Questions(0)[0], &mgmt.Source{Snapshot: s, Recent: &tally.Node{Ports: []tally.Port{{}}}, Open: []bool{true}})[0]
}

func TestTheNetworkIsAskedAgainWhileANodeIsMissing(t *testing.T) {
	for _, c := range []struct{ lost, surveys, nodes int }{{0, 1, 2}, {2, 3, 2}, {9, 3, 1}} {
		surveys := 0
		m, err := Look(t.Context(), func(context.Context) (*control.Survey, error) {
			surveys++
			s := &control.Survey{Replies: [][]byte{report(1, 2)}}
			if surveys > c.lost {
				s.Replies = append(s.Replies, report(2, 1))
			}
			return s, nil
		})
		if err != nil || surveys != c.surveys || len(m.Nodes) != c.nodes {
			t.Errorf("%+v took %d surveys for %+v: %v", c, surveys, m, err)
		}
	}
}

// FuzzMap draws whatever nodes may say, such as that they are each other's parents.
func FuzzMap(f *testing.F) {
	for _, nodes := range [][]netmap.Node{troubled(), {follower(1, 2, "\x1b[2J", 1), follower(2, 1, "\t", 1e300)}} {
		seed, err := json.Marshal(nodes)
		if err != nil {
			f.Fatal(err)
		}
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, input []byte) {
		var nodes []netmap.Node
		if json.Unmarshal(input, &nodes) != nil {
			return
		}
		for i := range nodes {
			nodes[i].Clean()
		}
		m := netmap.Build(clock(1), 0, nodes)
		text := Text(m) + Dot(m)
		if len(m.Nodes) != len(nodes) || strings.ContainsFunc(text, func(r rune) bool { return r != '\n' && !unicode.IsPrint(r) }) {
			t.Fatalf("%d nodes gave %q", len(nodes), text)
		}
	})
}
