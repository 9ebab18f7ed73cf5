package pins

import (
	"errors"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

const ms = time.Millisecond

// at turns a model's time into one for Mend.
func (m *model) at() time.Time { return time.Unix(0, int64(m.time)) }

// pin returns a pin's number, or 0 if the pins are fixed.
func (m *model) pin(number int) int { return min(number, m.counts.Pins) }

// run calls Mend every second.
func (m *model) run(o *Owner, wanted *Wanted, seconds int) (found Found) {
	for range seconds {
		found = o.Mend(m.at(), wanted)
		m.time += time.Second
	}
	return found
}

// receives puts an edge on an input's pin, and reports whether Read gives it to that input.
func (m *model) receives(o *Owner, in WantedInput) bool {
	m.pulse(in.Pin, in.Channel)
	id, stamp, err := o.Read()
	return err == nil && id == in.ID && stamp.Nanoseconds() == int64(m.time)
}

func (m *model) pulsing(out WantedOutput) bool {
	state := m.outputs[out.Channel]
	return state.running && state.period == out.Period && state.phase == out.Phase
}

func TestPulsesLieOnTheirGridOnEveryDriver(t *testing.T) {
	signals := []Signal{{Period: time.Second}, {Period: time.Second, Phase: 900 * ms}, {Period: 30 * ms}, {Period: 400 * ms, Phase: 7}, {Period: 3 * time.Second}}
	for _, signal := range signals {
		for into := time.Duration(0); into < time.Second; into += 90 * ms {
			for name, m := range models() {
				m.time += into
				out := WantedOutput{Output: Output{Pin: m.pin(2), Channel: 1, Signal: signal}, On: true}
				if state := m.run(m.own(t), &Wanted{Outputs: []WantedOutput{out}}, 1).Outputs[0]; !state.Running || !m.pulsing(out) {
					t.Errorf("%s, %+v at %v: %+v, %+v", name, signal, into, state, m.outputs[1])
				}
			}
		}
	}
}

func TestEdgesReachTheirInputOnEveryDriver(t *testing.T) {
	for name, m := range models() {
		// The pins and channels are crossed, so that either may be taken for the other.
		inputs := []WantedInput{{ID: 0, Input: Input{Pin: m.pin(1)}}, {ID: 1, Input: Input{Channel: 1}}}
		if name == "i40e" || name == "like lan966x" {
			inputs = inputs[:1]
		}
		o := m.own(t)
		found := m.run(o, &Wanted{Inputs: inputs}, 1)
		for i, in := range inputs {
			if !m.receives(o, in) {
				t.Errorf("%s, input %d: %+v", name, i, found.Inputs[i])
			}
		}
	}
}

func TestAnotherProgramsEdgesAreNotTaken(t *testing.T) {
	m := models()["igb"]
	m.assign(3, use{unix.PTP_PF_EXTTS, 1})
	m.capturing[1] = true
	o := m.own(t)
	m.run(o, &Wanted{Inputs: []WantedInput{{Input: Input{Pin: 1}}}}, 1)
	m.pulse(3, 1)
	if _, _, err := o.Read(); err == nil {
		t.Error("an edge of channel 1 was taken for one of pin 1")
	}
}

func TestASilentInputIsAskedForRarelyAndNeverStopped(t *testing.T) {
	for name, most := range map[string]int{"igb": 14, "bcm": 1} {
		m := models()[name]
		m.run(m.own(t), &Wanted{Inputs: []WantedInput{{}}}, 600)
		if m.stops > 0 || m.captures > most || !m.capturing[0] {
			t.Errorf("%s: %d requests and %d stops", name, m.captures, m.stops)
		}
	}
}

func TestAFloodedInputIsRested(t *testing.T) {
	m := models()["igb"]
	o := m.own(t)
	wanted := &Wanted{Inputs: []WantedInput{{}}}
	m.run(o, wanted, 1)
	var err error
	for edges := 0; err == nil && edges < 2*floodEdges; edges++ {
		m.pulse(0, 0)
		_, _, err = o.Read()
	}
	if state := m.run(o, wanted, 2).Inputs[0]; !errors.Is(err, ErrFlood) || state.Err == nil || m.capturing[0] {
		t.Fatalf("%v, %+v", err, state)
	}
	if state := m.run(o, wanted, 5).Inputs[0]; state.Err != nil || !m.receives(o, wanted.Inputs[0]) {
		t.Error(state)
	}
}

func TestTheFirstToNameAPinOrAChannelKeepsIt(t *testing.T) {
	m := models()["igb"]
	o := m.own(t)
	second := Signal{Period: time.Second}
	wanted := &Wanted{
		Inputs: []WantedInput{{}},
		Outputs: []WantedOutput{
			{ID: 0, Output: Output{Signal: second}, On: true}, {ID: 1, Output: Output{Pin: 1, Signal: second}, On: true},
			{ID: 2, Output: Output{Pin: 2, Signal: second}, On: true},
		},
	}
	found := m.run(o, wanted, 2)
	for i, want := range []string{"pin 0 is in use", "", "channel 0 is in use"} {
		if state := found.Outputs[i]; state.Running != (want == "") || (want != "" && !strings.Contains(state.Err.Error(), want)) {
			t.Errorf("output %d: %+v", i, state)
		}
	}
	if !m.receives(o, wanted.Inputs[0]) || !m.pulsing(wanted.Outputs[1]) || m.outputs[0].starts != 1 {
		t.Errorf("%+v", m)
	}
}

// After any events the pins are as they are wanted, and an output has been started only for a cause.
func TestThePinsComeRightAfterAnySequence(t *testing.T) {
	for seed := range uint64(40) {
		for name, m := range models() {
			playSequence(t, name, m, seed)
		}
	}
}

func playSequence(t *testing.T, name string, m *model, seed uint64) {
	t.Helper()
	random := rand.New(rand.NewPCG(seed, 0))
	wanted := &Wanted{
		Shared: seed%4 == 0,
		Inputs: []WantedInput{{Input: Input{Pin: m.pin(1)}}},
		Outputs: []WantedOutput{
			{ID: 0, Output: Output{Pin: m.pin(2), Signal: Signal{Period: 40 * ms}}, On: true},
			{ID: 1, Output: Output{Pin: m.pin(3), Channel: 1, Signal: Signal{Period: time.Second, Phase: 5 * ms}}, On: true},
		},
	}
	in, steady, toggled := &wanted.Inputs[0], &wanted.Outputs[0], &wanted.Outputs[1]
	o := m.own(t)
	m.run(o, wanted, 1)
	causes := 1
	var story []string
	for range 30 {
		event := []string{"nothing", "link", "step", "toggle", "kill", "theft"}[random.IntN(6)]
		story = append(story, event)
		switch event {
		case "link":
			in.Resets++
			steady.Resets++
			toggled.Resets++
			m.run(o, wanted, 1)
			// The reset may come a moment after the event.
			if !wanted.Shared && !o.driver.keepsPins {
				m.reset()
				causes++
			}
		case "step":
			m.time += time.Duration(random.Int64N(1e9))
			for i := range m.outputs {
				m.outputs[i].phase++
			}
			steady.Moves++
			toggled.Moves++
			causes++
		case "toggle":
			toggled.On = !toggled.On
		case "kill":
			o = m.own(t)
			m.run(o, wanted, 1)
			causes++
		case "theft":
			m.assign(in.Pin, use{})
		}
		m.run(o, wanted, random.IntN(3))
		if random.IntN(3) > 0 {
			continue
		}
		m.run(o, wanted, 7)
		restarted := m.outputs[0].starts > causes && !m.stopsAll
		if !m.receives(o, *in) || !m.pulsing(*steady) || m.pulsing(*toggled) != toggled.On || restarted {
			t.Fatalf("%s, seed %d, after %v: %+v", name, seed, story, m)
		}
	}
	m.run(o, wanted, 1)
	o.Release()
	if m.capturing[0] != o.driver.stopHangs || m.outputs[0].running || m.outputs[1].running {
		t.Errorf("%s, seed %d: after the release, %+v", name, seed, m)
	}
}
