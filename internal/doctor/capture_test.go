package doctor

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"gptpd/ptp"
)

// event is a message on a made-up link.
type event struct {
	at time.Duration
	ptp.Message
}

const epoch = 1767225600 * time.Second

func port(n byte) ptp.PortIdentity {
	return ptp.PortIdentity{Clock: ptp.IdentityOf(ptp.MAC{2, 0, 0, 0, 0, n}), Port: 1}
}

// healthy is six seconds in which port 1 leads, and answers port 2 over a 300 ns cable.
func healthy() []event {
	var events []event
	add := func(at time.Duration, from byte, kind ptp.Type, sequence int, m ptp.Message) {
		m.Type, m.SDO, m.Source, m.Sequence = kind, ptp.SDOGPTP, port(from), uint16(sequence+65530)
		events = append(events, event{at, m})
	}
	for i := range 48 {
		at := epoch + time.Duration(i)*125*time.Millisecond
		add(at, 1, ptp.Sync, i, ptp.Message{Header: ptp.Header{Flags: ptp.TwoStep, Interval: -3}})
		add(at+time.Millisecond, 1, ptp.FollowUp, i, ptp.Message{Timestamp: ptp.TimeOf(int64(at)), Info: ptp.Some(ptp.FollowUpInfo{})})
		if i%8 != 0 {
			continue
		}
		at += 2 * time.Millisecond
		add(at, 1, ptp.Announce, i/8, ptp.Message{
			Header:   ptp.Header{Flags: ptp.PTPTimescale | ptp.UTCOffsetValid},
			Announce: ptp.AnnounceBody{UTCOffset: 37, Grandmaster: ptp.Grandmaster{Priority1: 100, Identity: port(9).Clock}, StepsRemoved: 2},
		})
		add(at, 2, ptp.PdelayReq, i/8, ptp.Message{})
		add(at+50600, 1, ptp.PdelayResp, i/8, ptp.Message{Port: port(2), Timestamp: ptp.TimeOf(1000)})
		add(at+90000, 1, ptp.PdelayRespFollowUp, i/8, ptp.Message{Port: port(2), Timestamp: ptp.TimeOf(51000)})
	}
	return events
}

func (e *event) ethernet() []byte {
	to := ptp.Multicast()
	b, _ := e.AppendBinary(append(to[:], 2, 0, 0, 0, e.Source.Clock[6], e.Source.Clock[7], 0x88, 0xF7))
	return b
}

func words(order binary.AppendByteOrder, b []byte, values ...uint32) []byte {
	for _, value := range values {
		b = order.AppendUint32(b, value)
	}
	return b
}

func pcap(order binary.AppendByteOrder, linkType uint32, events []event, frame func(*event) []byte) []byte {
	b := words(order, nil, magicNano, 0, 0, 0, 65535, linkType)
	for _, e := range events {
		data := frame(&e)
		b = append(words(order, b, uint32(e.at/time.Second), uint32(e.at%time.Second), uint32(len(data)), uint32(len(data))), data...)
	}
	return b
}

func plain(events []event) []byte {
	return pcap(binary.LittleEndian, linkEthernet, events, (*event).ethernet)
}

// pcapng puts every event on each of the named interfaces. A name has four bytes.
func pcapng(order binary.AppendByteOrder, events []event, names ...string) []byte {
	var b []byte
	block := func(kind uint32, body []byte) {
		body = append(body, make([]byte, -len(body)&3)...)
		b = words(order, append(words(order, b, kind, uint32(len(body)+12)), body...), uint32(len(body)+12))
	}
	option := func(b []byte, code, length uint16, value string) []byte {
		return append(order.AppendUint16(order.AppendUint16(b, code), length), value...)
	}
	block(blockSection, words(order, nil, magicOrder, 0, 0, 0))
	block(0x40000BAD, make([]byte, 2*keep))
	for _, name := range names {
		block(blockInterface, option(option(option(nil, linkEthernet, 0, "\x00\x00\x00\x00"), 2, 4, name), 9, 1, "\x09"))
	}
	for _, e := range events {
		for i := range names {
			data := e.ethernet()
			block(blockPacket, append(words(order, nil, uint32(i), uint32(e.at>>32), uint32(e.at), uint32(len(data)), uint32(len(data))), data...))
		}
	}
	return b
}

func examine(t *testing.T, file []byte) (Report, string) {
	t.Helper()
	report, err := Capture("test", bytes.NewReader(file))
	if err != nil {
		t.Fatal(err)
	}
	return report, printed(report)
}

func printed(report Report) string {
	var text strings.Builder
	_ = report.Print(&text)
	return text.String()
}

func says(t *testing.T, text string, phrases ...string) {
	t.Helper()
	for _, phrase := range phrases {
		if !strings.Contains(text, phrase) {
			t.Errorf("no %q in:\n%s", phrase, text)
		}
	}
}

func TestHealthyLinkInEveryFormat(t *testing.T) {
	var zipped bytes.Buffer
	zipper := gzip.NewWriter(&zipped)
	_, _ = zipper.Write(plain(healthy()))
	_ = zipper.Close()
	for name, file := range map[string][]byte{
		"pcap":              plain(healthy()),
		"big-endian pcap":   pcap(binary.BigEndian, linkEthernet, healthy(), (*event).ethernet),
		"gzip":              zipped.Bytes(),
		"pcapng":            pcapng(binary.LittleEndian, healthy(), "eth0"),
		"big-endian pcapng": pcapng(binary.BigEndian, healthy(), "eth0"),
		"two sections":      append(pcapng(binary.BigEndian, healthy()[:60], "eth0"), pcapng(binary.LittleEndian, healthy()[60:], "eth0")...),
		"preamble":          pcap(binary.BigEndian, linkPreamble, healthy(), func(e *event) []byte { return append([]byte("UUUUUUU\xD5"), e.ethernet()...) }),
		"cooked": pcap(binary.BigEndian, linkCooked, healthy(), func(e *event) []byte {
			return slices.Concat(make([]byte, 6), e.ethernet()[6:12], []byte{0, 0}, e.ethernet()[12:])
		}),
		"cooked 2": pcap(binary.BigEndian, linkCooked2, healthy(), func(e *event) []byte {
			return slices.Concat([]byte{0x88, 0xF7}, make([]byte, 10), e.ethernet()[6:14], e.ethernet()[14:])
		}),
	} {
		t.Run(name, func(t *testing.T) {
			_, text := examine(t, file)
			says(t, text, "020000.fffe.000001-1 sends the time of grandmaster 020000.fffe.000009, 2 steps", "48 Sync every 125ms",
				"6 Pdelay_Req every 1s", "is about 300ns", "2026-01-01 00:00:05", "valid UTC offset of 37 s", `"802.1as"`, "0 problems, 0 warnings")
		})
	}
}

func TestFaults(t *testing.T) {
	type edit func(e event) []event
	change := func(kind ptp.Type, f func(*event)) edit {
		return func(e event) []event {
			if e.Type == kind {
				f(&e)
			}
			return []event{e}
		}
	}
	drop := func(every uint16, kinds ...ptp.Type) edit {
		return func(e event) []event {
			if slices.Contains(kinds, e.Type) && e.Sequence%every == 0 {
				return nil
			}
			return []event{e}
		}
	}
	twin := func(kinds ...ptp.Type) edit {
		return func(e event) []event {
			other := e
			if other.Source = port(3); slices.Contains(kinds, e.Type) {
				return []event{e, other}
			}
			return []event{e}
		}
	}
	for want, test := range map[string]struct {
		level Level
		edit  edit
	}{
		"plain IEEE 1588":                   {Problem, func(e event) []event { e.SDO = ptp.SDO1588; return []event{e} }},
		"Sync but no Announce":              {Warning, drop(1, ptp.Announce)},
		"no Follow_Up for 47 of 48":         {Problem, drop(1, ptp.FollowUp)},
		"no Follow_Up for 12 of 48":         {Warning, drop(4, ptp.FollowUp)},
		"12 of 60 Sync messages":            {Warning, func(e event) []event { e.Sequence = skipping(e); return []event{e} }},
		"nobody sends Sync":                 {Problem, drop(1, ptp.Sync, ptp.FollowUp)},
		"nobody answers":                    {Warning, drop(1, ptp.PdelayResp, ptp.PdelayRespFollowUp)},
		"had no Pdelay_Resp_Follow_Up":      {Problem, drop(1, ptp.PdelayRespFollowUp)},
		"02:00:00:00:00:01), 020000.fffe.0": {Problem, twin(ptp.PdelayResp, ptp.PdelayRespFollowUp)},
		"or both ends of one transmit":      {Warning, twin(ptp.Sync, ptp.FollowUp, ptp.Announce)},
		"without the information TLV":       {Warning, change(ptp.FollowUp, func(e *event) { e.Info.Present = false })},
		"twoStep flag clear":                {Note, change(ptp.Sync, func(e *event) { e.Flags = 0 })},
		"declares a log interval of -5":     {Warning, change(ptp.Sync, func(e *event) { e.Interval = -5 })},
		"count from boot":                   {Note, change(ptp.FollowUp, func(e *event) { e.Timestamp = ptp.TimeOf(int64(e.at - epoch)) })},
		"not marked valid":                  {Note, change(ptp.Announce, func(e *event) { e.Flags = ptp.PTPTimescale })},
		"steady 2.3µs":                      {Warning, change(ptp.PdelayResp, func(e *event) { e.at += 4000 })},
		"took up to 20ms":                   {Warning, change(ptp.PdelayRespFollowUp, func(e *event) { e.Timestamp = e.Timestamp.Add(19.95e6) })},
		"jumped 1 time": {Warning, change(ptp.FollowUp, func(e *event) {
			if e.at > epoch+3*time.Second {
				e.Timestamp = e.Timestamp.Add(37e9)
			}
		})},
	} {
		var events []event
		for _, e := range healthy() {
			events = append(events, test.edit(e)...)
		}
		report, text := examine(t, plain(events))
		if !slices.ContainsFunc(report[0].Findings, func(f Finding) bool { return f.Level == test.level && strings.Contains(f.Text, want) }) ||
			test.level < Problem && report.Count(Problem) > 0 {
			t.Errorf("want only a %v with %q:\n%s", test.level, want, text)
		}
	}
}

// skipping leaves twelve numbers out of the Syncs' sequence.
func skipping(e event) uint16 {
	if (e.Type == ptp.Sync || e.Type == ptp.FollowUp) && e.at >= epoch+3*time.Second {
		return e.Sequence + 12
	}
	return e.Sequence
}

func TestFraming(t *testing.T) {
	udp := []byte{0x08, 0x00, 0x45, 0, 0, 0, 0, 0, 0, 0, 1, protocolUDP, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0x01, 0x3F, 0x01, 0x3F, 0, 0, 0, 0}
	for want, reframe := range map[string]func(b []byte) []byte{
		"port.vlan = 5":        func(b []byte) []byte { return slices.Insert(b, 12, 0x81, 0, 0xE0, 5) },
		`"01:80:c2:00:00:0f"`:  func(b []byte) []byte { b[5]++; return b },
		"group address":        func(b []byte) []byte { b[6]++; return b },
		"over UDP":             func(b []byte) []byte { return slices.Replace(b, 12, 14, udp...) },
		"PTP version 1":        func(b []byte) []byte { b[15] = 1; return b },
		"snapshot length":      func(b []byte) []byte { return b[:54] },
		"AS6802":               func(b []byte) []byte { return slices.Replace(b, 12, 14, 0x89, 0x1D) },
		"no PTP message in 12": func(b []byte) []byte { return b[:13] },
	} {
		_, text := examine(t, pcap(binary.BigEndian, linkEthernet, healthy(), func(e *event) []byte { return reframe(e.ethernet()) }))
		says(t, text, want)
	}
}

func TestInterfacesAreKeptApartAndTheirNamesStayText(t *testing.T) {
	_, text := examine(t, pcapng(binary.LittleEndian, healthy(), "eth0", "\x1b[2J"))
	says(t, text, "PTP on 2 interfaces", "\neth0\n", `\u001b[2J`, "0 problems, 0 warnings")
}

func TestDamagedFiles(t *testing.T) {
	for _, file := range []string{"", "[global]\npriority1 248\ntransportSpecific 1\n"} {
		if _, err := Capture("test", strings.NewReader(file)); !errors.Is(err, errNotCapture) {
			t.Errorf("%q: %v", file, err)
		}
	}
	whole := plain(healthy())
	_, text := examine(t, whole[:len(whole)-5])
	says(t, text, "cut short after 119 frames", "sends the time of")
	_, text = examine(t, append(whole, bytes.Repeat([]byte{0xFF}, 16)...))
	says(t, text, "cannot be read past 120 frames", "sends the time of")
}

func TestMemoryIsBounded(t *testing.T) {
	var link traffic
	e := healthy()[0]
	for i := range 4 * maxSenders {
		e.Source.Port = uint16(i / 2 * (i % 2))
		e.Sequence++
		f := unwrap(linkEthernet, e.ethernet())
		link.add(&f)
	}
	if kept := len(link.senders[0].streams[ptp.Sync].gaps.values); len(link.senders) != maxSenders || kept != maxSamples || link.crowded == 0 {
		t.Errorf("%d senders, %d samples, %d left out", len(link.senders), kept, link.crowded)
	}
}

func FuzzCapture(f *testing.F) {
	f.Add(plain(healthy()[:8]))
	f.Add(pcapng(binary.BigEndian, healthy()[:8], "eth0", "eth1"))
	f.Add(plain(slices.DeleteFunc(healthy(), func(e event) bool { return e.Sequence%4 != 0 })))
	f.Fuzz(func(t *testing.T, file []byte) {
		report, err := Capture("test", bytes.NewReader(file))
		if text := printed(report); err == nil && strings.ContainsAny(text, "\x00\x1b\r") {
			t.Errorf("control characters in %q", text)
		}
	})
}
