package ieee1588

import (
	"strings"
	"testing"
	"time"

	"gptpd/internal/node/wire"
	"gptpd/ptp"
	"gptpd/servo"
	"gptpd/status"
)

// A lidar sends Delay_Req once a second. Its clock is offset from the time that was first served.
type lidar struct {
	number uint16
	offset time.Duration
	// answers says whether it has management, and stamps whether it puts its time in Delay_Req.
	answers, stamps, silent bool
	asked                   int
}

// A rig is a server and its lidars.
type rig struct {
	*Server
	source *Source
	now    ptp.Mono
	lidars []*lidar
	// moved is how far the served time has been stepped.
	moved time.Duration
}

func newRig(change func(*Config), lidars ...*lidar) *rig {
	config := testConfig()
	config.AskSensors, config.MaxSensorOffset = true, time.Millisecond
	change(&config.Config)
	return &rig{Server: New(config, 0, 0), source: testSource(), lidars: lidars}
}

func answerTo(question *Reply, from ptp.PortIdentity, offset time.Duration) []byte {
	answer := question.Message
	answer.Source, answer.Port = from, testConfig().Identity
	message := append(wire.Append(nil, &answer), question.TLV...)
	wire.SetLength(message, len(message))
	message[actionAt] = actionResponse
	bigEndian.PutUint16(message[stepsRemovedAt:], 1)
	const most = 1<<47 - 1
	bigEndian.PutUint64(message[offsetAt:], uint64(max(-most, min(offset, most)))<<16)
	bigEndian.PutUint64(message[meanPathDelayAt:], 500<<16)
	return message
}

func (r *rig) run(seconds int) {
	for range seconds {
		r.now += second
		r.source.Crystal = ptp.TimeOf(int64(r.now))
		drain(r.Server, r.now, r.source)
		for _, l := range r.lidars {
			if !l.silent {
				r.request(l)
			}
		}
	}
}

func (r *rig) request(l *lidar) {
	request := fromSensor(l.number, wire.DelayReq, 0, 4)
	if l.stamps {
		clock := epoch + int64(r.now) + int64(l.offset)
		bigEndian.PutUint32(wire.Timestamp.In(request)[2:], uint32(clock/1e9))
		bigEndian.PutUint32(wire.Timestamp.In(request)[6:], uint32(clock%1e9))
	}
	received := r.Receive(r.now, request, Address{MAC: ptp.MAC{2, byte(l.number)}})
	question := r.question(&received)
	if question == nil {
		return
	}
	l.asked++
	if l.answers {
		r.Receive(r.now, answerTo(question, received.Header.Source, l.offset-r.moved), Address{})
	}
}

// question returns the one that follows the Delay_Resp, or nil.
func (r *rig) question(request *Received) *Reply {
	if replies := r.Reply(r.now, request, r.source.Crystal, r.source); len(replies) > 1 {
		return &replies[1]
	}
	return nil
}

func (r *rig) step(by time.Duration) {
	r.moved += by
	line := servo.Line(ptp.TimeOf(0), ptp.TimeOf(epoch+int64(r.moved)), 0)
	r.source.Time = &line
}

func (r *rig) sensor(i int) status.Sensor { return r.list(r.now)[i] }

func (r *rig) alarms() string {
	var texts []string
	for _, alarm := range r.AppendAlarms(r.now, "eth1", nil) {
		texts = append(texts, alarm.Name+": "+alarm.Text)
	}
	return strings.Join(texts, "\n")
}

func asItIs(*Config) {}

func TestAnOffsetIsShownWithHowItIsKnown(t *testing.T) {
	const year = 365 * 24 * time.Hour
	for name, c := range map[string]struct {
		lidar
		method string
		far    bool
	}{
		"it answers":                 {lidar{offset: -40, answers: true, stamps: true}, ByManagement, false},
		"it answers, far off":        {lidar{offset: 2 * time.Millisecond, answers: true}, ByManagement, true},
		"a rough time in requests":   {lidar{offset: 900 * time.Millisecond, stamps: true}, ByDelayReq, false},
		"a wrong time in requests":   {lidar{offset: -33 * time.Second, stamps: true}, ByDelayReq, true},
		"too far off for its answer": {lidar{offset: -50 * year, answers: true, stamps: true}, ByDelayReq, true},
		"it shows nothing":           {lidar{offset: time.Hour}, "", false},
	} {
		r := newRig(asItIs, &c.lidar)
		r.run(3)
		early := r.alarms()
		r.run(5)
		got := r.sensor(0)
		if got.OffsetMethod != c.method || (got.Offset != nil) != (c.method != "") || got.FarOff != c.far || early != "" {
			t.Errorf("%s: %+v, and at first %q", name, got, early)
		} else if got.Offset != nil && (*got.Offset-ptp.SpanOf(c.offset)).Abs() > 1+ptp.SpanOf(c.offset).Abs()*1e-12 {
			t.Errorf("%s: the offset is %v", name, *got.Offset)
		}
		if alarms := r.alarms(); strings.Contains(alarms, "sensor_far_off: sensor "+got.Identity.String()) != c.far {
			t.Errorf("%s: the alarms are %q", name, alarms)
		}
		if gauge := r.AppendGauges(r.now, "eth1", nil)[0]; gauge.Method != c.method {
			t.Errorf("%s: the gauge is %+v", name, gauge)
		}
	}
}

func TestAReportThatFillsItsFieldIsNotCalledTheOffset(t *testing.T) {
	r := newRig(asItIs, &lidar{offset: -1000 * time.Hour, answers: true})
	r.run(8)
	if got := r.sensor(0); got.OffsetMethod != Saturated || !strings.Contains(r.alarms(), "over 39 hours off") {
		t.Errorf("it is %+v, and the alarms are %q", got, r.alarms())
	}
}

// The log and the history tell of an alarm when its text is new.
func TestEachSensorThatIsFarOffHasAnAlarmThatDoesNotChange(t *testing.T) {
	r := newRig(asItIs)
	for number := range uint16(namedSensors + 3) {
		r.lidars = append(r.lidars, &lidar{number: number, offset: time.Second, answers: true})
	}
	r.run(7)
	first := r.alarms()
	r.lidars[0].offset /= 2
	r.run(2)
	if r.alarms() != first || strings.Count(first, "was 1.000s off") != namedSensors || !strings.Contains(first, "3 more on eth1") {
		t.Errorf("the alarms go from\n%s\nto\n%s", first, r.alarms())
	}
	for _, l := range r.lidars {
		l.offset = 5
	}
	if r.run(1); r.alarms() != "" {
		t.Errorf("back in time, the alarms are %q", r.alarms())
	}
}

func TestASensorThatDoesNotAnswerIsAskedRarely(t *testing.T) {
	willing, mute, spared := &lidar{number: 1, answers: true, offset: 5}, &lidar{number: 2}, &lidar{answers: true}
	r := newRig(asItIs, willing, mute)
	r.run(3600)
	newRig(func(c *Config) { c.AskSensors = false }, spared).run(10)
	if willing.asked != 3600 || mute.asked > 25 || spared.asked != 0 {
		t.Errorf("in an hour they were asked %d and %d times, and %d with asking off", willing.asked, mute.asked, spared.asked)
	}
	willing.answers = false
	r.run(4)
	aged := r.sensor(0)
	r.run(10)
	if aged.OffsetAge != 4e9 || r.sensor(0).Offset != nil {
		t.Errorf("an offset that is not renewed goes from %+v to %+v", aged, r.sensor(0))
	}
}

func TestAnAnswerThatMayNotBeOfThisTimeIsNotShown(t *testing.T) {
	for name, spoil := range map[string]func(r *rig, answer []byte){
		"its own transmitter":  func(_ *rig, answer []byte) { clear(answer[stepsRemovedAt:offsetAt]) },
		"no sample yet":        func(_ *rig, answer []byte) { clear(answer[offsetAt:]) },
		"for another asker":    func(_ *rig, answer []byte) { answer[targetAt]++ },
		"to another question":  func(_ *rig, answer []byte) { wire.SequenceID.In(answer)[1]++ },
		"an error":             func(_ *rig, answer []byte) { answer[tlvAt+1]++ },
		"another data set":     func(_ *rig, answer []byte) { answer[managementIDAt+1]++ },
		"beside a transmitter": func(r *rig, _ []byte) { r.Receive(r.now, fromSensor(9, ptp.Sync, 0, 4), Address{}) },
	} {
		r := newRig(asItIs)
		request := r.Receive(0, fromSensor(1, wire.DelayReq, 0, 4), Address{})
		answer := answerTo(r.question(&request), request.Header.Source, 7)
		spoil(r, answer)
		r.Receive(0, answer, Address{})
		if got := r.sensor(0); got.Offset != nil {
			t.Errorf("%s: %+v", name, got)
		}
	}
}

func TestAStepMarksTheSensorsThatHeardTheOldTime(t *testing.T) {
	follows, stays, unseen, late := &lidar{number: 1, answers: true}, &lidar{number: 2, answers: true}, &lidar{number: 3}, &lidar{number: 4, silent: true}
	r := newRig(asItIs, follows, stays, unseen, late)
	r.run(5)
	r.step(3 * time.Second)
	follows.offset, late.silent = 3*time.Second, false
	r.run(1)
	if got := r.sensor(0).Stepped; got.Duration() != 3*time.Second {
		t.Errorf("just after the step, it shows %v", got)
	}
	r.Restart(r.now)
	r.run(8)
	for i, want := range []time.Duration{0, 3 * time.Second, 3 * time.Second, 0} {
		if got := r.sensor(i); got.Stepped.Duration() != want || got.FarOff != (i == 1) {
			t.Errorf("sensor %d: %+v", i, got)
		}
	}
	restarted := fromSensor(unseen.number, wire.DelayReq, 0, 4)
	wire.SequenceID.In(restarted)[0] = 0x80
	r.Receive(r.now, restarted, Address{})
	if got := r.sensor(2); got.Stepped != 0 {
		t.Errorf("after its restart: %+v", got)
	}
}

func TestASlewIsNoStep(t *testing.T) {
	r := newRig(asItIs, &lidar{})
	r.run(2)
	line := servo.Line(r.source.Crystal, r.source.Time.At(r.source.Crystal), 0.1)
	r.source.Time = &line
	r.run(5)
	if got := r.sensor(0).Stepped; got != 0 {
		t.Errorf("it shows a step of %v", got)
	}
}

func TestAMissingSensorIsAnAlarmForAsLongAsItIsMissing(t *testing.T) {
	first, never := &lidar{number: 1}, &lidar{number: 2, silent: true}
	r := newRig(func(c *Config) { c.ExpectSensors = 2 }, first, never)
	expect := func(seconds int, want string) {
		t.Helper()
		r.run(seconds)
		if got := r.alarms(); !strings.Contains(got, want) || (got == "") != (want == "") {
			t.Errorf("at %v the alarms are %q, want %q", time.Duration(r.now), got, want)
		}
	}
	expect(20, "")
	expect(20, "sensor_missing: eth1 has 1 of the 2")
	expect(7200, "has 1 of the 2")
	never.silent = false
	expect(1, "")
	first.silent = true
	expect(40, "no longer heard: 000000.0000.000000-1 at 02:01")
	r.Restart(r.now)
	expect(0, "has 0 of the 2")
}

// The payload reaches a server that has a question open.
func FuzzAnswer(f *testing.F) {
	asked := func() (*rig, *Reply) {
		r := newRig(asItIs)
		request := r.Receive(0, fromSensor(1, wire.DelayReq, 0, 4), Address{})
		return r, r.question(&request)
	}
	r, question := asked()
	answer := answerTo(question, ptp.PortIdentity{Port: 1}, 7)
	if r.Receive(0, answer, Address{}); r.sensor(0).Offset == nil {
		f.Fatal("the seed is not taken as an answer")
	}
	f.Add(answer)
	f.Add(fromSensor(1, wire.DelayReq, 0, 4))
	f.Fuzz(func(t *testing.T, payload []byte) {
		r, _ := asked()
		if received := r.Receive(0, payload, Address{}); received.Answer {
			r.question(&received)
		}
		r.now = ptp.Mono(farAfter)
		r.alarms()
		for _, sensor := range r.list(r.now) {
			if sensor.Offset != nil && !(sensor.Offset.Abs() < 1e19) {
				t.Fatalf("the offset is %v", *sensor.Offset)
			}
		}
	})
}
