package nic

import (
	"bytes"
	"net/netip"
	"slices"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"

	"gptpd/ptp"
)

var udpInfo = Info{Address: ptp.MAC{2, 0, 0, 0, 0, 1}, ipv4: netip.MustParseAddr("192.0.2.1")}

func TestUDPFramesDecodeElsewhereAndRoundTrip(t *testing.T) {
	for kind, port := range map[ptp.Type]layers.UDPPort{ptp.Sync: 319, ptp.FollowUp: 320} {
		pair, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_DGRAM, 0)
		if err != nil {
			t.Fatal(err)
		}
		options := Options{Destination: udp4Destination()}
		sender, receiver, batch := newSocket(pair[0], udpInfo, options), newSocket(pair[1], udpInfo, options), &Batch{}
		payload := append([]byte{byte(kind)}, bytes.Repeat([]byte{0xAB}, 43)...)
		var packets []Packet
		allocations := testing.AllocsPerRun(10, func() {
			err = sender.Send(payload, false, 0)
			packets = receiver.Receive(batch)
		})
		if err != nil || allocations != 0 || len(packets) != 1 || packets[0].SourceIP != udpInfo.ipv4 || !bytes.Equal(packets[0].Payload, payload) {
			t.Fatalf("got %+v with %v allocations, %v", packets, allocations, err)
		}
		frame := gopacket.NewPacket(batch.frames[0][:batch.headers[0].received], layers.LayerTypeEthernet, gopacket.Default)
		ip, udp := frame.NetworkLayer().(*layers.IPv4), frame.TransportLayer().(*layers.UDP)
		if _, sum := ip.VerifyChecksum(); !sum.Valid || ip.DstIP.String() != "224.0.1.129" || ip.TTL != 1 || udp.DstPort != port || !bytes.Equal(udp.Payload, payload) {
			t.Errorf("sent %v", frame)
		}
		_, _ = sender.Close(), receiver.Close()
	}
}

func TestOnlyPTPPassesTheUDPFilter(t *testing.T) {
	machine, err := bpf.NewVM(append(udp4Filter(), bpf.RetConstant{Val: 1}))
	if err != nil {
		t.Fatal(err)
	}
	for name, c := range map[string]struct {
		change func(ip []byte) []byte
		passes bool
	}{
		"event":         {func(ip []byte) []byte { return ip }, true},
		"general":       {func(ip []byte) []byte { ip[23]++; return ip }, true},
		"IP options":    {func(ip []byte) []byte { ip[0]++; return slices.Insert(ip, 20, 1, 1, 1, 1) }, true},
		"a point cloud": {func(ip []byte) []byte { ip[22] = 9; return ip }, false},
		"a fragment":    {func(ip []byte) []byte { ip[7] = 1; return ip }, false},
		"TCP":           {func(ip []byte) []byte { ip[9] = unix.IPPROTO_TCP; return ip }, false},
	} {
		message := make([]byte, 44)
		ip := c.change(append(appendUDP4(nil, udpInfo.ipv4, message), message...))
		if size, err := machine.Run(append(make([]byte, 14), ip...)); err != nil || (size > 0) != c.passes {
			t.Errorf("%s: %d, %v", name, size, err)
		}
		if _, payload := parseUDP4(ip); c.passes && len(payload) != len(message) {
			t.Errorf("%s: the payload is %x", name, payload)
		}
	}
}

func TestAnEthernetOnlyFilterDoesNotServeUDP(t *testing.T) {
	current := unix.HwTstampConfig{Tx_type: int32(TwoStep), Rx_filter: unix.HWTSTAMP_FILTER_PTP_V2_L2_EVENT}
	ethernetOnly := setting{
		get: func() (*unix.HwTstampConfig, error) { return &current, nil },
		set: func(wanted *unix.HwTstampConfig) error { *wanted = current; return nil },

		narrowest: unix.HWTSTAMP_FILTER_PTP_V2_L4_EVENT,
	}
	if _, err := ethernetOnly.enable([]TxType{TwoStep}); err == nil {
		t.Error("it is taken to serve")
	}
}

func FuzzParseUDP4(f *testing.F) {
	f.Add(append(appendUDP4(nil, udpInfo.ipv4, []byte{1, 2}), 1, 2))
	f.Fuzz(func(t *testing.T, packet []byte) {
		source, payload := parseUDP4(packet)
		if payload != nil && (!source.Is4() || len(payload) > len(packet)-ipv4Size-udpSize) {
			t.Fatalf("%v sent %x", source, payload)
		}
	})
}

func TestPeerDelayOverUDPGoesToItsOwnGroup(t *testing.T) {
	const destinationAt = ipSourceAt + 4
	for kind, want := range map[ptp.Type][4]byte{
		ptp.Sync: primaryGroup(), ptp.PdelayReq: peerDelayGroup(), ptp.PdelayResp: peerDelayGroup(), ptp.PdelayRespFollowUp: peerDelayGroup(),
	} {
		header := appendUDP4(nil, udpInfo.ipv4, []byte{byte(kind), 2})
		if got := [4]byte(header[destinationAt:]); got != want || ipChecksum(header[:ipv4Size]) != 0 {
			t.Errorf("%v goes to %v", kind, got)
		}
	}
}
