//go:build long

package guest

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"gptpd/test/lab"
)

// upset is something that happens to node 0. The output may be started once for each of its causes.
type upset struct {
	name, do, undo string
	causes         int
}

// Node 0 has two ports on one clock, so its links do not reset its pins, and node 1 has a NIC that loses them with the link.
var upsets = []upset{
	{"rename", "ip -n n0 link set n0p0 name other", "ip -n n0 link set other name n0p0", 0},
	{"rename both", "ip -n n0 link set n0p0 name p; ip -n n0 link set n0p1 name q", "ip -n n0 link set p name n0p0; ip -n n0 link set q name n0p1", 0},
	{"address", "ip -n n0 address flush dev n0p1", "ip -n n0 address add 192.0.2.1/24 dev n0p1", 0},
	{"carrier", "nic port n0p0 carrier 0", "nic port n0p0 carrier 1", 0},
	{"down", "ip -n n0 link set n0p0 down", "ip -n n0 link set n0p0 up", 0},
	{"reload", "signal 0 HUP", "signal 0 HUP", 0},
	{"kill", "crash 0", "start 0", 2},
	// The new clock shows UTC, and is stepped.
	{"replace", "nic set 0 replace 1", ":", 3},
}

// keepPins plays upsets, and checks that the pins end as after a fresh start, with no pulse restarted that was right.
func keepPins(t *testing.T, sequence []upset) {
	t.Helper()
	const first, each, settle = 7.0, 2.5, 9.0
	events := []lab.Event{lab.At(first, "pins fresh")}
	at, causes := first, 0
	var story []string
	for _, u := range sequence {
		events = append(events, lab.At(at, u.do), lab.At(at+each/2, u.undo))
		at += each
		causes += u.causes
		story = append(story, u.name)
	}
	r := lab.Test(t, lab.Scenario{
		Links: []lab.Link{{0, 1}, {0, 2}}, GNSS: true, Reference: lab.GNSS, Duration: lab.Seconds(at + settle), Ignore: []int{2},
		Setup: "ip -n n0 address add 192.0.2.1/24 dev n0p1",
		Nodes: map[int]lab.Node{
			0: {Extra: "protocol = \"1588-udp4\"\n" + pulsesIn(0, "pin = 1") + "[[pps_out]]\ninterface = \"n0p1\"\nperiod = \"40ms\"\nphase = \"3ms\"\n"},
			1: {NIC: lab.NIC{Port: lab.Settings{"down_reload": 4}}, Extra: pulsesOut(1, "")},
			2: {Late: true},
		},
		Events: append(events, lab.At(at+settle, "pins end; status 0 status")),
	})
	for clock := range 2 {
		fresh, end := r.Pins(t, "fresh", clock), r.Pins(t, "end", clock)
		if !end.Pulsing || end.Period != fresh.Period || end.Phase != fresh.Phase || end.Listening != fresh.Listening {
			t.Errorf("after %v, clock %d has gone from %+v to %+v", story, clock, fresh, end)
		}
		if clock == 0 && end.Starts-fresh.Starts > causes {
			t.Errorf("after %v, the output was started %d more times", story, end.Starts-fresh.Starts)
		}
	}
	if s := snapshot(t, r, "status"); !s.PulseInputs[0].Locked || !s.PulseInputs[0].Followed || !s.PulseOutputs[0].Running {
		t.Errorf("after %v: %+v, %+v", story, s.PulseInputs, s.PulseOutputs)
	}
	lab.Within(t, fmt.Sprintf("after %v, the error", story), r.Offset(0, lab.GNSS).Between(at+settle-1, at+settle), 200*time.Nanosecond)
}

func harmless() []upset {
	return slices.DeleteFunc(slices.Clone(upsets), func(u upset) bool { return u.causes > 0 })
}

func TestNoPulseThatIsRightIsRestarted(t *testing.T) { keepPins(t, harmless()) }

func TestThePinsComeRightAfterAnyUpsets(t *testing.T) {
	const sequences, length = 6, 8
	for seed := range uint64(sequences) {
		from := upsets
		if seed%3 == 0 {
			from = harmless()
		}
		random := rand.New(rand.NewPCG(seed, 0))
		var sequence []upset
		for range length {
			sequence = append(sequence, from[random.IntN(len(from))])
		}
		t.Run(fmt.Sprint(seed), func(t *testing.T) { keepPins(t, sequence) })
	}
}
