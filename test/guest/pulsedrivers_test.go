//go:build guest || long

package guest

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"gptpd/status"
	"gptpd/test/harness"
	"gptpd/test/lab"
)

func pulsesIn(node int, keys string) string {
	return fmt.Sprintf("[[pps_in]]\ninterface = \"n%dp0\"\n%s\n", node, keys)
}

func pulsesOut(node int, keys string) string {
	return fmt.Sprintf("[[pps_out]]\ninterface = \"n%dp0\"\n%s\n", node, keys)
}

// sentences is shell that has a receiver on a clock send GGA just after each pulse, and ZDA just after the next.
// Both are ahead by the seconds in /lab/ahead.
func sentences(clock int, fifo string) string {
	return fmt.Sprintf(`
say() { x=0; for b in $(printf %%s "$1" | od -An -tu1); do x=$((x ^ b)); done; printf '$%%s*%%02X\r\n' "$1" $x; }
mkfifo %[2]s
while :; do
	tai=$(cut -d' ' -f%[1]d /proc/labnic_now); usleep $((1100000 - tai %% 1000000000 / 1000))
	utc=$((tai / 1000000000 + 1 - 37 + $(cat /lab/ahead)))
	[ -z "${zda:-}" ] || say "$zda"
	say "$(date -u -d @$utc +GNGGA,%%H%%M%%S.00,,,,,1)"
	zda=$(date -u -d @$utc +GNZDA,%%H%%M%%S.00,%%d,%%m,%%Y,,)
done 1<> %[2]s &`, clock+2, fifo)
}

// The even nodes take the same receiver's pulses, and the odd ones make pulses, each on a driver with other faults.
func TestPinsOfOddDrivers(t *testing.T) {
	t.Parallel()
	const receiver = 6
	const refusesStart, raisesStart, losesPins = 1, 2, 4
	cm4 := lab.CM4
	cm4.Clock = lab.Settings{"poll_ms": 250, "read_clears": 1}.Over(cm4.Clock)
	r := lab.Test(t, lab.Scenario{
		Links: []lab.Link{{0, 1}, {2, 3}, {4, 5}}, GNSS: true, Reference: lab.GNSS, Duration: 23 * time.Second,
		Setup: fmt.Sprintf("for c in 1 2 4; do nic set $c pps_from %d; done; nic name 1 bnxt clock; echo 1 > /lab/ahead", receiver) + sentences(receiver, "/lab/tty"),
		Nodes: map[int]lab.Node{
			0: {NIC: cm4, Extra: pulsesIn(0, "") + "[log]\nsummary_interval = \"5s\"\n"},
			1: {NIC: lab.NIC{Clock: lab.Settings{"index_is_pin": 1, "wired_pin": 1}}, Extra: pulsesOut(1, `period = "40ms"`)},
			2: {
				NIC:       lab.NIC{Clock: lab.Settings{"index_is_pin": 1, "stamp_32": 1, "no_strict": 1}},
				Priority1: 100, Extra: pulsesIn(2, "pin = 1\ntime_of_day = \"/lab/tty\""),
			},
			3: {
				NIC:   lab.NIC{Clock: lab.Settings{"start_rule": raisesStart, "fixed_pins": 1}, Port: lab.Settings{"down_reload": losesPins}},
				Extra: pulsesOut(3, `period = "30ms"`),
			},
			4: {NIC: lab.NIC{Clock: lab.Settings{"both_edges": 1, "poll_ms": 166}}, Priority1: 100, Extra: pulsesIn(4, "")},
			5: {NIC: lab.NIC{Clock: lab.Settings{"start_rule": refusesStart}}, Extra: pulsesOut(5, `phase = "500ms"`) + pulsesIn(5, "pin = 1")},
		},
		Events: []lab.Event{
			lab.At(3, "save found on 1 gptpd doctor --find-pulse n1p0"),
			lab.At(7, statuses("cold", 2, 3)+"; echo 0 > /lab/ahead"),
			lab.At(15.5, statuses("warm", 2)),
			lab.At(16, "pins before; ip -n n2 link set n2p0 name other; ip -n n5 link set n5p0 name other"),
			lab.At(16.5, "ip -n n2 link set other name n2p0; ip -n n5 link set other name n5p0"),
			lab.At(18, "nic port n3p0 carrier 0"),
			lab.At(22, "pins pins; "+statuses("end", 0, 2, 4)+"; save doctor on 1 gptpd doctor --listen 0"),
		},
	})
	for _, node := range []int{0, 2, 4} {
		lab.Within(t, fmt.Sprintf("node %d's error", node), r.Offset(node, lab.GNSS).Between(21, 23), 200*time.Nanosecond)
		if s := snapshot(t, r, fmt.Sprint("end", node)); s.Domains[0].Own.Class != 6 || s.TimescaleWarning != "" {
			t.Errorf("node %d: %+v, %q", node, s.PulseInputs, s.TimescaleWarning)
		}
	}
	harness.Says(t, r.Log(0), "event=summary pulses=5 offset_rms_ns=")

	// While the receiver is a second ahead of the system clock, nobody is told that its time is true.
	harness.Says(t, wantAlarm(t, snapshot(t, r, "cold2"), "time_of_day_disagrees"), "the system clock is")
	if s := inState(t, r, "cold", 3, status.Locked); s.Domains[0].Best.Class != 187 || s.Timescale.TimeTraceable {
		t.Errorf("%+v, %+v", s.Domains[0].Best, s.Timescale)
	}

	if input := snapshot(t, r, "warm2").PulseInputs[0]; !input.Locked {
		t.Errorf("once the receiver is right: %+v", input)
	}

	for node, phase := range map[int]time.Duration{3: 0, 5: 500 * time.Millisecond} {
		if pins := r.Pins(t, "pins", node); !pins.Pulsing || pins.Phase != phase || pins.Stops > 0 {
			t.Errorf("node %d: %+v", node, pins)
		}
	}
	if before, after := r.Pins(t, "before", 5), r.Pins(t, "pins", 5); after.Starts != before.Starts {
		t.Errorf("a rename has taken the output from %+v to %+v", before, after)
	}
	harness.Says(t, strings.Join(strings.Fields(r.File("doctor")), " "), "makes pulses, but bnxt takes any period as 1 s", "for pulses in, bnxt")
	harness.Says(t, r.File("found"), "pin 1 (", ") has a pulse per second", "pin = 1 and channel = 0", "it is set up as an output")
}

// stmmac's coarse period has the pulses tied to the second again every 1.25 s, and sja1105 cannot do it.
func TestThirtyHertzStaysTiedToTheSecond(t *testing.T) {
	t.Parallel()
	const first, last, phase = 4, 12, 5 * time.Millisecond
	camera := "frequency = \"30Hz\"\nphase = \"5ms\""
	s := lab.Scenario{
		Links: lab.Chain(1), Duration: (last + 1) * time.Second,
		Setup: "nic name 0 SJA1105 PHC; nic name 1 stmmac ptp",
		Nodes: map[int]lab.Node{0: {Extra: pulsesOut(0, camera)}, 1: {Extra: pulsesOut(1, camera)}},
	}
	for at := first; at <= last; at++ {
		s.Events = append(s.Events, lab.At(float64(at), fmt.Sprintf("pins pins%d; save now%[1]d cut -d' ' -f3 /proc/labnic_now", at)))
	}
	s.Events = append(s.Events, lab.At(last, statuses("end", 0)+"; save text on 1 gptpd status; save history on 1 gptpd history --since '1 min ago'"))
	r := lab.Test(t, s)
	for at := first; at <= last; at++ {
		pins, now := r.Pins(t, fmt.Sprint("pins", at), 1), time.Duration(number(t, r, fmt.Sprint("now", at)))
		if !pins.Pulsing {
			t.Fatalf("at %d s: %+v", at, pins)
		}
		pulse := now - (now-pins.Phase)%pins.Period
		off := (pulse - phase) % time.Second * 30 % time.Second
		if off = min(off, time.Second-off) / 30; off > time.Microsecond {
			t.Errorf("at %d s a pulse is %v from its place", at, off)
		}
	}
	if before, after := r.Pins(t, fmt.Sprint("pins", first), 1), r.Pins(t, fmt.Sprint("pins", last), 1); after.Skipped != before.Skipped {
		t.Errorf("pulses were left out between %+v and %+v", before, after)
	}
	harness.Says(t, r.File("history"), "Recorded")
	neverMentions(t, r.File("history"), "pulse_output_failed")
	harness.Says(t, r.File("text"), "30Hz, started 1 time")
	harness.Says(t, wantAlarm(t, snapshot(t, r, "end0"), "pulse_output_failed"), "sja1105 cannot keep 30Hz")
}
