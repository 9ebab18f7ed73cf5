package recorder

import (
	"testing"
	"time"

	"gptpd/internal/node"
	"gptpd/internal/node/gauge"
	"gptpd/internal/node/pps"
	"gptpd/internal/node/settings"
	"gptpd/internal/node/wire"
	"gptpd/internal/sim"
	"gptpd/ptp"
	"gptpd/status"
)

// record has a rig follow a simulated host.
func record(t *testing.T, s *sim.Sim, h *sim.Host) *rig {
	r := newRig(t, "")
	r.options.Ports = len(h.Config().Ports)
	r.options.Snapshot = func(ptp.Mono) *status.Snapshot {
		r.snapshots++
		return h.Snapshot()
	}
	r.Resize(1<<20, r.logger)
	s.Every(20*time.Millisecond, func() {
		h.Do(func(core *node.Node, now ptp.Mono) {
			r.now = now
			r.Heard(now, core, 0, twoStepSync)
			r.Turn(now, core)
		})
		r.settle()
	})
	return r
}

func TestAGNSSGrandmasterItsBridgeAndASensor(t *testing.T) {
	network := sim.Line(1, 3)
	input := pps.DefaultConfig()
	input.Interface, input.TimeOfDay = "eth0", "gpsd"
	network.Nodes[0].Config.PulseInputs = []pps.Config{input}
	network.Nodes[0].Config.Domains[0].Priority1 = 100
	bridge := &network.Nodes[1].Config
	bridge.Ports = []settings.PortConfig{settings.DefaultPort(settings.Standard, "eth0"), settings.DefaultPort(settings.Standard, "eth1")}
	bridge.Ports[1].Protocol = settings.IEEE1588L2
	s, err := sim.New(network)
	if err != nil {
		t.Fatal(err)
	}
	s.Hosts[2].Muted = true
	receiver := &sim.Receiver{Noise: 6, Width: 100 * time.Millisecond, SentenceDelay: 200 * time.Millisecond}
	s.Wire(s.Hosts[0], 0, receiver)
	lidar := ptp.MAC{2, 0, 0, 0, 9, 9}
	request, err := (&ptp.Message{Header: ptp.Header{Type: ptp.Sync, SDO: ptp.SDO1588, Source: ptp.PortIdentity{Clock: ptp.IdentityOf(lidar), Port: 1}}}).AppendBinary(nil)
	if err != nil {
		t.Fatal(err)
	}
	request[0] = byte(wire.DelayReq) // it has the layout of a Sync
	s.Every(time.Second, func() { s.Hosts[1].Inject(1, lidar, request) })
	leader, follower := record(t, s, s.Hosts[0]), record(t, s, s.Hosts[1])

	s.Run(30 * time.Second)
	leader.snapshots, follower.snapshots = 0, 0
	s.Run(30 * time.Second)
	if leader.snapshots+follower.snapshots != 0 {
		t.Errorf("with nothing new they take %d and %d snapshots", leader.snapshots, follower.snapshots)
	}
	receiver.Unplugged = true
	s.Run(10 * time.Second)

	_, seconds := leader.stop()
	second, last := seconds[50], seconds[len(seconds)-1]
	if all := second.Gauges; second.Source != "pulses on eth0 pin 0" || len(all) != 2 || all[0].Kind != gauge.Pulses || all[0].Method != "pulse" ||
		all[0].Worst == 0 || all[0].Worst.Abs() > 100 || all[1].Kind != gauge.Neighbour || all[1].Identity.Clock != s.Hosts[1].Identity() {
		t.Errorf("the grandmaster has %+v", second)
	}
	if last.Source != "holdover" || last.Gauges[0].Method != "" {
		t.Errorf("without pulses it has %+v", last)
	}
	_, seconds = follower.stop()
	second = seconds[50]
	if second.Source != "port eth0" || second.Syncs != 8 || second.Grandmaster != s.Hosts[0].Identity() || second.Worst.ErrorBound < second.Worst.Offset.Abs() ||
		len(second.Gauges) != 1 || second.Gauges[0].MAC != lidar || second.Network.Sub(time.Unix(firstDate+50, 0)).Abs() > time.Second {
		t.Errorf("the bridge has %+v", second)
	}
}
