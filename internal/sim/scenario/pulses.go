package scenario

import (
	"slices"
	"time"

	"gptpd/internal/config"
	"gptpd/internal/config/tomlfile"
	"gptpd/internal/node/pps"
	"gptpd/internal/sim"
	"gptpd/ptp"
)

// publishedEvery is how often each measured node's published time is read.
const publishedEvery = 100 * time.Millisecond

// receiver is what is wired to a node's pulse input.
type receiver struct {
	sim.Receiver
	// node has the input, and from is the node whose output drives it, or -1.
	node, from int
}

// readReceivers gives a pulse input to each node that has a pps_in table. The nodes must have their ports.
func (r *reader) readReceivers() {
	for _, d := range r.nodes {
		t := d.table.Table("pps_in")
		input := pps.DefaultConfig()
		input.TimeOfDay = "gpsd"
		config.ReadPulseInput(t, &input)
		wired := receiver{node: d.index, from: -1, Receiver: sim.Receiver{Noise: 5, SentenceDelay: 150 * time.Millisecond}}
		r.readReceiver(t.Table("receiver"), &wired)
		// A node with no interface has no name either, and that has been reported.
		if !d.table.Has("pps_in") || len(d.linked) == 0 {
			continue
		}
		input.Interface = d.linked[0]
		r.network.Nodes[d.index].Config.PulseInputs = []pps.Config{input}
		r.receivers = append(r.receivers, wired)
	}
}

func (r *reader) readReceiver(t *table, wired *receiver) {
	var from string
	if tomlfile.Get(t, "from", &from, label) {
		if source := r.find(t, "from", from); source != nil {
			wired.from = source.index
		}
	}
	tomlfile.Get(t, "noise", &wired.Noise, tomlfile.Span(0, time.Millisecond))
	tomlfile.Get(t, "delay", &wired.Delay, tomlfile.Span(0, 100*time.Millisecond))
	tomlfile.Get(t, "trailing_edge", &wired.Width, tomlfile.Duration(0, 900*time.Millisecond))
	tomlfile.Get(t, "missing", &wired.Missing, tomlfile.Float(0, 1))
	tomlfile.Get(t, "false", &wired.False, tomlfile.Float(0, 1))
	tomlfile.Get(t, "sentence_delay", &wired.SentenceDelay, tomlfile.Duration(0, 10*time.Second))
}

// hasReceiver reports whether a node has a pulse input.
func (c *Case) hasReceiver(node int) bool {
	return slices.ContainsFunc(c.receivers, func(r receiver) bool { return r.node == node })
}

func (c *Case) wireReceivers(s *sim.Sim) {
	for _, wired := range c.receivers {
		if wired.from >= 0 {
			wired.From = s.Hosts[wired.from]
		}
		s.Wire(s.Hosts[wired.node], 0, &wired.Receiver)
	}
}

// Published describes the time that applications on the measured nodes would read, from Result.From on.
type Published struct {
	// Readings counts those that had a bound, and Misses those whose bound left out every reference.
	Readings uint64 `json:"readings"`
	Misses   uint64 `json:"misses"`
	// MeanBound and MaxBound are half of the width of their intervals.
	MeanBound ptp.Span `json:"mean_bound_ns"`
	MaxBound  ptp.Span `json:"max_bound_ns"`
}

// watchPublished starts to measure the published time, if the scenario asks for that.
func (c *Case) watchPublished(s *sim.Sim) *Published {
	if !c.measure.published {
		return nil
	}
	result := &Published{}
	var applications []sim.Application
	for _, index := range c.measure.nodes {
		applications = append(applications, sim.Application{Host: s.Hosts[index]})
	}
	s.Every(publishedEvery, func() {
		for i := range applications {
			if read := applications[i].Read(); read.Bounded && s.Now() >= c.measure.from {
				result.add(read.Bound, c.holdsAReference(s, &read))
			}
		}
	})
	return result
}

func (c *Case) holdsAReference(s *sim.Sim, read *sim.PublishedTime) bool {
	return slices.ContainsFunc(c.measure.references, func(reference int) bool {
		truth := s.TrueTime()
		if reference >= 0 {
			truth = s.Hosts[reference].Time()
		}
		return truth.Sub(read.Estimate).Abs() <= read.Bound
	})
}

func (p *Published) add(bound ptp.Span, held bool) {
	p.Readings++
	if !held {
		p.Misses++
	}
	p.MeanBound += (bound - p.MeanBound) / ptp.Span(p.Readings)
	p.MaxBound = max(p.MaxBound, bound)
}
