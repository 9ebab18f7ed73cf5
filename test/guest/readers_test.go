//go:build guest || long

package guest

import (
	"testing"
	"time"

	"gptpd/test/lab"
)

// readInALoop is shell that scrapes node 1 and asks for its status without pause, and counts the rounds in /out/rounds.
const readInALoop = `
(rounds=0; while on 1 wget -qO /dev/null http://127.0.0.1:9802/metrics && on 1 gptpd status --json > /dev/null; do
	rounds=$((rounds + 1)); echo $rounds > /out/next; mv /out/next /out/rounds
done) &`

// The bridge has 48 ports and one core. Only two of its neighbours run a daemon, to keep this short; a long test has them all.
func TestReadersHoldUpNoSync(t *testing.T) {
	t.Parallel()
	const ports, from, to, limit = 48, 4, 7, 10 * time.Millisecond
	s := lab.Scenario{
		Links: lab.Chain(2), Duration: (to + 1) * time.Second,
		Nodes: map[int]lab.Node{1: {Extra: "[process]\nrealtime_priority = 10\n"}, 3: {Late: true}}, Ignore: []int{3},
		Events: []lab.Event{lab.At(from, "nic clear"+readInALoop), lab.At(to, "save counters cat /proc/labnic")},
	}
	for len(s.Links) < ports {
		s.Links = append(s.Links, lab.Link{1, 3})
	}
	r := lab.Test(t, s)
	port, err := r.Counters("counters", "n1p1")
	if err != nil {
		t.Fatal(err)
	}
	rounds := number(t, r, "rounds")
	t.Logf("in %d rounds of reading: %+v", rounds, port)
	if rounds < 3 || port.Syncs < 20 || max(port.MaxResidence, port.MaxTurnaround) > limit {
		t.Errorf("want several rounds, and nothing held up for over %v", limit)
	}
}
