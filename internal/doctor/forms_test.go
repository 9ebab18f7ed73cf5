package doctor

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"slices"
	"testing"
	"time"

	"gptpd/ptp"
)

// mutual is a healthy link between two ports that each measure it, of which the first leads.
func mutual(leader, follower ptp.PortIdentity) []event {
	var events []event
	for _, e := range healthy() {
		name := func(a, b ptp.PortIdentity) event {
			names := map[ptp.PortIdentity]ptp.PortIdentity{port(1): a, port(2): b}
			named := e
			named.Source = names[e.Source]
			named.Port = names[e.Port]
			return named
		}
		events = append(events, name(leader, follower))
		if e.Type == ptp.PdelayReq || e.Port == port(2) {
			e.at += 10 * time.Millisecond
			events = append(events, name(follower, leader))
		}
	}
	return inOrder(events)
}

func inOrder(events []event) []event {
	slices.SortStableFunc(events, func(a, b event) int { return cmp.Compare(a.at, b.at) })
	return events
}

func from(events []event, sender ptp.PortIdentity) []event {
	return slices.DeleteFunc(slices.Clone(events), func(e event) bool { return e.Source != sender })
}

func edited(events []event, change func(*event)) []event {
	events = slices.Clone(events)
	for i := range events {
		change(&events[i])
	}
	return inOrder(events)
}

// snapped keeps the start of each frame, and says how long it was.
func snapped(events []event, length int) []byte {
	b := pcap(binary.BigEndian, linkEthernet, nil, nil)
	for _, e := range events {
		whole := e.ethernet()
		kept := whole[:min(len(whole), length)]
		b = append(words(binary.BigEndian, b, uint32(e.at/time.Second), uint32(e.at%time.Second), uint32(len(kept)), uint32(len(whole))), kept...)
	}
	return b
}

func isFollowUp(e event) bool { return e.Type == ptp.FollowUp }

// bareOneStep clears a Sync's twoStep flag, and gives it an origin time.
func bareOneStep(e *event) []byte {
	b := e.ethernet()
	if e.Type == ptp.Sync {
		b[20] = 0
		b[53] = 9
	}
	return b
}

func TestHealthyNetworkHasNoFaultHoweverItWasCaptured(t *testing.T) {
	link := mutual(port(1), port(2))
	bridge := append(mutual(ptp.PortIdentity{Clock: port(2).Clock, Port: 2}, port(3)), link...)
	wrapped := func(linkType uint32, before []byte) []byte {
		return pcap(binary.BigEndian, linkType, link, func(e *event) []byte { return slices.Concat(before, e.ethernet()) })
	}
	tagged := func(linkType uint32, tag ...byte) []byte {
		return pcap(binary.BigEndian, linkType, link, func(e *event) []byte { return slices.Insert(e.ethernet(), 12, tag...) })
	}
	early := func(kinds ...ptp.Type) []byte {
		return plain(edited(link, func(e *event) {
			if slices.Contains(kinds, e.Type) {
				e.at -= 1500 * time.Microsecond
			}
		}))
	}
	for name, file := range map[string][]byte{
		"both links of a bridge":      plain(inOrder(bridge)),
		"a mirror port that repeats":  plain(inOrder(append(edited(link, func(e *event) { e.at += 3 * time.Millisecond }), link...))),
		"what the leader sends":       plain(from(link, port(1))),
		"what the follower sends":     plain(from(link, port(2))),
		"a tap with a side each way":  append(pcapng(binary.BigEndian, from(link, port(1)), "tapA"), pcapng(binary.BigEndian, from(link, port(2)), "tapB")...),
		"follow-ups that overtake":    early(ptp.FollowUp, ptp.PdelayRespFollowUp),
		"answers before the question": early(ptp.PdelayResp, ptp.PdelayRespFollowUp),
		"a snapshot of 64 bytes":      snapped(link, 64),
		"a snapshot of 48 bytes":      snapped(link, 48),
		"a short preamble":            wrapped(linkPreamble, []byte{0x55, 0x55, 0x55, 0xD5}),
		"a netANALYZER":               wrapped(240, []byte{0, 4, 0, 0}),
		"a mirror's tunnel":           wrapped(linkEthernet, append([]byte{12: 0x08, 14: 0x45, 23: 47}, make([]byte, 26)...)),
		"a Marvell tag":               tagged(284, 0, 8, 0, 0),
		"a switch's conduit":          tagged(linkEthernet, 0xDA, 0xDA, 0, 0, 0, 8, 0, 0),
		"a redundancy tag":            tagged(linkEthernet, 0xF1, 0xC1, 0, 0, 0, 7),
		"two VLAN tags":               tagged(linkEthernet, 0x91, 0, 0, 5, 0x81, 0, 0, 6),
		"ptp4l's one-step Sync":       pcap(binary.BigEndian, linkEthernet, slices.DeleteFunc(slices.Clone(link), isFollowUp), bareOneStep),
	} {
		if report, text := examine(t, file); report.Count(Problem)+report.Count(Warning) > 0 {
			t.Errorf("%s:\n%s", name, text)
		}
	}
}

func TestSnapshotThatTheFileDoesNotRecord(t *testing.T) {
	cut := func(e *event) []byte { return e.ethernet()[:min(len(e.ethernet()), 64)] }
	_, text := examine(t, pcap(binary.BigEndian, linkEthernet, healthy(), cut))
	says(t, text, "either a snapshot length", "0 problems, 1 warning")
}

func TestCaptureThatShowsNothingCannotBeChecked(t *testing.T) {
	for want, file := range map[string][]byte{
		"snapshot length": snapped(healthy(), 40),
		"link type 105":   pcap(binary.BigEndian, 105, healthy(), func(*event) []byte { return make([]byte, 80) }),
	} {
		if _, err := Capture("test", bytes.NewReader(file)); err == nil {
			t.Errorf("%s: no error", want)
		} else {
			says(t, err.Error(), want)
		}
	}
}

func TestBothEndsOfOneLinkTransmit(t *testing.T) {
	report, text := examine(t, plain(inOrder(append(healthy(), mutual(port(2), port(1))...))))
	if says(t, text, "both send Sync"); report.Count(Problem) != 1 {
		t.Error(text)
	}
}

func TestOneStepResponderIsNamed(t *testing.T) {
	events := slices.DeleteFunc(healthy(), func(e event) bool { return e.Type == ptp.PdelayRespFollowUp })
	_, text := examine(t, plain(edited(events, func(e *event) {
		if e.Type == ptp.PdelayResp {
			e.Timestamp = ptp.Time{}
		}
	})))
	says(t, text, "answers Pdelay_Req in one step", "must be gptpd", "0 problems")
}
