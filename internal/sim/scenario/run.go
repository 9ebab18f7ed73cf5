package scenario

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"gptpd/internal/sim"
	"gptpd/ptp"
	"gptpd/status"
)

const (
	maxEvents   = 1000
	maxInFlight = 500_000
	// down is the state of a node whose daemon is not running.
	down status.State = "down"
)

// Options says how to run a scenario. The functions may be nil.
type Options struct {
	Seed uint64
	// Progress is called often with the fraction done.
	Progress func(done float64)
	// OnSample and OnFrame see the main case only.
	OnSample func(Sample)
	OnFrame  func(*sim.Packet)
}

// Sample is one node's true error at one moment.
type Sample struct {
	At    time.Duration
	Node  string
	Error ptp.Span
	State status.State
}

// SetDuration changes the length of the run, and returns how many faults now come after its end.
// Measuring starts halfway, unless the scenario gives a time that is still inside the run.
func (s *Scenario) SetDuration(d time.Duration) (lateFaults int) {
	s.Duration = d
	for _, c := range s.cases() {
		if !c.measure.fromGiven || c.measure.from >= d {
			c.measure.from = d / 2
		}
	}
	for _, f := range s.Main.faults {
		if f.at >= d {
			lateFaults++
		}
	}
	return lateFaults
}

func (s *Scenario) cases() []*Case {
	cases := []*Case{&s.Main}
	for i := range s.Variants {
		cases = append(cases, &s.Variants[i])
	}
	return cases
}

// Run simulates the scenario and then each of its variants.
func (s *Scenario) Run(ctx context.Context, opts Options) (*Result, error) {
	var result *Result
	cases := s.cases()
	for i, c := range cases {
		own := Options{Seed: opts.Seed}
		if i == 0 {
			own = opts
		}
		own.Progress = func(done float64) {
			if opts.Progress != nil {
				opts.Progress((float64(i) + done) / float64(len(cases)))
			}
		}
		r, err := c.run(ctx, s.Duration, own)
		if err != nil {
			return nil, fmt.Errorf("running %s: %w", s.Name, err)
		}
		if i == 0 {
			result, r.Scenario = r, s.Name
		} else {
			result.Variants = append(result.Variants, Variant{c.Name, r.Figures})
		}
	}
	return result, nil
}

func (c *Case) run(ctx context.Context, duration time.Duration, opts Options) (*Result, error) {
	s, err := sim.New(c.Network(opts.Seed))
	if err != nil {
		return nil, err
	}
	r := &Result{Protocol: Protocol, Seed: opts.Seed, Duration: duration, From: c.measure.from}
	m := newMeter(s, c.measure, duration)
	m.every = cmp.Or(m.every, duration/5000)
	m.every = min(m.every, duration-m.from)
	m.onSample, s.Tap = opts.OnSample, opts.OnFrame
	s.Every(m.every, m.sample)
	const linkSamples = 10
	for i := range linkSamples {
		s.At(duration-(duration-m.from)/linkSamples*time.Duration(i), m.sampleLinks)
	}
	c.wireReceivers(s)
	published := c.watchPublished(s)
	c.logEvents(s, r)
	failover := c.watchFailover(s)

	// Short strides keep an interrupt and the progress prompt, however dense the events are.
	for stride := time.Microsecond; s.Now() < duration; {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		before := s.Events()
		s.RunUntil(min(s.Now()+stride, duration))
		if s.InFlight() > maxInFlight {
			return nil, fmt.Errorf("at %v more than %d frames are on their way; lower the traffic or the delays, or raise the link speeds", s.Now(), maxInFlight)
		}
		if s.Events()-before < 50_000 {
			stride = min(2*stride, time.Second)
		} else {
			stride = stride/2 + 1
		}
		opts.Progress(float64(s.Now()) / float64(duration))
	}
	r.Figures = m.figures()
	r.Published = published
	r.collect(s, m, failover)
	return r, nil
}

// logEvents also schedules the faults.
func (c *Case) logEvents(s *sim.Sim, r *Result) {
	notices := 0
	s.OnNotice = func(h *sim.Host, n sim.Notice) {
		switch {
		case n.Text == "":
		case notices == maxEvents:
			r.EventsOmitted++
		default:
			notices++
			r.Events = append(r.Events, Event{n.At, h.Name, string(n.Kind), n.Text})
		}
	}
	for i := range c.faults {
		f := &c.faults[i]
		log := func(text string) func() {
			return func() { r.Events = append(r.Events, Event{s.Now(), s.Hosts[f.node].Name, "fault", text}) }
		}
		s.At(f.at, log(string(f.kind)))
		if f.lasts > 0 {
			s.At(f.at+f.lasts, log(string(f.kind)+" ends"))
		}
		f.schedule(s)
	}
}

func stateOf(h *sim.Host) status.State {
	if !h.Running() {
		return down
	}
	return h.State()
}

func (r *Result) collect(s *sim.Sim, m *meter, failover *failoverWatch) {
	for i, index := range m.nodes {
		h := s.Hosts[index]
		n := NodeResult{Name: h.Name, State: stateOf(h), Errors: m.tallies[i].errors(), Failover: failover.of(h)}
		r.include(n.Failover)
		if snapshot := h.Snapshot(); snapshot != nil {
			if !n.State.Synchronised() {
				n.Reason = snapshot.Reason
			}
			if snapshot.Clocks[0].Model.RateGrain != 0 {
				r.grained = append(r.grained, h.Name)
			}
		}
		n.Series = m.plots[i].points
		r.Nodes = append(r.Nodes, n)
	}
	var overruns uint64
	for _, f := range s.Streams {
		r.Flows = append(r.Flows, FlowResult{f.Name, f.Sent, f.Delivered, f.Overruns, f.MaxLatency})
		overruns += f.Overruns
		if f.Closes != 0 {
			r.Overruns = &overruns
		}
	}
}
