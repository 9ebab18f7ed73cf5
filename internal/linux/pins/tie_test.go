package pins

import (
	"math/rand/v2"
	"strings"
	"testing"
	"time"
)

func atFrequency(m *model, f Frequency) *Wanted {
	signal := Signal{Frequency: f, Period: f.Period(1), Phase: 5 * ms}
	return &Wanted{Outputs: []WantedOutput{{Output: Output{Pin: m.pin(2), Signal: signal}, On: true}}}
}

// keep calls Mend as the daemon does, for some time. It returns how many pulses were left out, and the furthest that one was from its place.
func (m *model) keep(t *testing.T, wanted *Wanted, length time.Duration) (lost int, worst time.Duration) {
	t.Helper()
	m.record = true
	o := m.own(t)
	for end := m.time + length; m.time < end; {
		found := o.Mend(m.at(), wanted)
		m.sleep(max(found.Due.Sub(m.at()), 0))
	}
	o.Release()
	signal := wanted.Outputs[0].Signal
	if len(m.pulses) < int(length/signal.Period)/2 {
		t.Fatalf("%s made %d pulses at %v", m.name, len(m.pulses), signal.Frequency)
	}
	for i, pulse := range m.pulses {
		off := (pulse - signal.Phase) % time.Second * time.Duration(signal.Frequency) % time.Second
		worst = max(worst, min(off, time.Second-off)/time.Duration(signal.Frequency))
		if i == 0 {
			continue
		}
		periods := int((pulse - m.pulses[i-1] + signal.Period/2) / signal.Period)
		if periods == 0 {
			t.Fatalf("%s made a pulse too many at %v", m.name, signal.Frequency)
		}
		lost += periods - 1
	}
	return lost, worst
}

func upTo(limit time.Duration, random *rand.Rand) func() time.Duration {
	return func() time.Duration { return time.Duration(random.Int64N(int64(limit))) }
}

func TestEveryFrequencyStaysTiedToTheSecondAndLosesNoPulse(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 0))
	for _, f := range []Frequency{3, 7, 15, 24, 30, 60, 90, 120} {
		for _, name := range []string{"igb", "stmmac", "am65", "ravb"} {
			m := models()[name]
			m.oversleep, m.delay = upTo(ms, random), upTo(ms/2, random)
			if lost, worst := m.keep(t, atFrequency(m, f), 10*time.Minute); lost > 0 || worst > time.Microsecond {
				t.Errorf("%s at %v lost %d pulses, and was up to %v off", name, f, lost, worst)
			}
		}
	}
}

func TestABusyMachineMayLosePulsesButNotTheirPlace(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 0))
	for _, name := range []string{"igb", "stmmac", "like igc"} {
		m := models()[name]
		m.oversleep, m.delay = upTo(20*ms, random), upTo(8*ms, random)
		if lost, worst := m.keep(t, atFrequency(m, 30), time.Hour); lost == 0 || worst > time.Microsecond {
			t.Errorf("%s lost %d pulses, and was up to %v off", name, lost, worst)
		}
	}
}

func TestADriverThatCannotTieSaysSo(t *testing.T) {
	for name, want := range map[string]string{
		"igc": "igc cannot keep 30Hz", "sja1105": "sja1105 cannot keep", "fec": "fec cannot keep", "lan966x": "takes no start time",
		"bcm": "only one pulse a second", "like lan966x": "30Hz cannot be tied", "like sja1105": "not known of this one", "igb": "", "stmmac": "",
	} {
		m := models()[name]
		state := m.run(m.own(t), atFrequency(m, 30), 1).Outputs[0]
		said := state.Warning
		if state.Err != nil {
			said = state.Err.Error()
		}
		if (said == "") != (want == "") || !strings.Contains(said, want) || m.outputs[0].running != (state.Err == nil) {
			t.Errorf("%s: %+v", name, state)
		}
		if m := models()[name]; !m.run(m.own(t), atFrequency(m, 25), 1).Outputs[0].Running {
			t.Errorf("%s does not make 25Hz", name)
		}
	}
}
