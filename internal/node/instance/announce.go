package instance

import (
	"slices"
	"time"

	"gptpd/bmca"
	"gptpd/internal/node/cadence"
	"gptpd/internal/node/drop"
	"gptpd/ptp"
	"gptpd/status"
)

const (
	// announceGap spaces the Announces that go out of turn, once a burst is used up.
	announceGap = 20 * time.Millisecond
	// maxStepsRemoved is the first distance from the grandmaster that is refused.
	maxStepsRemoved = 255
	// maxAnswers is how often the same worse Announce is answered out of turn. The first answer may find its port not yet asCapable.
	maxAnswers = 2
)

// announceReceiver is what a port has heard in Announce.
type announceReceiver struct {
	heard     bool
	vector    bmca.Vector
	timescale status.Timescale
	pathTrace []ptp.ClockIdentity
	uncertain bool
	sender    senderInterval
	// timeouts counts how often announceReceiptTimeout has run out.
	timeouts uint64
}

func (p *port) forgetAnnounce() {
	p.announceIn.heard = false
	p.announceTimeoutAt = ptp.Never
}

// announceSender times a port's own Announce.
type announceSender struct {
	timer cadence.Timer
	// newInfo asks for an Announce out of turn.
	newInfo  bool
	limit    cadence.RateLimit
	lastSent ptp.Mono
	// worse is the last Announce that lost to this port's, which came at worseHeard and has had that many answers.
	worse      bmca.Vector
	worseHeard ptp.Mono
	answers    int
}

func (in *Instance) receiveAnnounce(now ptp.Mono, p *port, msg *ptp.Message) Result {
	if in.config.NoAnnounce {
		return Result{}
	}
	heard := &p.announceIn
	body := &msg.Announce
	vector := bmca.Vector{Grandmaster: body.Grandmaster, StepsRemoved: body.StepsRemoved, Sender: msg.Source, Receiver: p.config.Identity.Port}
	if msg.Source == p.withheld.sender {
		// Whatever becomes of this Announce, the one before it is out of date.
		p.withheld.until = now
	}
	if in.loops(body) {
		// The sender now follows this node, so what it said before no longer holds.
		outdated := heard.heard && heard.vector.Sender == msg.Source
		if outdated {
			p.forgetAnnounce()
			p.lapse = Withdrawn
		}
		return Result{Drop: drop.Loop, Changed: outdated}
	}
	if p.transmits() && bmca.Compare(in.best.From(p.config.Identity), vector) < 0 {
		return Result{Reply: p.answerWorse(now, vector)}
	}
	if p.config.Role == Transmitter || (heard.heard && !vector.Replaces(heard.vector)) {
		return Result{}
	}
	withheld := p.withheld.covers(&vector)
	if withheld && heard.heard && heard.vector.Sender != msg.Source {
		// On a shared port another sender has taken its place meanwhile.
		return Result{}
	}
	timescale := timescaleOf(msg)
	changed := !heard.heard || vector != heard.vector || timescale != heard.timescale || !slices.Equal(body.Path, heard.pathTrace)
	if changed {
		heard.heard = true
		heard.vector = vector
		heard.timescale = timescale
		heard.pathTrace = append(heard.pathTrace[:0], body.Path...)
	}
	heard.uncertain = msg.Flags&ptp.SyncUncertain != 0
	stated := heardInterval(msg.Interval, p.config.AnnounceInterval)
	realInterval := heard.sender.hear(now, stated, p.config.AnnounceInterval)
	p.announceTimeoutAt = now.Add(receiptTimeout(heard.sender.believed(stated), p.config.AnnounceReceiptTimeout))
	if withheld {
		changed = true
		p.withheld.until = p.announceTimeoutAt
		p.lapse = SyncReceiptTimeout
		p.forgetAnnounce()
	}
	return Result{Changed: changed, RealInterval: realInterval}
}

// answerWorse asks for an Announce out of turn, and reports whether it has. The sender of a worse one has
// just started or has lost this node, and should not stay astray for a whole interval. One that
// keeps repeating itself does not listen, and gets no more than the usual Announces.
func (p *port) answerWorse(now ptp.Mono, vector bmca.Vector) bool {
	out := &p.announceOut
	if vector != out.worse || now.Sub(out.worseHeard) > p.announceTimeout() {
		out.answers = 0
	}
	out.worse = vector
	out.worseHeard = now
	if out.answers == maxAnswers || p.config.EvenSpacing {
		return false
	}
	out.answers++
	out.newInfo = true
	return true
}

// loops reports whether an Announce has been through this node already, or through too many others.
func (in *Instance) loops(body *ptp.AnnounceBody) bool {
	self := in.config.Identity
	return body.StepsRemoved >= maxStepsRemoved || body.Grandmaster.Identity == self || slices.Contains(body.Path, self)
}

func (in *Instance) announceDue(now ptp.Mono, p *port) ptp.Mono {
	out := &p.announceOut
	switch {
	case !p.transmits() || in.config.NoAnnounce || out.timer.Stopped():
		return ptp.Never
	case !out.newInfo:
		return out.timer.Next
	case in.leaving:
		return now
	case p.config.Shared:
		// Every node hears every other, so answering each at once would fill the switch's queues.
		return min(out.timer.Next, out.lastSent.Add(p.syncOut.shortestGap()))
	}
	return min(out.timer.Next, out.limit.Next(announceGap))
}

// Announce returns the Announce that is Due on a port. It is valid until the next Elect.
func (in *Instance) Announce(now ptp.Mono, index int) ptp.Message {
	out := &in.ports[index].announceOut
	out.newInfo = false
	out.lastSent = now
	out.limit.Take(now, announceGap)
	sequenceID := out.timer.Fire(now)
	msg := ptp.Message{
		Header: in.header(ptp.Announce, sequenceID, out.timer.Interval),
		Announce: ptp.AnnounceBody{
			UTCOffset: in.timescale.UTCOffset, TimeSource: in.timescale.Source,
			Grandmaster: in.best.Grandmaster, StepsRemoved: in.best.StepsRemoved, Path: in.pathTrace,
		},
	}
	if len(in.pathTrace) == 1 && in.best.StepsRemoved > 0 {
		// The parent sent no path trace, and one that began here would misstate the path.
		msg.Announce.Path = nil
	}
	msg.Flags = FlagsOf(in.timescale)
	if in.uncertain() {
		msg.Flags |= ptp.SyncUncertain
	}
	return msg
}

func (in *Instance) uncertain() bool {
	fromParent := in.parent != NoPort && in.ports[in.parent].announceIn.uncertain
	return in.config.Uncertain || (in.config.PassUncertain && fromParent)
}

func timescaleOf(msg *ptp.Message) status.Timescale {
	scale := status.Timescale{
		TAI:                msg.Flags&ptp.PTPTimescale != 0,
		UTCOffset:          msg.Announce.UTCOffset,
		UTCOffsetValid:     msg.Flags&ptp.UTCOffsetValid != 0,
		TimeTraceable:      msg.Flags&ptp.TimeTraceable != 0,
		FrequencyTraceable: msg.Flags&ptp.FrequencyTraceable != 0,
		Source:             msg.Announce.TimeSource,
	}
	if msg.Flags&ptp.Leap61 != 0 {
		scale.Leap = 1
	} else if msg.Flags&ptp.Leap59 != 0 {
		scale.Leap = -1
	}
	return scale
}

// FlagsOf returns the flags with which an Announce describes a timescale.
func FlagsOf(scale status.Timescale) ptp.Flags {
	var flags ptp.Flags
	set := func(flag ptp.Flags, on bool) {
		if on {
			flags |= flag
		}
	}
	set(ptp.PTPTimescale, scale.TAI)
	set(ptp.UTCOffsetValid, scale.UTCOffsetValid)
	set(ptp.Leap61, scale.Leap > 0)
	set(ptp.Leap59, scale.Leap < 0)
	set(ptp.TimeTraceable, scale.TimeTraceable)
	set(ptp.FrequencyTraceable, scale.FrequencyTraceable)
	return flags
}
