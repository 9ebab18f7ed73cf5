//go:build long

package guest

import (
	"testing"
	"time"

	"gptpd/test/lab"
)

// The guest has one systemd and one system clock, so the page is run twice, once for each machine.
func TestWalkthrough(t *testing.T) {
	p := readPage(t, "getting-started.md", []string{"A", "B"},
		scene{before: "gptpd status", wait: 8}, scene{before: "journalctl", wait: 15}, scene{before: "pps_out", wait: 10},
		scene{before: "gptpd status", wait: 8}, scene{before: "gptpd status", wait: 10})
	from, to := p.when(t, "timedatectl"), p.when(t, "pps_out")
	for node, date := range []string{
		// A's system has the date, and its NIC starts with UTC in its clock, as igb does.
		`nic step 0 -37000000000; date -s "@$(($(cut -d' ' -f2 /proc/labnic_now) / 1000000000))"`,
		// B's date is months out.
		"date -s '2025-06-01 12:00:00'",
	} {
		t.Run(p.machines[node], func(t *testing.T) {
			r := p.follow(t, lab.Scenario{
				Links: lab.Chain(1), Setup: "nic set 1 pps_from 0; " + date,
				Nodes: map[int]lab.Node{node: {NIC: lab.I210, Systemd: true}, 1 - node: {NIC: lab.I210, Late: true}},
			}, p.machines[node])
			nics, system := r.Offset(1, 0).Between(from, to), utcError(r, 37*time.Second).Between(from, to)
			t.Logf("true error: %v between the NICs' clocks, %v between A's and the system clock", nics.Max(), system.Max())
			lab.Within(t, "B's hardware clock", nics, 100*time.Nanosecond)
			lab.Within(t, "the system clock", system, time.Microsecond)
		})
	}
}
