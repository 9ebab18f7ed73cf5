package pdelay

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"gptpd/internal/node/cadence"
	"gptpd/ptp"
)

// cable joins a Link to a neighbour whose clock is 100 ppm fast. Our crystal time is monotonic time.
type cable struct {
	*Link
	now       ptp.Mono
	delay     ptp.Span
	neighbour ptp.PortIdentity
	// tamper, if set, may change, drop or reorder the answers to each request.
	tamper  func([]ptp.Message) []ptp.Message
	oneStep bool
}

const (
	neighbourRate           = 100 * ptp.PPM
	slowTurnaround ptp.Span = 5e6
)

func newCable() *cable {
	c := &cable{now: ptp.Mono(time.Hour), delay: trueDelay, neighbour: ptp.PortIdentity{Clock: ptp.ClockIdentity{2}, Port: 1}}
	config := Config{
		Port:                 ptp.PortIdentity{Clock: ptp.ClockIdentity{1}, Port: 1},
		AllowedLostResponses: 3, MeanLinkDelayThresh: 800, Noise: 30,
	}
	c.Link = New(config, cadence.Grid(c.now), rand.New(rand.NewPCG(1, 1)), 0)
	c.Restart(c.now)
	return c
}

func neighbourClock(ours ptp.Time) ptp.Time {
	return ptp.TimeOf(1e18).Add(ours.Sub(ptp.Time{}).Scale(neighbourRate))
}

func (c *cable) run(exchanges int) {
	for range exchanges {
		c.now = c.Deadline(0)
		request := c.Request(c.now, false).Message
		request.Source = c.config.Port
		t1 := ptp.TimeOf(int64(c.now))
		c.Sent(c.now, request.Sequence, t1, nil)
		for _, answer := range c.answers(&request, t1) {
			c.Receive(c.now, &answer, t1.Add(2*c.delay+slowTurnaround), true, nil)
		}
	}
}

func (c *cable) answers(request *ptp.Message, t1 ptp.Time) []ptp.Message {
	t2 := neighbourClock(t1.Add(c.delay))
	t3 := neighbourClock(t1.Add(c.delay + slowTurnaround))
	response := Response(request, t2)
	answers := []ptp.Message{response, ResponseFollowUp(&response, t2, t3, 0)}
	if c.oneStep {
		answers = []ptp.Message{OneStepResponse(request, 0)}
		answers[0].Correction += ptp.CorrectionOf(t3.Sub(t2))
	}
	for i := range answers {
		answers[i].Source = c.neighbour
		// Only whole nanoseconds cross the wire.
		answers[i].Timestamp = ptp.TimeOf(answers[i].Timestamp.Nanoseconds())
	}
	if c.tamper != nil {
		return c.tamper(answers)
	}
	return answers
}

func (c *cable) want(t *testing.T, verdict Verdict) {
	t.Helper()
	if c.Verdict() != verdict || c.Capable() != (verdict == Good) {
		t.Fatalf("the verdict is %d and asCapable %v, want the verdict %d", c.Verdict(), c.Capable(), verdict)
	}
}

func TestTheDelayAllowsForTheNeighboursRate(t *testing.T) {
	for _, reversed := range []bool{false, true} {
		c := newCable()
		if reversed {
			c.tamper = func(answers []ptp.Message) []ptp.Message { slices.Reverse(answers); return answers }
		}
		c.run(1)
		c.want(t, Measuring)
		c.run(4)
		c.want(t, Good)
		wantDelay(t, &c.meanLinkDelay, trueDelay, 0.5)
		if rate, known := c.NeighborRateRatio(ptp.TimeOf(int64(c.now))); !known || (rate-neighbourRate).Abs() > ptp.PPB {
			t.Errorf("neighborRateRatio is %v", rate)
		}
	}
}

func TestEachFaultHasItsVerdict(t *testing.T) {
	for verdict, tamper := range map[Verdict]func([]ptp.Message) []ptp.Message{
		NoResponse:         func([]ptp.Message) []ptp.Message { return nil },
		NoResponseFollowUp: func(answers []ptp.Message) []ptp.Message { return answers[:1] },
		Loop: func(answers []ptp.Message) []ptp.Message {
			answers[0].Source = answers[0].Port
			return answers[:1]
		},
		SeveralResponders: func(answers []ptp.Message) []ptp.Message {
			other := answers[0]
			other.Source.Port++
			return slices.Insert(answers, 1, other)
		},
		BadResponses: func(answers []ptp.Message) []ptp.Message {
			answers[1].Timestamp = answers[0].Timestamp.Add(-1e3)
			return answers
		},
		OverThreshold: func(answers []ptp.Message) []ptp.Message {
			answers[1].Timestamp = answers[1].Timestamp.Add(-1e3)
			return answers
		},
	} {
		c := newCable()
		c.tamper = tamper
		c.run(8)
		c.want(t, verdict)
	}
}

func TestAllowedLostResponses(t *testing.T) {
	c := newCable()
	c.run(5)
	c.tamper = func([]ptp.Message) []ptp.Message { return nil }
	// A request counts as lost when the next one leaves.
	c.run(4)
	c.want(t, Good)
	c.run(1)
	c.want(t, NoResponse)
}

func TestAMeasuredLinkOutlastsAPauseInFollowUps(t *testing.T) {
	c := newCable()
	c.run(5)
	c.tamper = func(answers []ptp.Message) []ptp.Message { return answers[:1] }
	c.run(int(followUpPatience / time.Second))
	c.want(t, Good)
	c.run(5)
	c.want(t, NoResponseFollowUp)
}

func TestANewNeighbourIsMeasuredAfresh(t *testing.T) {
	c := newCable()
	c.run(100)
	c.neighbour.Clock[0]++
	c.delay = 100
	c.run(3)
	wantDelay(t, &c.meanLinkDelay, 100, 0.5)
}

func TestAOneStepResponderIsMeasuredWithTheRateFromSync(t *testing.T) {
	c := newCable()
	c.oneStep = true
	// A rate that is wrong by 160 ppm puts the delay 400 ns too high, which is over the threshold.
	c.SetOneStepRate(260*ptp.PPM, false)
	c.run(40)
	c.want(t, Good)
	c.SetOneStepRate(neighbourRate, true)
	c.run(1)
	wantDelay(t, &c.meanLinkDelay, trueDelay, 0.5)
	c.delay = 900
	c.run(5)
	c.want(t, OverThreshold)
}

func TestAOneStepResponseReturnsAnyCorrection(t *testing.T) {
	request := ptp.Message{Header: ptp.Header{Type: ptp.PdelayReq, Correction: -4e9 << 16}}
	if response := OneStepResponse(&request, 550); !IsOneStep(&response) || response.Correction != (-4e9+550)<<16 {
		t.Errorf("got %+v", response)
	}
}
