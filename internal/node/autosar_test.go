package node_test

import (
	"bytes"
	"testing"

	"gptpd/internal/node/autosar"
	"gptpd/internal/node/settings"
	"gptpd/internal/sim"
	"gptpd/ptp"
	"gptpd/status"
)

const allSubTLVs = autosar.Time | autosar.Status | autosar.UserData

// ecuLine has a grandmaster that sends every sub-TLV, a bridge that only carries them,
// and a receiver that requires them. Each link has a DataIDList of its own.
func ecuLine() sim.Network {
	network := line(3)
	eachPort(&network, func(*settings.PortConfig) {})
	upper, lower := autosar.DataIDs{1, 2, 3, 15: 16}, autosar.DataIDs{9, 8, 7, 15: 6}
	network.Nodes[0].Config.Ports[0].AUTOSAR = &autosar.Config{
		DataIDs: upper, Send: allSubTLVs, SendCRC: true, TimeFlags: autosar.AllFields, UserData: []byte{0xCA, 0xFE},
	}
	network.Nodes[1].Config.Ports[0].AUTOSAR = &autosar.Config{DataIDs: upper, ReceiveCRC: autosar.Validated}
	network.Nodes[1].Config.Ports[1].AUTOSAR = &autosar.Config{DataIDs: lower, SendCRC: true}
	network.Nodes[2].Config.Ports[0].AUTOSAR = &autosar.Config{DataIDs: lower, ReceiveCRC: autosar.Validated, Require: allSubTLVs}
	return network
}

func TestTheAUTOSARTLVCrossesABridge(t *testing.T) {
	for _, signed := range []bool{false, true} {
		network := ecuLine()
		if signed {
			network.Nodes[1].Config.Ports[1].Auth = keyed(t, firstKey, 1)
			network.Nodes[2].Config.Ports[0].Auth = keyed(t, firstKey, 1)
		}
		b := start(t, network, 10*second)
		b.wantState(status.Locked, 1, 2)
		carried := 0
		for _, frame := range b.record(1) {
			if bytes.Contains(frame, []byte{0x60, 5, 2, 0xCA, 0xFE, 0}) {
				carried++
			}
		}
		if dropped := b.port(2, 0).Dropped; carried < 79 || dropped["autosar_crc"]+dropped["autosar_missing"] != 0 {
			b.fail("the user data came %d times in 10 s, and the receiver dropped %v", carried, dropped)
		}
	}
}

func TestARefusedFollowUpSaysWhy(t *testing.T) {
	for word, change := range map[string]func(sender, receiver *autosar.Config){
		"data_ids":      func(sender, _ *autosar.Config) { sender.DataIDs = autosar.DataIDs(bytes.Repeat([]byte{0xEE}, 16)) },
		"without a CRC": func(sender, _ *autosar.Config) { sender.SendCRC = false },
		"with a CRC":    func(_, receiver *autosar.Config) { receiver.ReceiveCRC = autosar.NotValidated },
		"require":       func(sender, receiver *autosar.Config) { sender.Send, receiver.Require = 0, autosar.Status },
	} {
		network := ecuLine()
		change(network.Nodes[0].Config.Ports[0].AUTOSAR, network.Nodes[1].Config.Ports[0].AUTOSAR)
		b := start(t, network, 10*second)
		b.wantReason(1, 0, true, "autosar_refused", word)
		if p := b.port(1, 0); p.Dropped["autosar_crc"]+p.Dropped["autosar_missing"] == 0 || b.Hosts[1].State() == status.Locked {
			b.fail("%s: it is %s, and dropped %v", word, b.Hosts[1].State(), p.Dropped)
		}
	}
}

func TestACorrectionDamagedOnTheWayIsNotUsed(t *testing.T) {
	b := start(t, ecuLine(), 10*second)
	b.Tap = func(p *sim.Packet) {
		if p.From == b.Hosts[0] && p.Type() == ptp.FollowUp && p.Payload[31]%4 == 0 {
			p.Payload[13] ^= 0x10
		}
	}
	b.staysWithin(30, 10*second, 0, 1, 2)
	if dropped := b.port(1, 0).Dropped; dropped["autosar_crc"] != 20 {
		b.fail("it dropped %v", dropped)
	}
}
