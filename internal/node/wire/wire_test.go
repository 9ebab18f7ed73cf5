package wire

import (
	"encoding/hex"
	"errors"
	"testing"

	"gptpd/ptp"
)

func delayResp() *ptp.Message {
	return &ptp.Message{
		Header:    ptp.Header{Type: DelayResp, Domain: 4, Correction: -1, Source: ptp.PortIdentity{Clock: ptp.ClockIdentity{1}, Port: 2}, Sequence: 3, Interval: -1},
		Timestamp: ptp.TimeOf(5e9 + 6), Port: ptp.PortIdentity{Clock: ptp.ClockIdentity{7}, Port: 8},
	}
}

func TestEncodesDelayResp(t *testing.T) {
	const want = "0902003604000000" + "ffffffffffffffff" + "00000000" + "01000000000000000002" + "0003" + "03ff" +
		"00000000000500000006" + "07000000000000000008"
	msg := delayResp()
	encoded := Append([]byte{0xEE}, msg)[1:]
	if got := hex.EncodeToString(encoded); got != want {
		t.Errorf("got\n%s, want\n%s", got, want)
	}
	if requester, ok := Requester(encoded); !ok || requester != msg.Port || Header(encoded) != msg.Header {
		t.Errorf("it decodes as %+v for %v", Header(encoded), requester)
	}
}

func TestSplitDropsPaddingAndRefusesAShortMessage(t *testing.T) {
	request := Append(nil, &ptp.Message{Header: ptp.Header{Type: DelayReq}})
	if message, tlvs, ok := Split(append(request, 0, 0)); !ok || len(message) != 44 || len(tlvs) != 0 {
		t.Errorf("%x, %x, %v", message, tlvs, ok)
	}
	for size := range request {
		if _, _, ok := Split(request[:size]); ok {
			t.Errorf("%d bytes are taken", size)
		}
	}
}

// FuzzSplit holds this package and package ptp to one reading of every payload.
func FuzzSplit(f *testing.F) {
	f.Add(Append(nil, delayResp()))
	f.Add(Append(nil, &ptp.Message{Header: ptp.Header{Type: ptp.FollowUp}, Info: ptp.Some(ptp.FollowUpInfo{})}))
	f.Fuzz(func(t *testing.T, payload []byte) {
		var decoded ptp.Message
		err := decoded.UnmarshalBinary(payload)
		message, tlvs, ok := Split(payload)
		if !ok {
			if err == nil {
				t.Fatal("only package ptp takes it")
			}
			return
		}
		if errors.Is(err, ptp.ErrTruncated) || Header(message) != decoded.Header {
			t.Fatalf("%+v against %+v, %v", Header(message), decoded.Header, err)
		}
		if requester, ok := Requester(message); ok && err == nil && requester != decoded.Port {
			t.Fatalf("%v against %v", requester, decoded.Port)
		}
		for len(tlvs) > 0 {
			_, tlvs = NextTLV(tlvs)
		}
	})
}
