package autosar

import (
	"bytes"
	"encoding/hex"
	"strings"
	"testing"

	"gptpd/internal/node/wire"
	"gptpd/ptp"
)

// The CRCs of this example are from the crccheck library, for followUp(5) and the DataID 0x15.
const (
	exampleTime     = "28 03 3f 24 e5"
	exampleStatus   = "50 02 00 7a"
	exampleUserData = "60 05 03 01 02 03 15"
)

func testConfig() *Config {
	c := &Config{Send: Time | Status | UserData, SendCRC: true, TimeFlags: AllFields, UserData: []byte{1, 2, 3}, ReceiveCRC: Validated}
	for i := range c.DataIDs {
		c.DataIDs[i] = 0x10 + byte(i)
	}
	return c
}

func followUp(sequenceID uint16) []byte {
	source := ptp.PortIdentity{Clock: ptp.IdentityOf(ptp.MAC{2, 0, 0, 0, 0, 1}), Port: 1}
	return wire.Append(nil, &ptp.Message{
		Header:    ptp.Header{Type: ptp.FollowUp, SDO: ptp.SDOGPTP, Correction: ptp.CorrectionOf(500), Source: source, Sequence: sequenceID},
		Timestamp: ptp.TimeOf(100e9 + 1000), Info: ptp.Some(ptp.FollowUpInfo{}),
	})
}

func withSubTLVs(t testing.TB, subs ...string) []byte {
	t.Helper()
	data, err := hex.DecodeString(strings.ReplaceAll("1a75fb605676"+strings.Join(subs, ""), " ", ""))
	if err != nil {
		t.Fatal(err)
	}
	message := append(bigEndian.AppendUint16(append(followUp(5), 0, 3), uint16(len(data))), data...)
	wire.SetLength(message, len(message))
	return message
}

func TestTheCRCHasItsCheckValue(t *testing.T) {
	if got := crcStart.add([]byte("12345678")...).finish('9'); got != 0xDF {
		t.Errorf("%#x", got)
	}
}

func TestSendsTheExample(t *testing.T) {
	want := withSubTLVs(t, exampleStatus, exampleUserData, exampleTime)
	if got := testConfig().Append(followUp(5), nil, 0); !bytes.Equal(got, want) {
		t.Errorf("got\n%x, want\n%x", got, want)
	}
}

func TestWithoutCRCsItSendsTheUnsecuredTypes(t *testing.T) {
	c := testConfig()
	c.SendCRC, c.UserData = false, []byte{9}
	if got, want := c.Append(followUp(5), nil, 0), withSubTLVs(t, "51 02 00 00", "61 05 01 09 00 00 00"); !bytes.Equal(got, want) {
		t.Errorf("got\n%x, want\n%x", got, want)
	}
	c.Send = 0
	if got := c.Append(followUp(5), &Content{}, 0); !bytes.Equal(got, followUp(5)) {
		t.Errorf("with nothing to send: %x", got)
	}
}

func TestTheFourReceiverModes(t *testing.T) {
	messages := [][]byte{
		withSubTLVs(t, exampleTime, exampleStatus, exampleUserData),
		withSubTLVs(t, "50 02 00 7b"),
		withSubTLVs(t, "51 02 00 00"),
		followUp(5),
	}
	for mode, want := range map[CRCMode][]Verdict{
		Ignored:      {Accepted, Accepted, Accepted, Accepted},
		Optional:     {Accepted, WrongCRC, Accepted, Accepted},
		Validated:    {Accepted, WrongCRC, CRCMissing, Accepted},
		NotValidated: {CRCUnexpected, CRCUnexpected, Accepted, Accepted},
	} {
		c := testConfig()
		c.ReceiveCRC = mode
		for i, message := range messages {
			if got := c.Check(message, &Content{}); got != want[i] {
				t.Errorf("%s, message %d: %v, want %v", mode, i, got, want[i])
			}
		}
	}
}

func TestEachFlagCoversItsFieldAlone(t *testing.T) {
	fields := map[TimeFlags]wire.Field{
		DomainNumber: wire.DomainNumber, CorrectionField: wire.CorrectionField, SourcePortIdentity: wire.SourcePortIdentity,
		SequenceID: wire.SequenceID, PreciseOriginTimestamp: wire.Timestamp,
	}
	for flag := range fields {
		for changed, field := range fields {
			c := testConfig()
			c.TimeFlags = flag
			message := c.Append(followUp(5), nil, 0)
			field.In(message)[0] ^= 1
			if got := c.Check(message, &Content{}); (got == WrongCRC) != (changed == flag) {
				t.Errorf("flag %#x, field %#x changed: %v", flag, changed, got)
			}
		}
	}
}

func TestRefusesWhatAnECUWould(t *testing.T) {
	overlong := withSubTLVs(t, exampleStatus)
	overlong[79]++
	for name, test := range map[string]struct {
		message []byte
		want    Verdict
	}{
		"no TLV":                 {followUp(5), Missing},
		"no Status":              {withSubTLVs(t, exampleUserData), Missing},
		"a long Status":          {withSubTLVs(t, "51 03 00 00 00"), Malformed},
		"a short Time":           {withSubTLVs(t, exampleStatus, "28 02 00 00"), Malformed},
		"four user bytes":        {withSubTLVs(t, exampleStatus, "61 05 04 00 00 00 00"), Malformed},
		"a byte left over":       {withSubTLVs(t, exampleStatus, "00"), Malformed},
		"a TLV past the message": {overlong, Malformed},
		"a second of offset ns":  {withSubTLVs(t, exampleStatus, "34 11 10 000000000000 3b9aca00 00 00 000000 00"), Malformed},
		"an unknown sub-TLV":     {withSubTLVs(t, "a0 01 ff", exampleStatus), Accepted},
	} {
		c := testConfig()
		c.ReceiveCRC, c.Require = Ignored, Status
		var content Content
		if got := c.Check(test.message, &content); got != test.want || (got != Accepted && content != Content{}) {
			t.Errorf("%s: %v, want %v", name, got, test.want)
		}
	}
}

func TestABridgeCarriesTheContentUnderNewCRCs(t *testing.T) {
	const offset = "10 000000000007 00000009 00 00 000000"
	in := &Config{ReceiveCRC: Ignored}
	var content Content
	upstream := withSubTLVs(t, "28 03 22 00 00", "51 02 01 00", "61 05 02 aa bb 00 00", "34 11"+offset+"00", "a7 02 ca fe", "70 02 00 00")
	if got := in.Check(upstream, &content); got != Accepted {
		t.Fatal(got)
	}
	out := testConfig()
	out.Send = UserData
	relayed := out.Append(followUp(77), &content, 0)
	if got := out.Check(relayed, &content); got != Accepted {
		t.Fatalf("%x is %v", relayed, got)
	}
	text := hex.EncodeToString(relayed[76:])
	for _, part := range []string{"500201", "600502aabb00", "4411" + strings.ReplaceAll(offset, " ", ""), "a702cafe", "280322"} {
		if !strings.Contains(text, part) {
			t.Errorf("%s lacks %s", text, part)
		}
	}
	if strings.Contains(text, "70020000") {
		t.Errorf("%s has the authenticated sub-TLV, which no longer holds", text)
	}
}

func TestTheLengthCRCAllowsForALaterTLV(t *testing.T) {
	c := testConfig()
	message := append(c.Append(followUp(5), nil, 4), 0x80, 0x08, 0, 0)
	wire.SetLength(message, len(message))
	if got := c.Check(message, &Content{}); got != Accepted {
		t.Error(got)
	}
}

func TestNothingIsAllocated(t *testing.T) {
	c, content := testConfig(), &Content{}
	buffer := append(make([]byte, 0, 200), followUp(5)...)
	if allocations := testing.AllocsPerRun(20, func() { c.Check(c.Append(buffer, content, 0), content) }); allocations != 0 {
		t.Error(allocations)
	}
}

// FuzzCheck holds that whatever is accepted can be passed on, and is then valid.
func FuzzCheck(f *testing.F) {
	f.Add(withSubTLVs(f, exampleTime, exampleStatus, exampleUserData))
	f.Add(withSubTLVs(f, "34 11 10 000000000007 00000009 00 00 000000 00", "a7 02 ca fe"))
	in, out := &Config{ReceiveCRC: Ignored}, testConfig()
	f.Fuzz(func(t *testing.T, payload []byte) {
		var content Content
		out.Check(payload, &content)
		in.Check(payload, &content)
		relayed := out.Append(followUp(9), &content, 0)
		if got := out.Check(relayed, &content); got != Accepted {
			t.Fatalf("%x is %v", relayed, got)
		}
	})
}

func TestTheFieldsOfTheFirstCRCInEitherOrder(t *testing.T) {
	identityFirst, timestampFirst := withSubTLVs(t, exampleStatus, exampleUserData, exampleTime), withSubTLVs(t, exampleStatus, exampleUserData, "28 03 3f 0f e5")
	c := testConfig()
	if got := c.Check(timestampFirst, &Content{}); got != OrderIsTimestampFirst {
		t.Errorf("the other order gives the verdict %d", got)
	}
	c.FieldOrder = TimestampFirst
	if got := c.Append(followUp(5), nil, 0); !bytes.Equal(got, timestampFirst) {
		t.Errorf("got\n%x, want\n%x", got, timestampFirst)
	}
	if own, other := c.Check(timestampFirst, &Content{}), c.Check(identityFirst, &Content{}); own != Accepted || other != OrderIsIdentityFirst {
		t.Errorf("the verdicts are %d and %d", own, other)
	}
}
