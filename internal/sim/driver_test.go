package sim

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"gptpd/internal/node/action"
	"gptpd/ptp"
)

func TestRatesAreRoundedAsTheDriverDoes(t *testing.T) {
	const old = 7 * ptp.PPB
	for name, test := range map[string]struct {
		driver        Driver
		request, want ptp.Rate
	}{
		"towards zero":   {Driver{Grain: 488 * ptp.PPB}, -900 * ptp.PPB, -488 * ptp.PPB},
		"to nearest":     {Driver{Grain: 488 * ptp.PPB, Rounding: ToNearest}, 900 * ptp.PPB, 976 * ptp.PPB},
		"away from zero": {Driver{Grain: 488 * ptp.PPB, Rounding: AwayFromZero}, -500 * ptp.PPB, -976 * ptp.PPB},
		"growing grain":  {Driver{GrainGrowth: 10}, 99_950 * ptp.PPB, 99_900.025 * ptp.PPB},
		"gain error":     {Driver{GainError: 0.01}, 100 * ptp.PPM, 101 * ptp.PPM},
		"largest rate":   {Driver{MaxRate: 200 * ptp.PPM}, 300 * ptp.PPM, 200 * ptp.PPM},
		"zero ignored":   {NICNamed("lan966x").Driver, 0, old},
	} {
		if got := test.driver.applied(test.driver.accepted(test.request), old); (got - test.want).Abs() > 0.05*ptp.PPB {
			t.Errorf("%s: %v became %v, want %v", name, test.request, got, test.want)
		}
	}
}

func TestAReadingIsBracketedAsTheDriverDoes(t *testing.T) {
	const us = time.Microsecond
	for name, test := range map[string]struct {
		driver Driver
		want   bracket
		took   time.Duration
	}{
		"by the driver": {Driver{Call: 100 * us, Bracket: 0.2, LatchBias: 0.5}, bracket{40 * us, 60 * us, 60 * us}, 300 * us},
		"with a wait":   {Driver{Call: 100 * us, Waits: 1, Wait: 400 * us}, bracket{0, 450 * us, 500 * us}, 1500 * us},
		"cross":         {Driver{Call: us, CrossTimestamps: true}, bracket{us, us, us}, us},
	} {
		if got, took := test.driver.read(rand.New(rand.NewPCG(1, 1))); got != test.want || took != test.took {
			t.Errorf("%s: %+v in %v, want %+v in %v", name, got, took, test.want, test.took)
		}
	}
}

func TestAnAdjustmentActsAtTheEndOfEachCall(t *testing.T) {
	const ms = time.Millisecond
	network := Line(1, 2)
	network.Nodes[0].Crystals = []Crystal{{Driver: Driver{Call: ms, StepLoss: 1500 * time.Microsecond}}}
	network.Nodes[0].Config.Clock.Steer = false
	s := build(t, network)
	s.RunUntil(1030 * ms)
	h, c := s.Hosts[0], s.Hosts[0].Clocks[0]
	start := max(s.Now(), c.calls.free)
	h.useClock(&action.Action{Kind: action.Adjust, Clock: h.clockIDs[0], Step: time.Second, Frequency: 10 * ptp.PPM})
	for _, want := range []struct {
		after time.Duration
		ahead ptp.Span
		rate  ptp.Rate
	}{{2*ms - 1, 0, 0}, {3*ms - 1, 998.5e6, 0}, {3 * ms, 998.5e6, 10 * ptp.PPM}} {
		s.RunUntil(start + want.after)
		near(t, "the clock", c.Time().Sub(Epoch().Add(ptp.SpanOf(s.Now()))), want.ahead, 1)
		if (c.Frequency() - want.rate).Abs() > ptp.PPB {
			t.Errorf("after %v the rate is %v, want %v", want.after, c.Frequency(), want.rate)
		}
	}
}

func TestAResetLosesTheRateButNotTheKernelsCopy(t *testing.T) {
	c := build(t, clocksOnly(0, Crystal{})).Hosts[0].Clocks[0]
	c.SetFrequency(ptp.PPM)
	c.Reset(LosesRate | LosesTime)
	if c.Frequency() != 0 || c.reported != ptp.PPM {
		t.Errorf("the rate is %v and reads as %v", c.Frequency(), c.reported)
	}
	near(t, "the time", c.Time().Sub(Epoch()), -37e9, 1)
}

func TestFlickerHasAFlatAllanDeviation(t *testing.T) {
	const seconds = 6000
	s := build(t, clocksOnly(1, Crystal{Flicker: 2 * ptp.PPB}))
	var phase []float64
	for range seconds {
		s.Run(time.Second)
		phase = append(phase, float64(s.Hosts[0].Time().Sub(Epoch())-ptp.SpanOf(s.Now())))
	}
	for _, tau := range []int{1, 8, 64} {
		var squares float64
		for i := 2 * tau; i < seconds; i++ {
			bend := phase[i] - 2*phase[i-tau] + phase[i-2*tau]
			squares += bend * bend
		}
		if allan := math.Sqrt(squares/float64(2*(seconds-2*tau))) / float64(tau); math.Abs(allan-2) > 0.4 {
			t.Errorf("the Allan deviation at %d s is %.2f ppb, want 2", tau, allan)
		}
	}
}

func TestABusyLatchMissesTheNextEventMessage(t *testing.T) {
	network := Line(1, 2)
	network.Nodes[0].Stamps = Stamps{RxHold: time.Millisecond, ResponseLatch: true}
	h := build(t, network).Hosts[0]
	for _, arrival := range []struct {
		at     time.Duration
		kind   ptp.Type
		missed bool
	}{{0, ptp.Sync, false}, {100e3, ptp.PdelayResp, false}, {900e3, ptp.PdelayReq, true}, {1100e3, ptp.Sync, false}} {
		f := h.region.newFrame([]byte{byte(arrival.kind)})
		f.end, f.at = h.ports[0].end, instant(arrival.at)
		if h.takeLatch(f); f.latched != arrival.missed {
			t.Errorf("%v at %v: missed is %v", arrival.kind, arrival.at, f.latched)
		}
	}
}

func TestAOneStepNICWritesTheTimeAndTheTurnaround(t *testing.T) {
	arrival := ptp.TimeOf(5<<32 - 100) // the low 32 bits wrap during the turnaround
	for _, kind := range []ptp.Type{ptp.Sync, ptp.PdelayResp} {
		msg := ptp.Message{Header: ptp.Header{Type: kind}}
		payload, err := msg.AppendBinary(nil)
		if err != nil {
			t.Fatal(err)
		}
		if kind == ptp.PdelayResp {
			beginTurnaround(payload, arrival)
		}
		complete(payload, arrival.Add(700))
		if err := msg.UnmarshalBinary(payload); err != nil {
			t.Fatal(err)
		}
		if kind == ptp.Sync {
			near(t, "originTimestamp", msg.Timestamp.Sub(arrival), 700, 0)
		} else {
			near(t, "the turnaround", msg.Correction.Span(), 700, 0)
		}
	}
}
