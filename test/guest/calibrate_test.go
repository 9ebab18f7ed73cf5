//go:build guest || long

package guest

import (
	"fmt"
	"math"
	"strings"
	"testing"
	"time"

	"gptpd/status"
	"gptpd/test/harness"
	"gptpd/test/lab"
)

// phy is shell that gives a port a 10 m cable, and latencies in nanoseconds that no daemon is told of.
func phy(port string, transmit, receive int) string {
	return fmt.Sprintf("nic port %[1]s delay 50; nic port %[1]s tx_latency %[2]d; nic port %[1]s rx_latency %[3]d\n", port, transmit, receive)
}

// pulseOnPin1 leaves a node's pin 0 for its parent's pulse.
func pulseOnPin1(node int) string {
	return fmt.Sprintf("[[pps_out]]\ninterface = \"n%dp0\"\npin = 1\n", node)
}

// calibration is shell that starts a node's calibration, and saves its lines and its progress apart.
func calibration(node int, flags string) string {
	return fmt.Sprintf("(on %[1]d gptpd calibrate n%[1]dp0 %[2]s > /out/lines%[1]d 2> /out/progress%[1]d || true) &\n", node, flags)
}

// applyLines is shell that puts the lines in the table of a node's first port, and reloads.
func applyLines(node int) string {
	return fmt.Sprintf(`awk '{print} /^interface/ && !done++ {system("cat /out/lines%[1]d")}' /lab/node%[1]d.conf > /lab/new.conf
cat /lab/new.conf > /lab/node%[1]d.conf; signal %[1]d HUP
`, node)
}

func meanError(series lab.Series) float64 {
	var sum float64
	for _, point := range series {
		sum += float64(point.Value)
	}
	return sum / float64(len(series))
}

// The PHYs put node 1 230 ns behind. Its latencies are wrong by another 40 ns, and it has them for a second speed too.
func TestCalibrate(t *testing.T) {
	t.Parallel()
	const wrong = "[port_defaults]\ningress_latency = \"100ns\"\negress_latency = \"180ns\"\n" +
		"[[port_defaults.at_speed]]\nspeed = \"10Mbps\"\ningress_latency = \"7ns\"\n"
	r := lab.Test(t, lab.Scenario{
		Links: lab.Chain(1), Duration: 58 * time.Second,
		Nodes: map[int]lab.Node{0: {NIC: lab.I210, Extra: pulseOnPin1(0)}, 1: {NIC: lab.I210, Extra: pulseOnPin1(1) + wrong}},
		Setup: phy("n0p0", 200, 90) + phy("n1p0", 90, 440),
		Events: []lab.Event{
			lab.At(4, "save leader on 0 gptpd calibrate n0p0 --pin 0; save taken on 1 gptpd calibrate n1p0 --pin 1; "+
				"save missing on 1 gptpd calibrate n1p0 --pin 9; save unwired on 1 gptpd calibrate n1p0 --pin 0"),
			lab.At(12, "nic set 1 pps_from 0; save scope on 1 gptpd calibrate n1p0 --lag 270ns\n"+calibration(1, "--pin 0 --duration 20s")),
			lab.At(34, "pins after\n"+applyLines(1)),
			lab.At(42, statuses("calibrated", 1)+`; printf '[clock]\npriority1 = 250\n[[port]]\ninterface = "n0p0"\n' > /lab/node0.conf; signal 0 HUP`),
			lab.At(50, statuses("swapped", 1)+"; nic port n1p0 carrier 0; nic port n1p0 speed 100; sed -i s/250/100/ /lab/node0.conf; signal 0 HUP"),
			lab.At(51, "save down on 1 gptpd calibrate n1p0 --pin 0; nic port n1p0 carrier 1"),
			lab.At(57, statuses("slower", 1)),
		},
	})
	t.Log(r.File("progress1"), r.File("lines1"))
	for name, cause := range map[string]string{
		"leader": "is the grandmaster", "taken": "the daemon's [[pps_out]]", "missing": "no pin 9", "unwired": "no pulse came", "down": "not locked",
	} {
		harness.Says(t, r.File(name), cause)
		if number(t, r, name+".exit") != 1 || strings.Contains(r.File(name), "ingress_latency") {
			t.Errorf("%s is not refused: %s", name, r.File(name))
		}
	}
	harness.Says(t, r.File("scope"), `ingress_latency = "370ns"`, `egress_latency = "-90ns"`)
	harness.Says(t, r.File("lines1"), `speed = "1Gbps"`, `speed = "10Mbps"`)
	if r.Pins(t, "after", 1).Listening {
		t.Error("the pin still captures")
	}
	offset := r.Offset(1, 0)
	before, after, swapped := meanError(offset.Between(12, 34)), meanError(offset.Between(38, 42)), meanError(offset.Between(46, 50))
	if math.Abs(before+270) > 10 || math.Abs(after) > 10 || math.Abs(swapped) > 10 {
		t.Errorf("node 1 is %.1f ns off at first, %.1f ns once calibrated, and %.1f ns as the grandmaster", before, after, swapped)
	}
	inState(t, r, "swapped", 1, status.Grandmaster)
	if left := inState(t, r, "calibrated", 1, status.Locked).ErrorBudget.Asymmetry; float64(left) < math.Abs(after) || left > 30 {
		t.Errorf("%v of asymmetry is said to be left, and %.1f ns is", left, after)
	}
	if s := inState(t, r, "slower", 1, status.Locked); s.ErrorBudget.Asymmetry < 270 {
		t.Errorf("at a speed that is not calibrated, %v of asymmetry is said to be left", s.ErrorBudget.Asymmetry)
	}
}
