package veth

import (
	"bytes"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"os"
	"slices"
	"testing"
	"time"

	"gptpd/ptp"
	"gptpd/status"
	"gptpd/test/harness"
)

// tlvType is the first field of a TLV.
type tlvType uint16

const (
	organizationTLV   tlvType = 0x0003
	pathTraceTLV      tlvType = 0x0008
	budgetRequestTLV  tlvType = 0x2020
	budgetTLV         tlvType = 0x2021
	authenticationTLV tlvType = 0x8009
)

// bodyEnds is where the TLVs of each message begin.
var bodyEnds = map[ptp.Type]int{ptp.Sync: 44, ptp.FollowUp: 44, ptp.Announce: 64, ptp.Signaling: 44}

// messageOf returns a frame's message as it is on the wire.
func messageOf(frame *harness.Frame) []byte {
	payload := frame.Data[14:]
	return payload[:binary.BigEndian.Uint16(payload[2:])]
}

func tlvsOf(frame *harness.Frame) (types []tlvType) {
	for rest := messageOf(frame)[bodyEnds[frame.Type]:]; len(rest) > 0; rest = rest[4+binary.BigEndian.Uint16(rest[2:]):] {
		types = append(types, tlvType(binary.BigEndian.Uint16(rest)))
	}
	return types
}

// expectTLVs waits for a port to send a few messages of a type after a moment, and checks that all have just those TLVs.
func expectTLVs(w *harness.World, wire *harness.Sniffer, port string, kind ptp.Type, since time.Time, want ...tlvType) (frames []harness.Frame) {
	w.Helper()
	w.Eventually(fmt.Sprintf("%s sends %v", port, kind), func() bool {
		frames = slices.DeleteFunc(wire.Sent(port, kind), func(f harness.Frame) bool { return f.At.Before(since) })
		return len(frames) >= 2
	})
	for i := range frames {
		if got := tlvsOf(&frames[i]); !slices.Equal(got, want) {
			w.Fatalf("%s sent a %v with the TLVs %#x, want %#x", port, kind, got, want)
		}
	}
	return frames
}

// expectPlain checks that a port sends what 802.1AS prescribes, and no more.
func expectPlain(w *harness.World, wire *harness.Sniffer, port string, since time.Time) {
	w.Helper()
	expectTLVs(w, wire, port, ptp.Sync, since)
	expectTLVs(w, wire, port, ptp.FollowUp, since, organizationTLV)
	expectTLVs(w, wire, port, ptp.Announce, since, pathTraceTLV)
}

// awaitBudget waits until a port sends the budget, which its neighbour must have asked for first, and returns when it began.
func awaitBudget(w *harness.World, wire *harness.Sniffer, port, neighbour string) time.Time {
	w.Helper()
	first := func(port string, kind ptp.Type, tlv tlvType) (at time.Time) {
		w.Eventually(fmt.Sprintf("%s sends the TLV %#x", port, tlv), func() bool {
			frames := wire.Sent(port, kind)
			i := slices.IndexFunc(frames, func(f harness.Frame) bool { return slices.Contains(tlvsOf(&f), tlv) })
			if i >= 0 {
				at = frames[i].At
			}
			return i >= 0
		})
		return at
	}
	began := first(port, ptp.FollowUp, budgetTLV)
	if began.Before(first(neighbour, ptp.Signaling, budgetRequestTLV)) {
		w.Errorf("%s sent the budget before it was asked", port)
	}
	return began
}

func TestOnlyANeighbourThatAsksGetsTheBudget(t *testing.T) {
	harness.Isolated(t, func(w *harness.World) {
		w.Cable("a0", "asks")
		w.Cable("a1", "off")
		w.Cable("asks1", "below")
		wire := w.Sniff()
		w.Gptpd(harness.Leader + harness.Port("a0") + harness.Port("a1"))
		bridge := w.Gptpd(harness.Port("asks") + harness.Port("asks1"))
		w.Gptpd(harness.Port("off", `exchange_budget = "off"`)).AwaitLock()
		below := w.Gptpd(harness.Port("below"))

		began := awaitBudget(w, wire, "a0", "asks")
		expectTLVs(w, wire, "a0", ptp.FollowUp, began, organizationTLV, budgetTLV)
		expectTLVs(w, wire, "a0", ptp.Sync, time.Time{})
		expectTLVs(w, wire, "a0", ptp.Announce, time.Time{}, pathTraceTLV)
		expectPlain(w, wire, "a1", time.Time{})
		below.Await("the bridge above is no unknown hop", func(s *status.Snapshot) bool {
			return s.State == status.Locked && s.StepsRemoved == 2 && s.UnknownHops == 0
		})

		// Another program takes the place of the one that asked.
		bridge.Kill()
		awaitOffsets(startPtp4l(w, "asks", "priority1 248\n"))
		expectPlain(w, wire, "a0", time.Now())
	}, "ptp4l")
}

func TestTheBudgetAndTheAskingAreSigned(t *testing.T) {
	const secret, icvSize = "s3cret-of-sixteen-bytes-or-more", 16
	harness.Isolated(t, func(w *harness.World) {
		w.Cable("a0", "b0")
		wire := w.Sniff()
		keys := w.WriteFile("keys", "spp 7\n1 SHA256-128 "+secret+"\n")
		w.Must(os.Chmod(keys, 0o600))
		signed := func(port string) string {
			return fmt.Sprintf("[authentication]\nkey_file = %q\n", keys) + harness.Port(port, "spp = 7", "key_id = 1")
		}
		w.Gptpd(harness.Leader + signed("a0"))
		w.Gptpd(signed("b0")).AwaitLock()
		began := awaitBudget(w, wire, "a0", "b0")
		frames := expectTLVs(w, wire, "a0", ptp.FollowUp, began, organizationTLV, budgetTLV, authenticationTLV)
		for _, frame := range append(frames, wire.Sent("b0", ptp.Signaling)...) {
			message := messageOf(&frame)
			mac := hmac.New(sha256.New, []byte(secret))
			mac.Write(message[:len(message)-icvSize])
			if !bytes.HasSuffix(message, mac.Sum(nil)[:icvSize]) {
				w.Fatalf("%s sent %x", frame.Port, message)
			}
		}
	})
}
