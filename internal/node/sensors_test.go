package node_test

import (
	"testing"
	"time"

	"gptpd/internal/node/ieee1588"
	"gptpd/internal/node/settings"
	"gptpd/internal/node/wire"
	"gptpd/internal/sim"
	"gptpd/ptp"
	"gptpd/status"
)

// sensorLine returns a grandmaster, a bridge, and beyond the bridge's plain IEEE 1588 port a node that says nothing.
func sensorLine(change func(bridge *settings.Config)) sim.Network {
	network := line(3)
	port(&network.Nodes[1])
	port(&network.Nodes[1]).Protocol = settings.IEEE1588L2
	change(&network.Nodes[1].Config)
	return network
}

func startSensors(t *testing.T, network sim.Network) (bench, *served) {
	b := start(t, network, 0)
	b.Hosts[2].Muted = true
	seen := &served{}
	b.Tap = func(p *sim.Packet) {
		message, _, _ := wire.Split(p.Payload)
		if header := wire.Header(message); header.SDO == ptp.SDO1588 {
			seen.add(b, header, message)
		}
	}
	return b, seen
}

// served is what the sensors have been sent.
type served struct {
	counts   [16]int
	announce ptp.Message
	// ahead is the last Follow_Up's time minus the grandmaster's when that left.
	ahead    time.Duration
	answered map[ptp.PortIdentity]bool
}

func (s *served) add(b bench, header ptp.Header, message []byte) {
	s.counts[header.Type]++
	var decoded ptp.Message
	_ = decoded.UnmarshalBinary(message)
	switch header.Type {
	case ptp.Announce:
		s.announce = decoded
	case ptp.FollowUp:
		s.ahead = decoded.Timestamp.Sub(b.Hosts[0].Time()).Duration()
	case wire.DelayResp:
		if s.answered == nil {
			s.answered = map[ptp.PortIdentity]bool{}
		}
		requester, _ := wire.Requester(message)
		s.answered[requester] = true
	default:
	}
}

func TestSensorsGetTheNetworksTimeOnTheirOwnScale(t *testing.T) {
	b, seen := startSensors(t, sensorLine(func(c *settings.Config) {
		c.Ports[1].IEEE1588.Timescale = ieee1588.UTC
		c.Ports[1].IEEE1588.Domain = 24
	}))
	b.Run(5 * second)
	for number := range uint16(200) {
		request := ptp.Message{Header: ptp.Header{Type: wire.DelayReq, Domain: 24, Source: ptp.PortIdentity{Port: number}}}
		b.Hosts[1].Inject(1, ptp.MAC{2, byte(number)}, wire.Append(nil, &request))
		b.Run(ms)
	}
	b.wantReason(1, 1, true, "")
	announced := seen.announce.Announce
	if (seen.ahead+37*second).Abs() > 5*ms || announced.Grandmaster.Identity != b.Hosts[0].Identity() || announced.StepsRemoved != 1 || seen.announce.Domain != 24 {
		b.fail("the time is %v ahead, and announced as %+v", seen.ahead, seen.announce)
	}
	p := b.port(1, 1)
	if len(seen.answered) != 200 || len(p.IEEE1588.Sensors) != ieee1588.MaxSensors || p.Sent["delay_resp"] != 200 || p.Sent["pdelay_req"] != 0 {
		b.fail("%d sensors were answered and %d are listed; it sent %v", len(seen.answered), len(p.IEEE1588.Sensors), p.Sent)
	}
}

func TestSensorsAreNotGivenABridgesOwnTimeWhileItWaitsForTheNetworks(t *testing.T) {
	b, seen := startSensors(t, sensorLine(func(*settings.Config) {}))
	b.Hosts[0].Muted = true
	b.Run(9 * second)
	b.wantReason(1, 1, false, "no_time")
	if seen.counts != [16]int{} {
		b.fail("it sent %v", seen.counts)
	}
	b.Run(4 * second)
	b.wantState(status.Grandmaster, 1)
	if seen.counts[ptp.FollowUp] == 0 || seen.announce.Announce.Grandmaster.Priority1 != 128 {
		b.fail("alone, it sent %v and announced %+v", seen.counts, seen.announce.Announce)
	}
}

func TestSensorsAreServedThroughHoldoverByANodeThatMayNotLead(t *testing.T) {
	b, seen := startSensors(t, sensorLine(func(c *settings.Config) {
		c.Domains[0].Priority1 = 255
		c.Clock.Holdover = 20 * second
	}))
	b.Run(10 * second)
	b.Hosts[0].Crash()
	b.Run(10 * second)
	b.wantState(status.Holdover, 1)
	before := seen.counts[ptp.FollowUp]
	b.Run(second)
	if announced := seen.announce.Announce.Grandmaster; seen.counts[ptp.FollowUp]-before != 8 || announced.Priority1 != 128 || announced.Quality.Class != 248 {
		b.fail("in holdover it sent %d Follow_Up a second, and announced %+v", seen.counts[ptp.FollowUp]-before, announced)
	}
	b.Run(20 * second)
	b.wantReason(1, 1, false, "no_time")
}

func TestNothingFromASensorMovesTheNodesTime(t *testing.T) {
	network := sensorLine(func(*settings.Config) {})
	network.Nodes[2].Config.Domains[0].Priority1 = 1
	b := start(t, network, 10*second)
	b.wantReason(1, 1, true, "sensor_speaks_gptp")
	b.wantReason(2, 0, false, "plain_1588", `protocol = "1588-l2"`)
	rival := ptp.Message{Header: ptp.Header{Type: ptp.Announce, Source: ptp.PortIdentity{Port: 1}}}
	b.Hosts[1].Inject(1, ptp.MAC{2}, wire.Append(nil, &rival))
	b.staysWithin(50, 2*second, 0, 1)
	b.wantReason(1, 1, true, "other_transmitter")
}

func TestTheExtensionsAllocateNothingPerMessage(t *testing.T) {
	network := ecuLine()
	for i := range network.Nodes {
		for j := range network.Nodes[i].Config.Ports {
			network.Nodes[i].Config.Ports[j].Auth = keyed(t, firstKey, 1)
		}
	}
	port(&network.Nodes[2]).Protocol = settings.IEEE1588L2
	network.Nodes = append(network.Nodes, line(4).Nodes[3])
	network.Links = line(4).Links
	b := start(t, network, 20*second)
	request := wire.Append(nil, &ptp.Message{Header: ptp.Header{Type: wire.DelayReq}})
	allocations := testing.AllocsPerRun(20, func() {
		b.Hosts[2].Inject(1, ptp.MAC{2}, request)
		b.Run(second)
	})
	if answered := b.port(2, 1).Sent["delay_resp"]; allocations > 0 || answered != 21 {
		b.fail("%v allocations a second, and %d answers", allocations, answered)
	}
}

// Some clients subtract the UTC offset whatever the flags say, and ptpd does so only if it is marked valid.
func TestEveryKindOfClientFindsTheSameDate(t *testing.T) {
	alone, announced := startSensors(t, sensorLine(func(*settings.Config) {}))
	alone.Hosts[0].Muted = true
	alone.Run(12 * second)
	if announced.announce.Flags&ptp.UTCOffsetValid == 0 {
		alone.fail("a node that serves its own TAI announces %+v", announced.announce)
	}
	for _, network := range []status.Timescale{{TAI: true, UTCOffset: 37}, {TAI: true, UTCOffset: 37, UTCOffsetValid: true}, {UTCOffset: 37}} {
		for _, scale := range []ieee1588.Timescale{ieee1588.TAI, ieee1588.UTC} {
			nodes := sensorLine(func(c *settings.Config) { c.Ports[1].IEEE1588.Timescale = scale })
			nodes.Nodes[0].Config.Clock.Timescale = network
			b, seen := startSensors(t, nodes)
			b.Run(5 * second)
			want := time.Duration(0)
			if network.TAI {
				want = -37 * second
			}
			offset := time.Duration(seen.announce.Announce.UTCOffset) * second
			for _, flag := range []ptp.Flags{0, ptp.UTCOffsetValid, ptp.PTPTimescale} {
				utc := seen.ahead
				if seen.announce.Flags&flag == flag {
					utc -= offset
				}
				if (utc - want).Abs() > 5*ms {
					b.fail("under %+v and %s, a client that goes by the flag %#x is %v off", network, scale, flag, utc-want)
				}
			}
		}
	}
}

func TestSensorsAreHandedNoTimeThatOnlyPassesForTheDate(t *testing.T) {
	fromBoot := func(port ieee1588.Timescale, tai bool) (bench, *served) {
		network := sensorLine(func(c *settings.Config) { c.Ports[1].IEEE1588.Timescale = port })
		network.Nodes[0].Crystals = []sim.Crystal{{Start: ptp.TimeOf(100e9)}}
		network.Nodes[0].Config.Clock.Timescale.TAI = tai
		b, seen := startSensors(t, network)
		b.Run(15 * second)
		return b, seen
	}
	for _, port := range []ieee1588.Timescale{ieee1588.TAI, ieee1588.UTC} {
		b, seen := fromBoot(port, true)
		b.wantReason(1, 1, false, "no_date", `timescale = "arbitrary"`)
		if seen.counts != [16]int{} {
			b.fail("it sent %v", seen.counts)
		}
		b.Hosts[0].Clocks[0].Step(sim.Epoch().Sub(ptp.Time{}))
		b.Run(5 * second)
		b.wantReason(1, 1, true, "")
	}
	for port, tai := range map[ieee1588.Timescale]bool{ieee1588.Arbitrary: true, ieee1588.TAI: false} {
		b, seen := fromBoot(port, tai)
		b.wantReason(1, 1, true, "")
		if seen.ahead.Abs() > 5*ms || seen.announce.Flags&ptp.PTPTimescale != 0 {
			b.fail("the time is %v ahead, and announced as %+v", seen.ahead, seen.announce)
		}
	}
}

// The neighbour's peer delay timestamps come from a crystal that keeps pace with the grandmaster's, as a steered clock would.
func TestAGPTPNeighbourThatIsFarOffIsAnAlarmWhereThatIsSet(t *testing.T) {
	for limit, alarms := range map[time.Duration]int{0: 0, ms: 1, 10 * ms: 0} {
		network := line(2)
		network.Nodes[0].Crystals = []sim.Crystal{{Start: sim.Epoch()}}
		network.Nodes[1].Crystals = []sim.Crystal{{Start: sim.Epoch().Add(ptp.SpanOf(5 * ms))}}
		port(&network.Nodes[0]).MaxNeighbourOffset = limit
		b := start(t, network, 20*second)
		if got := b.Hosts[0].Snapshot().Alarms; len(got) != alarms {
			b.fail("with a limit of %v the alarms are %v, and the neighbour's time is %+v", limit, got, b.port(0, 0).NeighbourTime)
		}
	}
}
