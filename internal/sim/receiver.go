package sim

import (
	"time"

	"gptpd/internal/node"
	"gptpd/internal/node/input"
	"gptpd/internal/node/pps"
	"gptpd/ptp"
	"gptpd/status"
)

// receiverPoll is how often edges and sentences are looked for, and so the most that one is delivered late.
const receiverPoll = 50 * time.Millisecond

// Receiver describes what is wired to one of a node's pulse inputs. It may be changed at any time.
type Receiver struct {
	// From, if set, is a node whose pulse output is wired there. Otherwise it is a GNSS receiver, on true time.
	From *Host
	// Noise is the standard deviation of a pulse, and Delay how late it reaches the pin.
	Noise, Delay ptp.Span
	// Width, if not 0, is that of a pulse whose trailing edge the driver stamps too.
	Width time.Duration
	// Missing is the chance that a pulse is lost, and False that a second has an edge too many.
	Missing, False float64
	// SentenceDelay is how long after its pulse a sentence comes.
	SentenceDelay time.Duration
	// NoFix has the sentences say so, and Unplugged ends both them and the pulses.
	NoFix, Unplugged bool
}

// wiring is a Receiver at work.
type wiring struct {
	*Receiver
	host  *Host
	input int
	dice
	// last is the source's time at the poll before.
	last ptp.Time
}

// Wire connects a receiver to the host's pulse input with that index in Config.PulseInputs.
func (s *Sim) Wire(h *Host, input int, receiver *Receiver) {
	w := &wiring{Receiver: receiver, host: h, input: input}
	h.Receiver = receiver
	w.seed(s)
	w.last = w.source()
	s.Every(receiverPoll, w.poll)
}

// dateEvery is how often the daemon feeds the system's date to a node that waits for a fix.
const dateEvery = 200 * time.Millisecond

// FeedDate gives the host a system clock that is off from true time, and which it serves until its first fix.
func (s *Sim) FeedDate(h *Host, off ptp.Span) {
	s.Every(dateEvery, func() {
		if h.core == nil || s.Now() < h.stalledUntil || !h.core.AwaitsFix() {
			return
		}
		h.Do(func(core *node.Node, now ptp.Mono) {
			date := node.Reading{At: now, Time: s.TrueTime().Add(off)}
			scale := status.Timescale{TAI: true, UTCOffset: int16(utcOffset / time.Second)}
			core.SetSystemTime(now, 0, input.SystemTime{Reading: date, Timescale: scale})
		})
	})
}

// TrueTime returns what a perfect clock shows now.
func (s *Sim) TrueTime() ptp.Time { return ptp.TimeOf(Epoch().Nanoseconds() + int64(s.Now())) }

func (w *wiring) source() ptp.Time {
	if w.From != nil {
		return w.From.Time()
	}
	return w.host.region.sim.TrueTime()
}

func (w *wiring) poll() {
	now := w.source()
	passed := now.Sub(w.last)
	w.last = now
	// An output pulses while its node has the time, and starts again after a step.
	silent := w.From != nil && !w.From.State().Synchronised() && w.From.State() != status.Holdover
	stepped := (passed - ptp.SpanOf(receiverPoll)).Abs() > ptp.SpanOf(receiverPoll)/100
	if w.Unplugged || silent || stepped || w.host.region.now < w.host.stalledUntil {
		return
	}
	// ago says how long ago the source was that far into a second, if that was since the last poll.
	ago := func(into time.Duration) (ptp.Span, bool) {
		since := ptp.Span((now.Nanoseconds()-int64(into))%int64(time.Second)) + now.Fraction()
		return since * ptp.SpanOf(receiverPoll) / passed, since < passed
	}
	if since, due := ago(w.Delay.Duration()); due && !chance(&w.random, w.Missing) {
		w.edge(since + ptp.Span(w.random.NormFloat64())*w.Noise)
	}
	if since, due := ago(w.Delay.Duration() + w.Width); due && w.Width != 0 {
		w.edge(since)
	}
	if chance(&w.random, w.False*receiverPoll.Seconds()) {
		w.edge(0)
	}
	if since, due := ago(w.SentenceDelay); due {
		named := time.Duration(now.Nanoseconds()) - w.SentenceDelay
		w.tell(since.Duration(), named.Truncate(time.Second))
	}
}

// edge stamps an edge that came some time ago.
func (w *wiring) edge(ago ptp.Span) {
	h := w.host
	clock := int(h.Port(h.config.PulseInputs[w.input].Interface)) % len(h.Clocks)
	stamp := h.Clocks[clock].stamp(instant(h.region.now).Add(-ago), 0, &w.random)
	h.Do(func(core *node.Node, now ptp.Mono) { core.Pulse(now, w.input, h.clockIDs[clock], stamp) })
}

// tell hands in a sentence that came some time ago, and names a second of TAI. The system clock is taken to be right.
func (w *wiring) tell(ago, second time.Duration) {
	h := w.host
	h.Do(func(core *node.Node, now ptp.Mono) {
		report := pps.Report{Kind: pps.TimeOfDay, At: now.Add(-ago), UTC: second - utcOffset}
		switch {
		case h.config.PulseInputs[w.input].TimeOfDay == pps.SystemClock:
			report.At = now
			report.UTC = time.Duration(h.region.sim.TrueTime().Nanoseconds()) - utcOffset
		case w.NoFix:
			report.Kind = pps.NoFix
		}
		// Polling here is no trait of the driver, and hides no edge.
		core.SetPin(w.input, pps.Pin{Stamps: pps.OneEdge})
		// The leap table never expires here.
		core.SetLeaps(w.input, pps.LeapTable{Expires: int64(never)})
		core.TimeOfDay(now, w.input, report)
	})
}
