package auth

import (
	"bytes"
	"encoding/hex"
	"testing"
	"time"

	"gptpd/internal/node/wire"
	"gptpd/ptp"
)

const testKeys = `[security_association]
spp 7
1 SHA256-128 HEX:000102030405060708090a0b0c0d0e0f101112131415161718191a1b1c1d1e1f
2 AES128 HEX:000102030405060708090a0b0c0d0e0f
3 SHA256 ASCII:third
4 AES256 32 ASCII:0123456789abcdef0123456789abcdef
`

var (
	here  = ptp.PortIdentity{Clock: ptp.ClockIdentity{1}, Port: 1}
	there = ptp.PortIdentity{Clock: ptp.ClockIdentity{2}, Port: 1}
)

func portWith(t testing.TB, identity ptp.PortIdentity, keys string, id KeyID) *Port {
	t.Helper()
	associations, err := ParseKeyFile(keys)
	if err != nil {
		t.Fatal(err)
	}
	return NewPort(identity, Config{Association: associations[0], KeyID: id})
}

func fromHex(t testing.TB, text string) []byte {
	t.Helper()
	b, err := hex.DecodeString(text)
	if err != nil {
		t.Fatal(err)
	}
	return b
}

func encoded(source ptp.PortIdentity, kind ptp.Type, sequenceID uint16, interval ptp.LogInterval) []byte {
	return wire.Append(nil, &ptp.Message{
		Header: ptp.Header{Type: kind, SDO: ptp.SDOGPTP, Source: source, Sequence: sequenceID, Interval: interval}, Port: here,
	})
}

// These two were sent by ptp4l 4.4.
var vectors = map[KeyID]string{
	1: "1012004600000200000000000000000000000000ceaf63fffe65ad4d0001000000fd00000000000000000000" +
		"80090016070000000001ae5da97d01185acbbf9b2e5e5b21bbbc",
	2: "1212005000000000000000000000000000000000b6b773fffee1423c0001000100000000000000000000000000000000000000000000" +
		"800900160700000000024ca79403f43b937f0ae1715621a7a2dd",
}

func TestSignsAndChecksAsPtp4lDoes(t *testing.T) {
	for id, text := range vectors {
		want := fromHex(t, text)
		bare := bytes.Clone(want[:len(want)-26])
		wire.SetLength(bare, len(bare))
		port := portWith(t, here, testKeys, id)
		if got := port.Sign(bare); !bytes.Equal(got, want) {
			t.Errorf("key %d signs\n%x, want\n%x", id, got, want)
		}
		padded := append(bytes.Clone(want), 0, 0, 0)
		if got := port.Check(0, padded); got != (Result{Authentic, 7, id}) {
			t.Errorf("key %d: %+v", id, got)
		}
	}
}

func TestCMACMeetsThePublishedExamples(t *testing.T) {
	const key128, key256 = "2b7e151628aed2a6abf7158809cf4f3c", "603deb1015ca71be2b73aef0857d77811f352c073b6108d72d9810a30914dff4"
	text := fromHex(t, "6bc1bee22e409f96e93d7e117393172aae2d8a571e03ac9c9eb76fac45af8e51"+
		"30c81c46a35ce411e5fbc1191a0a52eff69f2445df4f9b17ad2b417be66c3710")
	for _, example := range []struct {
		key  string
		size int
		want string
	}{
		{key128, 0, "bb1d6929e95937287fa37d129b756746"}, // RFC 4493
		{key128, 16, "070a16b46b4d4144f79bdd9dd04a287c"},
		{key128, 40, "dfa66747de9ae63030ca32611497c827"},
		{key128, 64, "51f0bebf7e3b9d92fc49741779363cfe"},
		{key256, 0, "028962f61b7bf89efc6b551f4667d983"}, // NIST SP 800-38B
		{key256, 64, "e1992190549f6ed5696a2c056c315410"},
	} {
		if got := hex.EncodeToString(newCMAC(fromHex(t, example.key)).sum(text[:example.size])); got != example.want {
			t.Errorf("%d bytes: %s, want %s", example.size, got, example.want)
		}
	}
}

func TestNoBitCanChangeUnseen(t *testing.T) {
	for id := KeyID(1); id <= 4; id++ {
		signed := portWith(t, there, testKeys, id).Sign(encoded(there, ptp.FollowUp, 1, -3))
		receiver := portWith(t, here, testKeys, 1)
		for bit := range 8 * len(signed) {
			changed := bytes.Clone(signed)
			changed[bit/8] ^= 1 << (bit % 8)
			if got := receiver.Check(0, changed).Verdict; got == Authentic || got == Replayed {
				t.Fatalf("key %d: bit %d changed, and the verdict is %v", id, bit, got)
			}
		}
		if got := receiver.Check(0, signed).Verdict; got != Authentic {
			t.Errorf("key %d: the message itself is %v", id, got)
		}
	}
}

func TestTheVerdictSaysWhatIsWrong(t *testing.T) {
	sync := func() []byte { return encoded(there, ptp.Sync, 1, -3) }
	appended := append(portWith(t, there, testKeys, 1).Sign(sync()), 0x80, 0x08, 0, 0)
	wire.SetLength(appended, len(appended))
	for name, test := range map[string]struct {
		payload []byte
		want    Result
	}{
		"cut short":         {sync()[:40], Result{Verdict: Malformed}},
		"no TLV":            {sync(), Result{Verdict: Unsigned}},
		"a TLV after it":    {appended, Result{Verdict: Unsigned}},
		"other association": {portWith(t, there, "spp 8\n1 SHA256 a", 1).Sign(sync()), Result{OtherSPP, 8, 1}},
		"other key ID":      {portWith(t, there, "spp 7\n9 SHA256 a", 9).Sign(sync()), Result{UnknownKey, 7, 9}},
		"other secret":      {portWith(t, there, "spp 7\n3 SHA256 a", 3).Sign(sync()), Result{Altered, 7, 3}},
		"a shortened ICV":   {portWith(t, there, "spp 7\n3 SHA256-128 third", 3).Sign(sync()), Result{Altered, 7, 3}},
	} {
		if got := portWith(t, here, testKeys, 1).Check(0, test.payload); got != test.want {
			t.Errorf("%s: %+v, want %+v", name, got, test.want)
		}
	}
}

func TestAllowMutableLetsOnlyTheCorrectionChange(t *testing.T) {
	const keys = testKeys + "allow_mutable 1\n"
	signed := portWith(t, there, keys, 1).Sign(encoded(there, ptp.FollowUp, 1, -3))
	wire.CorrectionField.In(signed)[3] = 9
	receiver := portWith(t, here, keys, 1)
	if got := receiver.Check(0, signed).Verdict; got != Authentic || wire.CorrectionField.In(signed)[3] != 9 {
		t.Errorf("a changed correction is %v, and the message now %x", got, signed)
	}
	wire.Timestamp.In(signed)[3] = 9
	if got := receiver.Check(0, signed).Verdict; got != Altered {
		t.Errorf("a changed timestamp is %v", got)
	}
}

func TestSigningAndCheckingAllocateNothing(t *testing.T) {
	for _, keys := range []string{testKeys, testKeys + "allow_mutable 1\n"} {
		for id := KeyID(1); id <= 4; id++ {
			sender, receiver := portWith(t, there, keys, id), portWith(t, here, keys, 1)
			msg := ptp.Message{Header: ptp.Header{Type: ptp.Sync, Source: there}}
			buffer := make([]byte, 0, 200)
			allocations := testing.AllocsPerRun(50, func() {
				msg.Sequence++
				if receiver.Check(0, sender.Sign(wire.Append(buffer, &msg))).Verdict != Authentic {
					t.Fatal("refused")
				}
			})
			if allocations != 0 {
				t.Errorf("key %d: %v allocations", id, allocations)
			}
		}
	}
}

// link is a receiver and its neighbour, with the time between them.
type link struct {
	*testing.T
	now              ptp.Mono
	sender, receiver *Port
}

func newLink(t *testing.T, keys string) *link {
	return &link{T: t, sender: portWith(t, there, keys, 1), receiver: portWith(t, here, keys, 1)}
}

func (l *link) expect(after time.Duration, kind ptp.Type, sequenceID uint16, want Verdict) {
	l.Helper()
	l.now = l.now.Add(after)
	interval := map[ptp.Type]ptp.LogInterval{ptp.Sync: -3, ptp.PdelayResp: ptp.IntervalStop}[kind]
	if got := l.receiver.Check(l.now, l.sender.Sign(encoded(there, kind, sequenceID, interval))).Verdict; got != want {
		l.Errorf("%v %d at %v: verdict %v, want %v", kind, sequenceID, l.now.Sub(0), got, want)
	}
}

func (l *link) exchange(after time.Duration, sequenceID uint16) {
	l.Helper()
	l.receiver.Sign(encoded(here, ptp.PdelayReq, sequenceID, 0))
	l.expect(after, ptp.PdelayResp, sequenceID, Authentic)
}

func TestEveryTypeOfMessageMustComeInTurn(t *testing.T) {
	for _, kind := range []ptp.Type{
		ptp.Sync, ptp.FollowUp, ptp.Announce, ptp.Signaling, ptp.PdelayReq, ptp.PdelayResp, ptp.PdelayRespFollowUp, wire.DelayReq,
	} {
		l := newLink(t, testKeys)
		l.expect(0, kind, 65534, Authentic)
		l.expect(0, kind, 65534, Replayed)
		l.expect(0, kind, 65533, Replayed)
		l.expect(0, kind, 2, Replayed)
		l.expect(0, kind, 1, Authentic)
		l.expect(0, kind, 65535, Replayed)
	}
}

func TestLostMessagesDoNotLockTheSenderOut(t *testing.T) {
	l := newLink(t, testKeys)
	l.exchange(0, 1)
	l.expect(0, ptp.Sync, 100, Authentic)
	l.expect(time.Second, ptp.Sync, 108, Authentic)
	l.exchange(0, 9)
}

func TestARecordingDoesNotStandInForADeadNeighbour(t *testing.T) {
	l := newLink(t, testKeys)
	l.expect(0, ptp.Sync, 100, Authentic)
	l.exchange(time.Millisecond, 1)
	l.expect(5*time.Second, ptp.PdelayResp, 1, Authentic) // This is an old answer, so it proves nothing.
	l.expect(5*time.Second, ptp.Sync, 50, Replayed)
	l.expect(6*time.Second, ptp.Sync, 50, Authentic) // By now the link is no longer asCapable.
}

func TestARestartedNeighbourIsBelievedOnceItAnswers(t *testing.T) {
	l := newLink(t, testKeys)
	l.exchange(0, 1)
	l.expect(0, ptp.Sync, 100, Authentic)
	l.expect(0, ptp.PdelayReq, 100, Authentic)
	l.expect(time.Second, ptp.Sync, 0, Replayed)
	l.exchange(0, 2)
	l.expect(0, ptp.Sync, 1, Authentic)
	l.expect(0, ptp.PdelayReq, 0, Replayed)
	l.expect(1100*time.Millisecond, ptp.PdelayReq, 1, Authentic)
}

func TestARecentSignalingIsRefusedThoughItsStreamIsSilent(t *testing.T) {
	l := newLink(t, testKeys)
	l.expect(0, ptp.Signaling, 100, Authentic)
	l.expect(30*time.Second, ptp.Signaling, 90, Replayed)
	l.expect(0, ptp.Signaling, 9000, Authentic)
	l.expect(61*time.Second, ptp.Signaling, 9000, Authentic)
}

func TestNewKeysKeepTheWindowAndANewLinkDoesNot(t *testing.T) {
	l := newLink(t, testKeys)
	l.expect(0, ptp.Sync, 100, Authentic)
	l.receiver.Configure(Config{Association: l.receiver.config.Association, KeyID: 2})
	l.expect(0, ptp.Sync, 100, Replayed)
	l.receiver.Restart()
	l.expect(0, ptp.Sync, 100, Authentic)
}

func TestAWindowOfZeroTakesAnyOrder(t *testing.T) {
	l := newLink(t, testKeys+"seqid_window 0\n")
	l.expect(0, ptp.Sync, 100, Authentic)
	l.expect(0, ptp.Sync, 100, Authentic)
}

func TestTheTableOfSendersIsBoundedAndEmptiesItself(t *testing.T) {
	l := newLink(t, testKeys)
	for port := range uint16(2 * maxStreams) {
		l.receiver.Check(0, l.sender.Sign(encoded(ptp.PortIdentity{Port: port}, ptp.Sync, 1, -3)))
	}
	if size := len(l.receiver.replay.streams); size != maxStreams {
		t.Errorf("%d streams", size)
	}
	l.expect(time.Minute, ptp.Sync, 1, Authentic)
}

func FuzzCheck(f *testing.F) {
	for _, text := range vectors {
		f.Add(fromHex(f, text))
	}
	const keys = testKeys + "seqid_window 0\n"
	port, stranger := portWith(f, here, keys, 2), portWith(f, here, "spp 7\n1 SHA256-128 other", 1)
	f.Fuzz(func(t *testing.T, payload []byte) {
		if stranger.Check(0, payload).Verdict == Authentic {
			t.Fatal("authentic without the key")
		}
		message, tlvs, ok := wire.Split(payload)
		if !ok || (len(tlvs) > 0 && lastTLV(tlvs) == nil) || len(message) > 1500 {
			return
		}
		if got := port.Check(0, port.Sign(bytes.Clone(message))).Verdict; got != Authentic {
			t.Fatalf("our own signature is %v", got)
		}
	})
}

func BenchmarkSign(b *testing.B) {
	for id, name := range map[KeyID]string{1: "SHA256-128", 2: "AES128"} {
		b.Run(name, func(b *testing.B) {
			port := portWith(b, here, testKeys, id)
			message := append(make([]byte, 0, 200), encoded(here, ptp.FollowUp, 1, -3)...)
			for b.Loop() {
				port.Sign(message)
			}
		})
	}
}
