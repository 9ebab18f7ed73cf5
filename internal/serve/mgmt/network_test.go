package mgmt

import (
	"math"
	"slices"
	"strings"
	"testing"

	"gptpd/internal/node/settings"
	"gptpd/internal/node/tally"
	"gptpd/internal/serve/netmap"
	"gptpd/internal/serve/relay"
	"gptpd/ptp"
	"gptpd/status"
)

// networkSource is a locked bridge with that many ports.
func networkSource(ports int) *Source {
	self, parent := ptp.ClockIdentity{2}, ptp.ClockIdentity{1}
	config := settings.DefaultConfig(settings.Standard)
	s := &status.Snapshot{Identity: self, Name: "middle", Version: "0.3.0"}
	d := status.Domain{Sync: status.Sync{State: status.Locked, Grandmaster: parent, Offset: -3.5}, Parent: ptp.PortIdentity{Clock: parent, Port: 2}}
	for i := range ports {
		name := "eth" + strings.Repeat("x", i)
		config.Ports = append(config.Ports, settings.DefaultPort(settings.Standard, name))
		state := status.PortState{Interface: name, Role: status.Transmitter}
		if i == 0 {
			state.Role = status.Receiver
		}
		d.Ports = append(d.Ports, state)
		s.Ports = append(s.Ports, status.Port{PortState: state, Identity: ptp.PortIdentity{Clock: self, Port: uint16(i + 1)}, Up: true, LinkDelay: 200})
	}
	s.Domains = []status.Domain{d}
	return &Source{Snapshot: s, Config: &config, Recent: &tally.Node{Ports: make([]tally.Port, ports)}, Open: slices.Repeat([]bool{true}, ports)}
}

func answers(source *Source, questions ...relay.Message) (replies [][]byte) {
	for _, q := range questions {
		for _, reply := range AnswerNetwork(q, source) {
			replies = append(replies, reply)
		}
	}
	return replies
}

func censusOf(surveys ...[][]byte) (nodes []netmap.Node, partial int) {
	var c Census
	for _, replies := range surveys {
		c.Add(replies)
	}
	return c.Nodes()
}

func TestTheWireCanOnlyRead(t *testing.T) {
	source := networkSource(2)
	ids := []managementID{idSubscribe, idNodeReport}
	for id := range dataSets {
		ids = append(ids, id)
	}
	for _, id := range ids {
		for _, asked := range []action{actionGet, actionSet, actionCommand} {
			r := request{sdo: ptp.SDOGPTP, source: ptp.AllPorts()}
			replies := answers(source, r.encode(ptp.PortIdentity{Port: 1}, asked, tlvManagement, fields{}.u16(uint16(id)).u16(1)))
			set := dataSets[id]
			allowed := asked == actionGet && !set.private && set.command == nil && id != idSubscribe
			if len(replies) == 0 || allowed != (wire.Uint16(replies[0][48:]) == tlvManagement) {
				t.Errorf("action %d on %#x got %x", asked, id, replies)
			}
		}
	}
}

func TestALargeReportComesInPartsAndInAnyOrder(t *testing.T) {
	parts := answers(networkSource(40), Questions(0)[0])
	slices.Reverse(parts)
	if nodes, partial := censusOf(parts[1:], parts[:1]); partial != 1 || len(nodes[0].Ports) != 0 {
		t.Errorf("the parts of two surveys were put together as %+v", nodes)
	}
	nodes, partial := censusOf(parts[1:], parts, parts[1:])
	if len(parts) < 3 || partial != 0 || len(nodes) != 1 || len(nodes[0].Ports) != 40 || nodes[0].Name != "middle" {
		t.Errorf("%d parts gave %+v", len(parts), nodes)
	}
}

func TestAReportOfVersion1IsRead(t *testing.T) {
	const text = `{"identity":"020000.0000.000000","name":"a\u001b[2Jb","version":"0.3.0","state":"locked","offset_ns":-3.5,"later":1,` +
		`"ports":[{"number":1,"role":"receiver","up":true,"link_delay_ns":200}]}`
	message := func(version uint8) [][]byte {
		r := request{sdo: ptp.SDOGPTP, id: 0xDF47}
		data := append(fields{'g', 'p', 't', 'p', version, 0, 0, 0, 0, 1}.u16(uint16(len(text))), text...)
		return [][]byte{r.reply(ptp.PortIdentity{Clock: ptp.ClockIdentity{9}}, data)}
	}
	nodes, _ := censusOf(message(1))
	if n := nodes[0]; n.Identity != (ptp.ClockIdentity{9}) || n.Name != "a?[2Jb" || n.Offset != -3.5 || n.Uplink().Delay != 200 {
		t.Errorf("it was read as %+v", n)
	}
	if nodes, _ = censusOf(message(2)); !strings.Contains(nodes[0].Problem, "version 2") {
		t.Errorf("a later version was read as %+v", nodes[0])
	}
}

func TestTheStandardDataSetsDescribeANode(t *testing.T) {
	nodes, partial := censusOf(answers(networkSource(2), Questions(0)[1:]...))
	n := nodes[0]
	if partial != 0 || n.Name != "middle" || n.Version != "" || n.State != status.Locked || n.Offset != -3.5 ||
		n.Parent.Port != 2 || n.Grandmaster != n.Parent.Clock || n.Uplink().Delay != 200 {
		t.Errorf("it is described as %+v", n)
	}
}

func TestOnlyAClientThatAsksForItReachesTheNetwork(t *testing.T) {
	for _, c := range []struct {
		request
		readOnly, want bool
	}{
		{request{sdo: ptp.SDOGPTP, hopsLeft: 1}, false, true},
		{request{hopsLeft: 2}, false, true},
		{request{hopsLeft: 1}, false, false},
		{request{sdo: ptp.SDOGPTP}, false, false},
		{request{sdo: ptp.SDOGPTP, hopsLeft: 9}, true, false},
		{request{sdo: ptp.SDOGPTP, hopsLeft: 9, action: actionSet}, false, false},
	} {
		if c.goesFurther(client{via: &socket{readOnly: c.readOnly}}) != c.want {
			t.Errorf("%+v", c)
		}
	}
}

func FuzzAnswerNetwork(f *testing.F) {
	for _, q := range Questions(0) {
		f.Add([]byte(q))
	}
	source := networkSource(3)
	f.Fuzz(func(t *testing.T, payload []byte) {
		m, ok := relay.Trim(slices.Clone(payload))
		if !ok || !Concerns(m, source.Snapshot.Identity) {
			return
		}
		replies := AnswerNetwork(m, source)
		for _, reply := range replies {
			if _, whole := relay.Trim(reply); !whole || !isReply(reply) || len(replies) > len(source.Snapshot.Ports) {
				t.Fatalf("%x got %x", m, replies)
			}
		}
	})
}

func FuzzCensus(f *testing.F) {
	replies := answers(networkSource(1), Questions(0)...)
	for i := range replies {
		f.Add(replies[i], replies[(i+1)%len(replies)], replies[(i+2)%len(replies)])
	}
	f.Fuzz(func(t *testing.T, a, b, c []byte) {
		nodes, _ := censusOf([][]byte{slices.Clone(a), slices.Clone(b), slices.Clone(c)})
		for _, n := range nodes {
			if strings.ContainsAny(n.Name+n.Problem+string(n.State), "\x1b\n") || math.IsNaN(float64(n.Offset)) {
				t.Fatalf("%+v", n)
			}
		}
	})
}
