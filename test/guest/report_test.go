//go:build guest || long

package guest

import (
	"strings"
	"testing"
	"time"

	"gptpd/status"
	"gptpd/test/harness"
	"gptpd/test/lab"
)

// bugReport is what a reader of "gptpd doctor --json" relies on.
type bugReport struct {
	Format     string
	Version    int
	Machine    struct{ Kernel string }
	Interfaces []struct {
		TxTypes []int `json:"tx_types"`
		Clock   struct {
			MeasuredBy string `json:"measured_by"`
			ReadMethod string `json:"read_method"`
			Slow       bool
			Model      status.ClockModel
		}
	}
	Status *status.Snapshot
}

func TestDoctorReportsOnNICs(t *testing.T) {
	t.Parallel()
	r := lab.Test(t, lab.Scenario{
		Links: []lab.Link{{0, 1}, {2, 3}, {4, 5}}, Duration: 8 * time.Second, Ignore: []int{2, 3, 4},
		Nodes: map[int]lab.Node{
			1: {NIC: lab.CM4},
			2: {NIC: lab.I219At38MHz, Late: true}, 3: {NIC: lab.KSZ, Late: true},
			4: {Config: harness.Port("n4p0", "vlan = 7")},
		},
		Events: []lab.Event{
			lab.At(2, "for n in 2 3; do save idle$n ip netns exec n$n gptpd doctor --listen 0 --json; done"),
			lab.At(6, "save running on 1 gptpd doctor --listen 0 --json; save text on 1 gptpd status; status 5 tagged"),
		},
	})
	t.Run("with no daemon it measures the clock", func(t *testing.T) {
		slow := lab.JSON[bugReport](t, r, "idle3")
		nic := slow.Interfaces[0]
		if m := nic.Clock.Model; slow.Format != "gptpd-doctor" || slow.Version != 1 || slow.Machine.Kernel == "" || slow.Status != nil ||
			nic.Clock.MeasuredBy != "doctor" || nic.Clock.ReadMethod != "basic" || !nic.Clock.Slow || m.ReadWindow < 200e3 || m.ReadWindow > 400e3 {
			t.Errorf("got %+v", slow)
		}
		if got := lab.JSON[bugReport](t, r, "idle2").Interfaces[0].Clock.Model.NominalOffset; got < -1.66e6 || got > -1.54e6 {
			t.Errorf("a clock that is 1,600 ppm slow is measured at %.0f ppb", got)
		}
	})
	t.Run("it knows a one-step NIC", func(t *testing.T) {
		harness.Says(t, r.File("idle3"), "does not do two-step", "the neighbour must be gptpd")
	})
	t.Run("it includes the daemon's status", func(t *testing.T) {
		got := lab.JSON[bugReport](t, r, "running")
		if clock := got.Interfaces[0].Clock; got.Status == nil || clock.MeasuredBy != "daemon" || !clock.Slow || clock.Model.StepLoss < 1e6 {
			t.Errorf("got %+v", got)
		}
		harness.Says(t, strings.Join(strings.Fields(r.File("text")), " "), "Receives Sync every 125ms", "a reading takes", "a step loses 1.")
	})
	t.Run("the daemon names frames that its socket does not get", func(t *testing.T) {
		wantReason(t, r, "tagged", "no_response", "VLAN 7", "port.vlan = 7")
		harness.Says(t, r.Log(5), "VLAN 7")
	})
}
