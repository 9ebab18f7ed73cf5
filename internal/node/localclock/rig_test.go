package localclock

import (
	"errors"
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"gptpd/internal/node/cadence"
	"gptpd/internal/node/step"
	"gptpd/ptp"
	"gptpd/servo"
	"gptpd/status"
)

const (
	us = time.Microsecond
	ms = time.Millisecond
	// epoch is what the network's time reads when the rig starts.
	epoch = 1_800_000_000 * int64(time.Second)
)

// phc is a hardware clock with a driver's faults. Monotonic time is true time.
type phc struct {
	// offset is the unadjusted clock's rate, and grain what an adjustment is cut down to a multiple of.
	offset, grain ptp.Rate
	stepLoss      time.Duration
	// A reading is latched anywhere in the middle tenth of its window.
	window time.Duration
	// spoil, if set, may change a reading.
	spoil      func(*Reading)
	refuseRate bool

	at         ptp.Mono
	time       ptp.Time
	adjustment ptp.Rate
	steps      int
}

func (p *phc) timeAt(at ptp.Mono) ptp.Time {
	return p.time.Add(ptp.SpanOf(at.Sub(p.at)).Scale(p.offset.Times(p.adjustment)))
}

func (p *phc) move(now ptp.Mono, by time.Duration) {
	reading := p.timeAt(now)
	p.time = ptp.TimeOf(reading.Nanoseconds() + int64(by)).Add(reading.Fraction())
	p.at = now
}

// rig drives a Set with one clock, and stands in for the rest of the node with a filter over perfect Syncs.
type rig struct {
	t      *testing.T
	set    Set
	phc    *phc
	random *rand.Rand
	now    ptp.Mono
	target Target
	// follow feeds Syncs with that much noise.
	follow    bool
	syncNoise ptp.Span
	estimate  *servo.Estimate
	nextSync  ptp.Mono
	events    map[EventKind]int
}

func newRig(t *testing.T, clock *phc) *rig {
	config := Config{Steer: true, Steps: step.Policy{Beyond: step.Step, Threshold: 100 * us}, MaxSlew: 100 * ptp.PPM}
	r := &rig{
		t: t, set: New(config, cadence.Grid(0)), phc: clock, random: rand.New(rand.NewPCG(1, 2)),
		estimate: servo.NewEstimate(servo.Path{Noise: 30}), nextSync: ptp.Mono(200 * ms), events: map[EventKind]int{},
	}
	id := r.set.Attach(0, Info{Name: "phc", Reading: r.read(), MaxFrequency: 50_000 * ptp.PPM})
	r.set.SetPrimary(0, id)
	r.set.SetLinkUp(id, true)
	r.keepOwnTime()
	return r
}

func (r *rig) keepOwnTime() {
	state := r.set.State(r.now)
	r.target = Target{Own: true, Time: servo.Line(state.Crystal, state.Reading, state.Frequency)}
}

func (r *rig) read() Reading {
	latched := r.now.Add(time.Duration(float64(r.phc.window) * (r.random.Float64() - 0.5) / 10))
	reading := Reading{At: r.now, Time: r.phc.timeAt(latched), Window: r.phc.window}
	if r.phc.spoil != nil {
		r.phc.spoil(&reading)
	}
	return reading
}

func (r *rig) adjust(a servo.Adjustment) Outcome {
	outcome := Outcome{Step: a.Step, Frequency: a.Frequency, Began: r.now, Ended: r.now}
	r.phc.move(r.now, 0)
	if a.Step != 0 {
		r.phc.steps++
		r.phc.move(r.now, a.Step-r.phc.stepLoss)
	}
	switch {
	case r.phc.refuseRate:
		outcome.Err = errors.New("busy")
	case r.phc.grain > 0:
		r.phc.adjustment = r.phc.grain * ptp.Rate(math.Trunc(float64(a.Frequency/r.phc.grain)))
	default:
		r.phc.adjustment = a.Frequency
	}
	return outcome
}

func (r *rig) serve() {
	for event, ok := r.set.Next(); ok; event, ok = r.set.Next() {
		r.events[event.Kind]++
		switch event.Kind {
		case Read:
			r.now = r.now.Add(r.phc.window + us)
			r.set.Observe(r.now, 0, r.read(), &r.target)
		case Adjust, Repeat:
			r.set.Adjusted(r.now, 0, r.adjust(event.Adjustment), &r.target)
		case Slipped:
			r.estimate.Loosen(event.By)
			r.target.Time = r.target.Time.Loosened(event.By)
		case Rescaled:
			r.estimate.Reset(servo.Path{Noise: 30}, 0)
		default:
		}
	}
}

func (r *rig) sync() {
	arrival, ok := r.set.Convert(r.now, 0, r.phc.timeAt(r.now), r.now.Add(-ms))
	if !r.follow || !ok {
		return
	}
	network := r.networkTime().Add(r.syncNoise * ptp.Span(r.random.NormFloat64()))
	r.estimate.Add(arrival, network)
	r.set.Compare(r.now, 0, arrival, network)
	if r.estimate.Support() >= 3 {
		r.target = Target{Time: *r.estimate.Mapping(), Following: true, Interval: 125 * ms, Mature: r.estimate.Support() >= 16}
		r.set.Steer(r.now, &r.target)
	}
}

func (r *rig) run(d time.Duration) {
	end := r.now.Add(d)
	for next := min(r.set.Deadline(), r.nextSync); next <= end; next = min(r.set.Deadline(), r.nextSync) {
		r.now = max(r.now, next)
		if r.now >= r.nextSync {
			r.nextSync = r.nextSync.Add(125 * ms)
			r.sync()
		}
		if r.set.WasSet(r.now, &r.target) {
			r.keepOwnTime()
		}
		r.set.Tick(r.now, &r.target)
		r.serve()
	}
	r.now = max(r.now, end)
}

func (r *rig) networkTime() ptp.Time { return ptp.TimeOf(epoch + int64(r.now)) }

func (r *rig) offset() ptp.Span { return r.phc.timeAt(r.now).Sub(r.networkTime()) }

func (r *rig) model() status.ClockModel { return r.set.Status(0, &r.target).Model }

func (r *rig) wantWithin(limit ptp.Span) {
	r.t.Helper()
	if offset := r.offset(); offset.Abs() > limit {
		r.t.Fatalf("after %v the clock is %v off, want at most %v", time.Duration(r.now), offset, limit)
	}
}

func (r *rig) wantEvents(kind EventKind, want int) {
	r.t.Helper()
	if got := r.events[kind]; got != want {
		r.t.Errorf("%d events of kind %d, want %d", got, kind, want)
	}
}
