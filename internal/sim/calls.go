package sim

import (
	"errors"
	"slices"
	"time"

	"gptpd/internal/node"
	"gptpd/internal/node/action"
	"gptpd/ptp"
)

// errBusy is a driver's refusal of a rate.
var errBusy = errors.New("device or resource busy")

// calls are the readings and adjustments that a clock has been asked for. It makes them one at a time, in order.
type calls struct {
	stages []stage
	free   time.Duration // when the last stage ends
	// These hold the answer to the call in progress.
	reading node.Reading
	readErr error
	outcome node.Outcome
}

// stage is something that happens at one moment of a call.
type stage struct {
	kind stageKind
	at   time.Duration

	bracket   bracket       // of latchTime
	step      time.Duration // of applyStep
	frequency ptp.Rate      // of applyRate
	took      time.Duration // of applyRate
}

type stageKind uint8

const (
	latchTime stageKind = iota
	answerRead
	applyStep
	applyRate
	answerAdjust
)

// useClock carries out a ReadClock or an Adjust. An instant clock answers before it returns.
func (h *Host) useClock(a *action.Action) {
	index := slices.Index(h.clockIDs, a.Clock)
	c := h.Clocks[index]
	driver, calls := &c.Driver, &c.calls
	at := max(h.region.now, calls.free)
	first := len(calls.stages)
	if a.Kind == action.ReadClock {
		b, took := driver.read(&h.random)
		calls.add(stage{kind: latchTime, at: at + b.latches, bracket: b})
		calls.add(stage{kind: answerRead, at: at + took})
	} else {
		if a.Step != 0 {
			// The kernel reads a clock before it steps it.
			at += driver.duration(&h.random)
			at += driver.duration(&h.random)
			calls.add(stage{kind: applyStep, at: at, step: a.Step})
		}
		took := driver.duration(&h.random)
		calls.add(stage{kind: applyRate, at: at + took, frequency: a.Frequency, took: took})
		calls.add(stage{kind: answerAdjust, at: at + took})
	}
	if driver.instant() && first == 0 {
		h.runStages(index)
		return
	}
	for _, s := range calls.stages[first:] {
		h.region.push(s.at, clockCall, h.index)
	}
}

func (c *calls) add(s stage) {
	c.stages = append(c.stages, s)
	c.free = s.at
}

// continueCalls runs the stages that are due on any of the host's clocks.
func (h *Host) continueCalls() {
	if h.core == nil {
		return
	}
	if h.region.now < h.stalledUntil {
		h.region.push(h.stalledUntil, clockCall, h.index)
	}
	for index := range h.Clocks {
		h.runStages(index)
	}
	if h.region.now >= h.stalledUntil {
		h.drain(h.Mono())
	}
}

// runStages runs a clock's stages up to now. A stalled daemon takes no answer, and so starts no further call.
func (h *Host) runStages(index int) {
	c := h.Clocks[index]
	for len(c.calls.stages) > 0 {
		s := c.calls.stages[0]
		answers := s.kind == answerRead || s.kind == answerAdjust
		stalled := h.region.now < h.stalledUntil && !c.Driver.instant()
		if s.at > h.region.now || (answers && stalled) {
			return
		}
		c.calls.stages = slices.Delete(c.calls.stages, 0, 1)
		h.runStage(c, h.clockIDs[index], &s)
	}
}

func (h *Host) runStage(c *Clock, id node.ClockID, s *stage) {
	outcome := &c.calls.outcome
	switch s.kind {
	case latchTime:
		c.calls.readErr = c.failure()
		if c.calls.readErr == nil {
			c.calls.reading = h.read(c, s.bracket, 0)
		}
	case answerRead:
		if c.calls.readErr != nil {
			h.core.ClockFailed(h.Mono(), id, c.calls.readErr)
		} else {
			h.core.ClockRead(h.Mono(), id, c.calls.reading)
		}
	case applyStep:
		h.applyStep(c, s)
	case applyRate:
		h.applyRate(c, s)
	case answerAdjust:
		answer := *outcome
		*outcome = node.Outcome{}
		h.core.Adjusted(h.Mono(), id, answer)
	}
}

func (h *Host) applyStep(c *Clock, s *stage) {
	outcome := &c.calls.outcome
	outcome.Err = c.failure()
	if outcome.Err != nil {
		return
	}
	outcome.Step = s.step
	if c.Outage() == RunsOn {
		c.step(ptp.SpanOf(s.step - c.Driver.stepLoss(s.step, &h.random)))
	}
}

func (h *Host) applyRate(c *Clock, s *stage) {
	outcome := &c.calls.outcome
	switch {
	case outcome.Err != nil: // the step was refused
	case c.failure() != nil:
		outcome.Err = c.failure()
	case chance(&h.random, c.Driver.Refusals):
		outcome.Err = errBusy
	default:
		c.SetFrequency(c.Driver.accepted(s.frequency))
		outcome.Frequency = c.reported
		outcome.Ended = h.Mono()
		outcome.Began = outcome.Ended.Add(-s.took)
	}
}

// read returns the reading of a bracket whose time was latched that long ago.
func (h *Host) read(c *Clock, b bracket, ago time.Duration) node.Reading {
	t := c.at(instant(h.region.now - ago))
	if h.Timing.ReadNoise != 0 && !h.Stamps.Software {
		t = t.Add(h.Timing.ReadNoise * ptp.Span(h.random.NormFloat64()))
	}
	if chance(&h.random, c.Driver.Misreads) {
		t = t.Add(misreadSize)
	}
	middle := b.opens + b.window()/2
	return node.Reading{At: h.Mono().Add(middle - b.latches - ago), Time: t, Window: b.window()}
}

// firstReading returns a reading whose bracket has just closed, as the daemon takes one before it starts the core.
func (h *Host) firstReading(c *Clock) node.Reading {
	b, _ := c.Driver.read(&h.random)
	return h.read(c, b, b.closes-b.latches)
}
