package bmca

import (
	"bytes"
	"encoding/binary"
	"testing"

	"pgregory.net/rapid"

	"gptpd/ptp"
)

// near draws vectors that tie in most fields, so that every field gets to decide.
func near(t *rapid.T) Vector {
	pick := func() uint8 { return rapid.SampledFrom([]uint8{0, 0, 0, 0, 0, 0, 1, 200}).Draw(t, "field") }
	wide := func() uint16 { return uint16(pick())<<8 | uint16(pick()) }
	return Vector{
		ptp.Grandmaster{
			Priority1: pick(), Quality: ptp.Quality{Class: pick(), Accuracy: pick(), Variance: wide()},
			Priority2: pick(), Identity: ptp.ClockIdentity{0: pick(), 7: pick()},
		},
		wide(), ptp.PortIdentity{Clock: ptp.ClockIdentity{0: pick(), 7: pick()}, Port: wide()}, wide(),
	}
}

func TestCompareIsATotalOrder(t *testing.T) {
	asNumber := func(v Vector) []byte {
		b, _ := binary.Append(nil, binary.BigEndian, v)
		return b
	}
	rapid.Check(t, func(t *rapid.T) {
		a, b, c := near(t), near(t), near(t)
		if Compare(a, b) != -Compare(b, a) || (Compare(a, b) == 0) != (a == b) {
			t.Fatal("not antisymmetric")
		}
		if Compare(a, b) <= 0 && Compare(b, c) <= 0 && Compare(a, c) > 0 {
			t.Fatal("not transitive")
		}
		if Compare(a, b) != bytes.Compare(asNumber(a), asNumber(b)) {
			t.Fatal("not the order of the 28-byte number")
		}
	})
}

func TestRoles(t *testing.T) {
	port := func(system byte, number uint16) ptp.PortIdentity {
		return ptp.PortIdentity{Clock: ptp.ClockIdentity{system}, Port: number}
	}
	leader := ptp.Grandmaster{Priority1: 100, Identity: ptp.ClockIdentity{1}}
	direct := Vector{leader, 0, port(1, 1), 1}
	for name, test := range map[string]struct {
		number uint16
		heard  *Vector
		want   Role
	}{
		"towards the leader":         {1, &direct, Receiver},
		"nothing heard":              {2, nil, Transmitter},
		"a second cable to it":       {2, &Vector{leader, 0, port(1, 2), 2}, Passive},
		"an equal of lower identity": {2, &Vector{leader, 1, port(4, 1), 2}, Passive},
		"an equal of higher":         {2, &Vector{leader, 1, port(6, 1), 2}, Transmitter},
	} {
		if got := RoleOf(port(5, test.number), direct.Through(), test.heard); got != test.want {
			t.Errorf("%s: %v, want %v", name, got, test.want)
		}
	}
}

func TestOnlyTheSenderReplacesForTheWorse(t *testing.T) {
	old := Own(ptp.Grandmaster{Priority1: 100, Identity: ptp.ClockIdentity{1}})
	worse := old
	worse.Grandmaster.Priority1 = NeverLeads
	if !worse.Replaces(old) {
		t.Error("a sender could not correct itself")
	}
	if worse.Sender.Port++; worse.Replaces(old) || !old.Replaces(worse) {
		t.Error("between senders, the better must win")
	}
}
