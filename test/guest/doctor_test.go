//go:build long

package guest

import (
	"testing"
	"time"

	"gptpd/test/harness"
	"gptpd/test/lab"
)

func TestDoctorSeesBridgesAndQueues(t *testing.T) {
	r := lab.Test(t, lab.Scenario{
		Links: []lab.Link{{0, 1}, {2, 3}}, Duration: 12 * time.Second, Modules: []string{"bridge", "sch_etf"},
		Setup: `ip -n n1 link add br0 type bridge group_fwd_mask 0x4000; ip -n n1 link set n1p0 master br0; ip -n n1 link set br0 up
tc -n n3 qdisc add dev n3p0 root etf clockid CLOCK_TAI delta 100000`,
		Events: []lab.Event{
			lab.At(3, "save bridge on 1 gptpd doctor --listen 0 n1p0 br0; save etf on 3 gptpd doctor"),
			lab.At(9, `ip -n n1 link set br0 type bridge group_fwd_mask 0; ip -n n1 link set n1p0 type bridge_slave group_fwd_mask 0x4008
echo 2 > /sys/class/ptp/ptp1/n_vclocks; save port on 1 gptpd doctor --listen 0`),
		},
	})
	harness.Says(t, r.File("bridge"), "ip link set br0 type bridge group_fwd_mask 0x0", "br0 is a Linux bridge", "the daemon says: nothing answers Pdelay_Req: bridge br0 forwards", "3 problems")
	harness.Says(t, r.File("etf"), "etf queue discipline", "nobody answers the Pdelay_Req")
	harness.Says(t, r.File("port"), "ip link set n1p0 type bridge_slave group_fwd_mask 0x8", "2 virtual clocks", "other interfaces: br0")
}
