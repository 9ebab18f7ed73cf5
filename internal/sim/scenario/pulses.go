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

// receiver is what is wired to a node's pulse input.
type receiver struct {
	sim.Receiver
	// node has the input, and from is the node whose output drives it, or -1.
	node, from int
	// There is no fix before firstFix. Until then the node has its system's date, which is dateError ahead of true time.
	firstFix  time.Duration
	dateError ptp.Span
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
		tomlfile.Get(t, "date_error", &wired.dateError, tomlfile.Span(-MaxDuration, MaxDuration))
		if input.TimeOfDay == pps.SystemClock && (wired.firstFix != 0 || wired.dateError != 0) {
			t.Errorf("time_of_day", `first_fix and date_error need a receiver that tells the time of day; remove time_of_day = "system"`)
		}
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
	tomlfile.Get(t, "first_fix", &wired.firstFix, tomlfile.Duration(0, MaxDuration))
	tomlfile.Get(t, "noise", &wired.Noise, tomlfile.Span(0, time.Millisecond))
	tomlfile.Get(t, "delay", &wired.Delay, tomlfile.Span(0, 100*time.Millisecond))
	tomlfile.Get(t, "trailing_edge", &wired.Width, tomlfile.Duration(0, 900*time.Millisecond))
	tomlfile.Get(t, "missing", &wired.Missing, tomlfile.Float(0, 1))
	tomlfile.Get(t, "false", &wired.False, tomlfile.Float(0, 1))
	tomlfile.Get(t, "sentence_delay", &wired.SentenceDelay, tomlfile.Duration(0, 10*time.Second))
}

// hasReceiver reports whether a node has a pulse input.
func (c *Case) hasReceiver(index int) bool {
	return slices.ContainsFunc(c.receivers, func(r receiver) bool { return r.node == index })
}

func (c *Case) wireReceivers(s *sim.Sim) {
	for _, wired := range c.receivers {
		if wired.from >= 0 {
			wired.From = s.Hosts[wired.from]
		}
		h := s.Hosts[wired.node]
		s.Wire(h, 0, &wired.Receiver)
		s.FeedDate(h, wired.dateError)
		if wired.firstFix > 0 {
			wired.NoFix = true
			s.At(wired.firstFix, func() { wired.NoFix = false })
		}
	}
}
