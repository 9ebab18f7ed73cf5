package budget

import (
	"bytes"
	"encoding/hex"
	"strings"
	"testing"

	"gptpd/internal/node/wire"
	"gptpd/ptp"
)

func TestAccuracyCodes(t *testing.T) {
	for bound, want := range map[ptp.Span]uint8{0: 0x20, 25: 0x20, 26: 0x21, 1e3: 0x23, 1e6: 0x29, 1e9: 0x2F, 10e9: 0x30, 11e9: 0x31} {
		if got := ClockAccuracy(bound); got != want {
			t.Errorf("%v has the code %#x, want %#x", bound, got, want)
		}
	}
}

func TestAnAnnouncedAccuracyCoversItsBound(t *testing.T) {
	for bound := ptp.Span(1); bound < 1e12; bound *= 1.7 {
		if limit := AccuracyLimit(ClockAccuracy(bound)); limit < bound {
			t.Errorf("%v is announced as %v", bound, limit)
		}
	}
	for _, unstated := range []uint8{0, 0x32, 0x80, 0xFE, 0xFF} {
		if limit := AccuracyLimit(unstated); limit != 0 {
			t.Errorf("the code %#x stands for %v", unstated, limit)
		}
	}
}

func example() Budget {
	return Budget{
		Here:   Terms{Estimate: 20.1, Hardware: 3, Asymmetry: 200},
		Above:  Terms{Estimate: 1, Rejected: 300e6, UnknownHops: 140, Asymmetry: 800, Source: 50},
		Growth: [termCount]ptp.Rate{Rejected: 2 * ptp.PPM, Source: 1.3 * ptp.PPB},
		Origin: Lost, Unknown: 2,
	}
}

func TestWorstCasesAdd(t *testing.T) {
	b := example()
	if got, want := b.Totals(), (Totals{300e6 + 164.1, 300e6 + 1214.1}); (got.ErrorBound-want.ErrorBound).Abs()+(got.WorstCase-want.WorstCase).Abs() > 1e-3 {
		t.Errorf("the totals are %v, want %v", got, want)
	}
	if local := b.Local(); local != 23.1 {
		t.Errorf("the local part is %v", local)
	}
	later := b.At(b.From.Add(10e9))
	if grown := later.Totals().WorstCase - b.Totals().WorstCase; (grown - 20013).Abs() > 1e-3 {
		t.Errorf("it grew by %v in 10 s", grown)
	}
	served := b.AsGrandmaster()
	if got := served.Totals(); got.ErrorBound != 0 || (got.WorstCase-b.Totals().WorstCase).Abs() > 1e-3 {
		t.Errorf("as a grandmaster's, the totals are %v", got)
	}
}

// inFollowUp returns a Follow_Up that ends with tlv.
func inFollowUp(tlv []byte) []byte {
	payload := append(wire.Append(nil, &ptp.Message{Header: ptp.Header{Type: ptp.FollowUp}}), tlv...)
	wire.SetLength(payload, len(payload))
	return payload
}

func TestTheWireRoundsUpAndOnlyOnce(t *testing.T) {
	sent := example()
	var heard Budget
	if !heard.Read(inFollowUp(sent.Append(nil))) || heard.Origin != Lost || heard.Unknown != 2 {
		t.Fatalf("it came back as %+v", heard)
	}
	for term := range termCount {
		size, growth := heard.Above[term], heard.Growth[term]
		if size < sent.Size(term) || size > sent.Size(term)*1.000001 || growth < sent.Growth[term] || growth > sent.Growth[term]*1.01 {
			t.Errorf("term %d came back as %v growing by %v", term, size, growth)
		}
	}
	if again := heard.Append(nil); !bytes.Equal(again, sent.Append(nil)) {
		t.Errorf("a second hop changed it to %x", again)
	}
}

// These bytes are version 1 of the format, which every later release must read.
func TestVersion1(t *testing.T) {
	tlv, _ := hex.DecodeString("20210044" + "67707464" + "01" + "03" + "02" + "0a" + "41a000000000" + strings.Repeat("000000000000", 8) + "47c350003600")
	var b Budget
	want := Budget{Above: Terms{Estimate: 20, Source: 100e3}, Growth: [termCount]ptp.Rate{Source: 0x1p-19}, Origin: Lost, Unknown: 2}
	if !b.Read(inFollowUp(tlv)) || b != want {
		t.Errorf("it reads as %+v", b)
	}
	if request := hex.EncodeToString(AppendRequest(nil)); request != "20200006677074640100" {
		t.Errorf("the request is %s", request)
	}
}

func FuzzRead(f *testing.F) {
	b := example()
	tlv := b.Append(nil)
	f.Add(tlv)
	f.Add(append(tlv[:wire.TLVHeaderSize+headSize:wire.TLVHeaderSize+headSize], bytes.Repeat([]byte{0xFF}, int(termCount)*termSize)...))
	f.Add(AppendRequest(nil))
	f.Fuzz(func(t *testing.T, tlvs []byte) {
		var b Budget
		HasRequest(tlvs)
		b.Read(tlvs)
		b.Read(inFollowUp(tlvs))
		for term := range termCount {
			if size, growth := b.Above[term], b.Growth[term]; !(size >= 0 && size <= Unlimited && growth >= 0 && growth <= maxGrowth) {
				t.Errorf("term %d is %v, growing by %v", term, size, growth)
			}
		}
		if b.Local() != 0 || b.Origin >= originCount {
			t.Errorf("a neighbour has set %+v", b)
		}
	})
}
