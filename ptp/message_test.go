package ptp

import (
	"bytes"
	"encoding/hex"
	"errors"
	"reflect"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func unhex(t testing.TB, text string) []byte {
	t.Helper()
	b, err := hex.DecodeString(strings.Join(strings.Fields(text), ""))
	if err != nil {
		t.Fatal(err)
	}
	return b
}

func encode(t interface{ Fatal(...any) }, m *Message) []byte {
	b, err := m.AppendBinary(nil)
	if err != nil {
		t.Fatal(err)
	}
	return b
}

var source = PortIdentity{IdentityOf(MAC{2, 0, 0, 0, 0, 1}), 1}

// The bytes are written out by hand, so that the encoder and decoder cannot share a mistake.
var known = map[string]struct {
	message Message
	bytes   string
}{
	"Sync": {
		Message{Header: Header{Type: Sync, SDO: SDOGPTP, MinorVersion: 1, Flags: TwoStep, Source: source, Sequence: 258, Interval: -3}},
		`10 12 002c 00 00 0200 0000000000000000 00000000 020000fffe000001 0001 0102 00 fd  00000000000000000000`,
	},
	"Follow_Up of 2011": {
		Message{
			Header:    Header{Type: FollowUp, SDO: SDOGPTP, Correction: CorrectionOf(1.5), Source: source, Sequence: 258, Interval: -3},
			Timestamp: TimeOf(3e9 + 5), Info: Some(FollowUpInfo{Rate: -2, TimeBase: 7, PhaseChange: ScaledSpanOf(-0.5), FrequencyChange: 9}),
		},
		`18 02 004c 00 00 0000 0000000000018000 00000000 020000fffe000001 0001 0102 02 fd  000000000003 00000005
		 0003 001c 0080c2 000001 fffffffe 0007 ffffffffffffffffffff8000 00000009`,
	},
	"CMLDS Pdelay_Resp": {
		Message{
			Header:    Header{Type: PdelayResp, SDO: SDOCMLDS, MinorVersion: 1, Flags: TwoStep, Source: source, Sequence: 1, Interval: IntervalStop},
			Timestamp: TimeOf(1), Port: PortIdentity{source.Clock, 2},
		},
		`23 12 0036 00 00 0200 0000000000000000 00000000 020000fffe000001 0001 0001 00 7f  000000000000 00000001 020000fffe000001 0002`,
	},
	"Announce": {
		Message{
			Header: Header{Type: Announce, SDO: SDOGPTP, MinorVersion: 1, Domain: 5, Flags: PTPTimescale | UTCOffsetValid, Source: source},
			Announce: AnnounceBody{
				UTCOffset: 37, Grandmaster: Grandmaster{100, Quality{248, 0xFE, 0x436A}, 247, source.Clock},
				StepsRemoved: 3, TimeSource: 0xA0, Path: []ClockIdentity{source.Clock},
			},
		},
		`1b 12 004c 05 00 000c 0000000000000000 00000000 020000fffe000001 0001 0000 00 00  00000000000000000000
		 0025 00 64 f8 fe 436a f7 020000fffe000001 0003 a0  0008 0008 020000fffe000001`,
	},
	"Signaling": {
		Message{
			Header: Header{Type: Signaling, SDO: SDOGPTP, MinorVersion: 1, Source: source, Interval: IntervalStop}, Port: AllPorts(),
			Request: Some(IntervalRequest{IntervalUnchanged, -3, IntervalInitial, true, true, false}),
			Capable: Some[LogInterval](3), CapableRequest: Some[LogInterval](1),
		},
		`1c 12 005a 00 00 0000 0000000000000000 00000000 020000fffe000001 0001 0000 00 7f  ffffffffffffffffffff
		 0003 000c 0080c2 000002 80 fd 7e 03 0000  8000 000c 0080c2 000004 03 00 00000000  8000 000a 0080c2 000005 01 000000`,
	},
}

func TestKnownBytes(t *testing.T) {
	for name, test := range known {
		want := unhex(t, test.bytes)
		if got := encode(t, &test.message); !bytes.Equal(got, want) {
			t.Errorf("%s encodes as\n%x, want\n%x", name, got, want)
		}
		var got Message
		if err := got.UnmarshalBinary(want); err != nil || !reflect.DeepEqual(got, test.message) {
			t.Errorf("%s decodes as\n%+v (%v), want\n%+v", name, got, err, test.message)
		}
	}
}

func TestOdditiesAreTolerated(t *testing.T) {
	want := known["Follow_Up of 2011"].message
	clean := encode(t, &want)
	withTLV := func(at int, tlv string) []byte {
		b := append(append(bytes.Clone(clean[:at]), unhex(t, tlv)...), clean[at:]...)
		wire.PutUint16(b[2:], uint16(len(b)))
		return b
	}
	for name, b := range map[string][]byte{
		"padding":               append(bytes.Clone(clean), 0xAA, 0xBB, 0xCC, 0xDD, 0xEE),
		"an unknown TLV first":  withTLV(44, "2004 0002 1234"),
		"AUTOSAR's, odd length": withTLV(76, "0003 000b 1a75fb 605676 28 03 000000"),
		"a TLV cut short":       withTLV(76, "0003 0100 00"),
	} {
		var got Message
		if err := got.UnmarshalBinary(b); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("with %s: %+v, %v", name, got, err)
		}
	}
}

func TestBadMessagesAreRefused(t *testing.T) {
	for want, spoil := range map[error]func(b []byte) []byte{
		ErrTruncated: func(b []byte) []byte { return b[:len(b)-1] },
		ErrVersion:   func(b []byte) []byte { b[1] = 1; return b },
		ErrType:      func(b []byte) []byte { b[0] = 0x19; return b },
		ErrTimestamp: func(b []byte) []byte { b[34] = 1; return b },
	} {
		var m Message
		if err := m.UnmarshalBinary(spoil(unhex(t, known["Follow_Up of 2011"].bytes))); !errors.Is(err, want) {
			t.Errorf("got %v, want %v", err, want)
		}
	}
}

func anyMessage(t *rapid.T) Message {
	m := Message{Header: rapid.Make[Header]().Draw(t, "header")}
	m.SDO, m.MinorVersion = m.SDO&0xF, m.MinorVersion&0xF
	m.Type = rapid.SampledFrom([]Type{Sync, FollowUp, PdelayReq, PdelayResp, PdelayRespFollowUp, Announce, Signaling}).Draw(t, "type")
	when := TimeOf(rapid.Int64Range(0, 4e18).Draw(t, "time"))
	switch m.Type {
	case Sync, FollowUp:
		if m.Type == Sync && m.Flags&TwoStep != 0 {
			m.Padded = rapid.Bool().Draw(t, "padded")
			break
		}
		m.Timestamp, m.Info = when, Some(rapid.Make[FollowUpInfo]().Draw(t, "info"))
	case PdelayResp, PdelayRespFollowUp:
		m.Timestamp, m.Port = when, rapid.Make[PortIdentity]().Draw(t, "port")
	case Announce:
		if m.Announce = rapid.Make[AnnounceBody]().Draw(t, "announce"); len(m.Announce.Path) == 0 {
			m.Announce.Path = nil
		}
	case Signaling:
		m.Port, m.Request = rapid.Make[PortIdentity]().Draw(t, "port"), Some(rapid.Make[IntervalRequest]().Draw(t, "request"))
		m.Capable, m.CapableRequest = Some(m.Interval), Some(-m.Interval)
	case PdelayReq:
	}
	return m
}

func TestRoundTrip(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		want := anyMessage(t)
		var got Message
		if err := got.UnmarshalBinary(encode(t, &want)); err != nil || !reflect.DeepEqual(got, want) {
			t.Fatalf("got %+v (%v), want %+v", got, err, want)
		}
	})
}

func TestCodingAllocatesNothing(t *testing.T) {
	b := unhex(t, known["Announce"].bytes)
	var m Message
	if n := testing.AllocsPerRun(10, func() { _ = m.UnmarshalBinary(b); b, _ = m.AppendBinary(b[:0]) }); n != 0 {
		t.Errorf("%v allocations", n)
	}
}

func FuzzMessage(f *testing.F) {
	for _, test := range known {
		f.Add(unhex(f, test.bytes))
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		var first, second Message
		if first.UnmarshalBinary(b) != nil {
			return
		}
		if err := second.UnmarshalBinary(encode(t, &first)); err != nil {
			t.Fatal(err)
		}
		if len(first.Announce.Path) == 0 {
			first.Announce.Path = nil
		}
		if !reflect.DeepEqual(first, second) {
			t.Fatalf("%+v became %+v", first, second)
		}
	})
}
