package node

import (
	"slices"
	"time"

	"gptpd/bmca"
	"gptpd/ptp"
	"gptpd/status"
)

const (
	// announceGap spaces the Announces that go out of turn, once a burst is used up.
	announceGap = 20 * time.Millisecond
	maxSteps    = 255
)

// announceState is what a member has heard in Announce, and when it sends its own.
type announceState struct {
	heard     bool
	vector    bmca.Vector
	timescale status.Timescale
	path      []ptp.ClockIdentity
	expires   ptp.Mono

	cadence   cadence
	urgent    bool
	allowance allowance
	sent      ptp.Mono
}

func (a *announceState) forget() { a.heard, a.expires = false, ptp.Never }

func (m *member) receiveAnnounce(msg *ptp.Message) {
	p, n, a, body := m.p, m.p.n, &m.announce, &msg.Announce
	if n.config.Profile == Automotive {
		return
	}
	vector := bmca.Vector{Grandmaster: body.Grandmaster, StepsRemoved: body.StepsRemoved, Sender: msg.Source, Receiver: p.identity.Port}
	if body.StepsRemoved >= maxSteps || body.Grandmaster.Identity == n.config.Identity || slices.Contains(body.Path, n.config.Identity) {
		p.drop(dropLoop)
		// The sender now follows us, so what it said before no longer holds.
		if a.heard && a.vector.Sender == msg.Source {
			a.forget()
			n.unsettled = true
		}
		return
	}
	if m.transmits() && bmca.Compare(m.d.best.From(p.identity), vector) < 0 {
		// The sender has just started, or has lost us. Do not leave it astray for a whole interval.
		a.urgent = true
		m.transmit()
		return
	}
	if m.fixed == Transmitter || (a.heard && !vector.Replaces(a.vector)) {
		return
	}
	timescale := timescaleOf(msg)
	if !a.heard || vector != a.vector || timescale != a.timescale || !slices.Equal(body.Path, a.path) {
		a.heard, a.vector, a.timescale, a.path = true, vector, timescale, append(a.path[:0], body.Path...)
		n.unsettled = true
	}
	a.expires = n.now.Add(timeout(heardInterval(msg.Interval, p.config.AnnounceInterval), p.config.AnnounceTimeout))
}

// heardInterval returns the interval in a header, or our own if that one says nothing.
func heardInterval(header, own ptp.LogInterval) ptp.LogInterval {
	if header < ptp.MinInterval-6 || header > ptp.MaxInterval {
		return own
	}
	return header
}

// timeout leaves a little extra, so that the last message allowed does not race the timer.
func timeout(interval ptp.LogInterval, count uint8) time.Duration {
	period := interval.Duration()
	return period*time.Duration(count) + period/16
}

func (m *member) announceDeadline() ptp.Mono {
	a := &m.announce
	if !m.transmits() || m.p.n.config.Profile == Automotive || a.cadence.stopped() {
		return ptp.Never
	}
	if a.urgent && m.p.n.leaving {
		return m.p.n.now
	}
	if a.urgent && m.p.config.Shared {
		// Every node hears every other, so answering each at once would fill the switch's queues.
		return min(a.cadence.next, a.sent.Add(m.sync.period()/8))
	}
	if a.urgent {
		return min(a.cadence.next, a.allowance.next(announceGap))
	}
	return a.cadence.next
}

func (m *member) sendAnnounce() {
	n, d, a := m.p.n, m.d, &m.announce
	a.urgent, a.sent = false, n.now
	a.allowance.take(announceGap, n.now)
	msg := ptp.Message{
		Header: m.p.header(ptp.Announce, d.config.Number, a.cadence.fire(n), a.cadence.interval),
		Announce: ptp.AnnounceBody{
			UTCOffset: d.timescale.UTCOffset, TimeSource: d.timescale.Source,
			Grandmaster: d.best.Grandmaster, StepsRemoved: d.best.StepsRemoved, Path: d.path,
		},
	}
	msg.Flags = flagsOf(&d.timescale)
	m.p.send(&msg)
}

func timescaleOf(msg *ptp.Message) status.Timescale {
	scale := status.Timescale{
		TAI: msg.Flags&ptp.PTPTimescale != 0, UTCOffset: msg.Announce.UTCOffset, UTCOffsetValid: msg.Flags&ptp.UTCOffsetValid != 0,
		TimeTraceable: msg.Flags&ptp.TimeTraceable != 0, FrequencyTraceable: msg.Flags&ptp.FrequencyTraceable != 0,
		Source: msg.Announce.TimeSource,
	}
	if msg.Flags&ptp.Leap61 != 0 {
		scale.Leap = 1
	} else if msg.Flags&ptp.Leap59 != 0 {
		scale.Leap = -1
	}
	return scale
}

func flagsOf(scale *status.Timescale) ptp.Flags {
	when := func(set bool, flag ptp.Flags) ptp.Flags {
		if set {
			return flag
		}
		return 0
	}
	return when(scale.TAI, ptp.PTPTimescale) | when(scale.UTCOffsetValid, ptp.UTCOffsetValid) |
		when(scale.Leap > 0, ptp.Leap61) | when(scale.Leap < 0, ptp.Leap59) |
		when(scale.TimeTraceable, ptp.TimeTraceable) | when(scale.FrequencyTraceable, ptp.FrequencyTraceable)
}
