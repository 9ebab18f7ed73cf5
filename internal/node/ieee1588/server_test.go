package ieee1588

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"gptpd/internal/node/wire"
	"gptpd/ptp"
	"gptpd/servo"
	"gptpd/status"
)

const (
	second = ptp.Mono(time.Second)
	// epoch is the node's time at crystal time 0.
	epoch = 1_800_000_000e9
)

func testConfig() PortConfig {
	return PortConfig{
		Config:   Config{Domain: 4, Timescale: TAI, DelayReqInterval: -1, Priority1: 255},
		Identity: ptp.PortIdentity{Clock: ptp.ClockIdentity{9}, Port: 1}, SyncInterval: -3,
	}
}

func testSource() *Source {
	line := servo.Line(ptp.TimeOf(0), ptp.TimeOf(epoch).Add(0.25), 0)
	return &Source{
		Time: &line, Flags: ptp.PTPTimescale | ptp.UTCOffsetValid | ptp.Leap61 | ptp.TimeTraceable,
		Announce: ptp.AnnounceBody{UTCOffset: 37, StepsRemoved: 2, Grandmaster: ptp.Grandmaster{Priority1: 248}, Path: []ptp.ClockIdentity{{1}}},
	}
}

func fromSensor(number uint16, kind ptp.Type, sdo ptp.SDO, domain ptp.Domain) []byte {
	return wire.Append(nil, &ptp.Message{Header: ptp.Header{Type: kind, SDO: sdo, Domain: domain, Source: ptp.PortIdentity{Port: number}}})
}

func drain(s *Server, now ptp.Mono, source *Source) (sent []ptp.Message) {
	for msg, ok := s.Next(now, source); ok; msg, ok = s.Next(now, source) {
		sent = append(sent, msg)
	}
	return sent
}

func TestSendsAtItsIntervalsAndOnlyWithATime(t *testing.T) {
	s := New(testConfig(), 0, 0)
	_, followsUp := s.FollowUp(1, ptp.Time{}, &Source{})
	_, answers := s.delayResp(&ptp.Header{}, ptp.Time{}, &Source{})
	if sent := drain(s, 0, &Source{}); len(sent) > 0 || followsUp || answers || s.Trouble(0) != NoTime {
		t.Errorf("with no time it sends %v, and its trouble is %q", sent, s.Trouble(0))
	}
	counts := map[ptp.Type]int{}
	for now := ptp.Mono(0); now < 10*second; now = s.Deadline() {
		for _, msg := range drain(s, now, testSource()) {
			counts[msg.Type]++
			if msg.SDO != ptp.SDO1588 || msg.Domain != 4 || len(msg.Announce.Path) > 0 || (msg.Type == ptp.Sync) != (msg.Flags == ptp.TwoStep) {
				t.Fatalf("it sends %+v", msg)
			}
		}
	}
	if counts[ptp.Sync] != 80 || counts[ptp.Announce] != 10 {
		t.Errorf("in 10 s it sends %v", counts)
	}
}

// The sensor's arithmetic is that of IEEE 1588-2008, 11.2 and 11.3, and its clock is the crystal.
func TestASensorFindsTheTrueOffset(t *testing.T) {
	const delay, asymmetry, residence ptp.Span = 500, 30, 7000
	for timescale, want := range map[Timescale]int64{TAI: epoch, UTC: epoch - 37e9} {
		config := testConfig()
		config.Timescale, config.DelayAsymmetry = timescale, asymmetry
		s := New(config, 0, 0)
		followUp, _ := s.FollowUp(1, ptp.TimeOf(1000), testSource())
		t1 := ptp.TimeOf(followUp.Timestamp.Nanoseconds() - want).Add(followUp.Correction.Span())
		t2, t3 := ptp.TimeOf(1000).Add(delay-asymmetry), ptp.TimeOf(90_000)

		request := ptp.Header{Source: ptp.PortIdentity{Port: 3}, Sequence: 8, Correction: ptp.CorrectionOf(residence)}
		response, _ := s.delayResp(&request, t3.Add(delay+asymmetry+residence), testSource())
		t4 := ptp.TimeOf(response.Timestamp.Nanoseconds() - want).Add(-response.Correction.Span())
		if offset := (t2.Sub(t1) - t4.Sub(t3)) / 2; offset != -0.25 {
			t.Errorf("%s: the sensor is left %v off", timescale, offset+0.25)
		}
		if response.Port != request.Source || response.Sequence != 8 || response.Interval != -1 {
			t.Errorf("the response is %+v", response)
		}
	}
}

func TestAnnounceDescribesTheTimeServed(t *testing.T) {
	config, source := testConfig(), testSource()
	s := New(config, 0, 0)
	if got := drain(s, 0, source)[0]; got.Flags != source.Flags || got.Announce.UTCOffset != 37 || got.Announce.Grandmaster.Priority1 != 248 {
		t.Errorf("TAI is announced as %+v", got)
	}
	config.Timescale, config.Priority1 = UTC, 128
	s.Configure(1, config)
	if got := drain(s, 1, source)[0]; got.Flags != ptp.TimeTraceable || got.Announce.UTCOffset != 0 || got.Announce.Grandmaster.Priority1 != 128 {
		t.Errorf("UTC is announced as %+v", got)
	}
	source.Flags = 0
	var port status.Port
	s.Describe(1, false, &port)
	if got, _ := s.FollowUp(1, ptp.TimeOf(0), source); got.Timestamp.Nanoseconds() != epoch || port.IEEE1588.Timescale != "arbitrary" {
		t.Errorf("an arbitrary time goes out as %v", got.Timestamp)
	}
}

func TestEverySensorIsAnsweredAndTheListIsBounded(t *testing.T) {
	s := New(testConfig(), 0, 0)
	for number := range uint16(1000) {
		if !s.Receive(ptp.Mono(number), fromSensor(number, wire.DelayReq, 0, 4), Address{}).Answer {
			t.Fatalf("sensor %d is not answered", number)
		}
	}
	if listed := s.list(second); len(listed) != MaxSensors {
		t.Errorf("%d are listed", len(listed))
	}
	if listed := s.list(40 * second); len(listed) != 0 || s.HasSensors(40*second) {
		t.Errorf("%d are listed after a silence", len(listed))
	}
}

func TestNamesWhatKeepsASensorFromTheTime(t *testing.T) {
	for _, c := range []struct {
		payload []byte
		want    Trouble
		says    string
	}{
		{fromSensor(1, ptp.Announce, 0, 4), OtherTransmitter, "announce_priority1"},
		{fromSensor(1, ptp.Sync, 0, 4), OtherTransmitter, "also transmits"},
		{fromSensor(1, ptp.PdelayReq, 0, 4), PeerDelay, "E2E"},
		{fromSensor(1, ptp.PdelayReq, ptp.SDOGPTP, 0), GPTP, `protocol = "gptp"`},
		{fromSensor(1, ptp.Announce, 0, 7), OtherDomain, "set domain = 7"},
	} {
		s := New(testConfig(), 0, 0)
		drain(s, 0, testSource())
		first := s.Receive(1, c.payload, Address{MAC: ptp.MAC{2}})
		again := s.Receive(2, c.payload, Address{MAC: ptp.MAC{2}})
		text := fmt.Sprint(s.Explain(s.Trouble(3)))
		if s.Trouble(3) != c.want || !strings.Contains(text, c.says) || !strings.Contains(text, "02:00:00:00:00:00") || !first.Changed || again.Changed {
			t.Errorf("want %s; got %s: %s", c.want, s.Trouble(3), text)
		}
		if s.Trouble(20*second) != None || s.Trouble(40*second) != NoSensor {
			t.Errorf("%s is followed by %q and %q", c.want, s.Trouble(20*second), s.Trouble(40*second))
		}
	}
}

func TestASensorThatYieldsIsNoLongerATransmitter(t *testing.T) {
	s := New(testConfig(), 0, 0)
	drain(s, 0, testSource())
	s.Receive(1, fromSensor(1, ptp.Announce, 0, 4), Address{})
	s.Receive(2, fromSensor(2, wire.DelayReq, 0, 4), Address{})
	before := s.Trouble(2)
	s.Receive(3, fromSensor(1, wire.DelayReq, 0, 4), Address{})
	if before != OtherTransmitter || s.Trouble(3) != None {
		t.Errorf("the trouble goes from %q to %q", before, s.Trouble(3))
	}
}

func FuzzReceive(f *testing.F) {
	f.Add(fromSensor(1, wire.DelayReq, 0, 4))
	f.Add(fromSensor(1, ptp.Announce, 0, 4))
	s, source := New(testConfig(), 0, 0), testSource()
	f.Fuzz(func(t *testing.T, payload []byte) {
		received := s.Receive(second, payload, Address{})
		if symptom, _ := s.Explain(s.Trouble(second)); len(s.sensors) > MaxSensors || symptom == "" {
			t.Fatalf("%d sensors, trouble %q", len(s.sensors), s.Trouble(second))
		}
		if !received.Answer {
			return
		}
		response, _ := s.delayResp(&received.Header, ptp.TimeOf(1), source)
		if requester, ok := wire.Requester(wire.Append(nil, &response)); !ok || requester != received.Header.Source {
			t.Fatalf("the response is for %v", requester)
		}
	})
}
