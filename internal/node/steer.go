package node

import (
	"time"

	"gptpd/ptp"
	"gptpd/servo"
)

// maxHorizon is the longest that a clock runs on one frequency, so that it keeps up with drift.
const maxHorizon = 250 * time.Millisecond

// steering is the state of making one clock follow the node's time.
type steering struct {
	due ptp.Mono
	// aligned is true once the clock has shown a settled time. From then on the step policy applies.
	aligned bool
	// displaced is true while a jump of the clock's own is yet to be undone.
	displaced bool
	offset    ptp.Span // at the last adjustment
	refused   string   // why the last adjustment failed
}

func (c *clock) steerable() bool { return c.info.Software || c.n.config.Clock.Steer }

// target returns the clock's offset from the node's time, and the rate that
// would keep it there over the coming hold.
func (c *clock) target(hold time.Duration) (offset ptp.Span, rate ptp.Rate, ok bool) {
	x := c.crystalAt(c.n.now)
	primary, ok := c.inPrimary(x)
	kept, middle := &c.n.keeper.time, ptp.SpanOf(hold/2)
	rate = kept.RateAt(primary.Add(middle))
	if c.toPrimary != nil {
		rate = rate.Times(c.toPrimary.Mapping().RateAt(x.Add(middle)))
	}
	return c.crystal.Clock(x).Sub(kept.At(primary)), rate, ok
}

// follows reports whether the clock is ours to move. A grandmaster's own clock
// is the time, and may be steered by another program.
func (c *clock) follows() bool {
	return c.steerable() && !c.n.leaving && (c != c.n.primary || c.n.keeper.source != ownClock || c.steering.displaced)
}

func (c *clock) steer() {
	n, s := c.n, &c.steering
	if s.due = ptp.Never; !c.follows() {
		return
	}
	// Taking two samples' time over an offset halves the jolt that each gives the frequency.
	hold := maxHorizon
	if c.toPrimary != nil {
		hold = fastRead
	} else if n.keeper.following() {
		hold = min(n.keeper.interval, maxHorizon)
	}
	horizon := min(2*hold, maxHorizon)
	s.due = n.now.Add(horizon)
	offset, rate, ok := c.target(hold)
	if !ok || c.adjusting {
		return
	}
	policy := &n.config.Clock
	controller := servo.Controller{StepThreshold: policy.StepThreshold, MaxSlew: policy.MaxSlew, MaxFrequency: c.info.MaxFrequency}
	switch {
	case s.displaced || n.config.Baseline != NoBaseline:
		controller.StepThreshold = 1
	case s.aligned && policy.StepPolicy == Slew:
		controller.StepThreshold = 0
	case s.aligned && offset.Abs() > ptp.SpanOf(policy.StepThreshold):
		controller.StepThreshold = max(controller.StepThreshold, n.keeper.noiseFloor().Duration())
	}
	s.offset = offset
	s.aligned = s.aligned || (n.keeper.settled && offset.Abs() < ptp.SpanOf(policy.StepThreshold))
	c.adjust(controller.Steer(offset, rate, horizon))
}

func (c *clock) adjust(a servo.Adjustment) {
	c.adjusting, c.stepping = true, a.Step != 0
	c.n.actions.add(Action{Kind: Adjust, Clock: c.id, Step: a.Step, Frequency: a.Frequency})
}

// putBack undoes a jump of the clock's own, whatever the step policy.
func (c *clock) putBack() {
	c.steering.displaced = c.steerable()
	c.steer()
}

// coast leaves the clock at the rate of the node's time, with no slew on top.
func (c *clock) coast() {
	c.steering.due = ptp.Never
	if _, rate, ok := c.target(0); ok && c.steerable() && !c.adjusting && (c != c.n.primary || c.n.keeper.source != ownClock) {
		c.adjust(servo.Adjustment{Frequency: min(max(rate, -c.info.MaxFrequency), c.info.MaxFrequency)})
	}
}

// Adjusted answers Adjust.
func (n *Node) Adjusted(now ptp.Mono, id ClockID, outcome Outcome) {
	if outcome.Err != nil {
		n.ClockFailed(now, id, outcome.Err)
		return
	}
	n.advance(now)
	step, frequency := outcome.Step, outcome.Frequency
	c := n.clock(id)
	if c == nil {
		return
	}
	s := &c.steering
	c.crystal.Adjust(c.crystalAt(outcome.Began.Add(outcome.Ended.Sub(outcome.Began)/2)), step, frequency)
	// A step of years is rounded, and leaves a rest for the next adjustment.
	c.adjusting, c.stepping = false, false
	s.refused, s.displaced = "", s.displaced && step.Abs() > 24*time.Hour
	if step != 0 && n.config.Baseline == NoBaseline {
		c.steps++
		n.inform(ClockStepped, NoPort, "stepped %s by %v", c.info.Name, ptp.SpanOf(step))
	}
	if s.displaced {
		c.steer()
	}
	if c == n.primary {
		if step != 0 {
			n.remeasure()
		}
		n.keeper.clockAdjusted()
	}
	n.settle()
}

// remeasure replaces the offsets that a step has made history.
func (n *Node) remeasure() {
	x := n.crystalNow()
	for _, d := range n.domains {
		d.offset = n.primary.crystal.Clock(x).Sub(d.mapping().At(x))
	}
}
