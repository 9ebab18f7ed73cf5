package upstream

import (
	"gptpd/bmca"
	"gptpd/internal/node/drop"
	"gptpd/internal/node/instance"
	"gptpd/internal/node/pdelay"
	"gptpd/internal/node/wire"
	"gptpd/ptp"
)

// Decode reads a payload into msg, or says why the receiver has no use for it. A Delay_Resp is read too.
func (r *Receiver) Decode(now ptp.Mono, msg *ptp.Message, payload []byte) drop.Reason {
	message, _, ok := wire.Split(payload)
	if !ok {
		return drop.Malformed
	}
	header := wire.Header(message)
	switch {
	case header.SDO != ptp.SDO1588:
		r.signs.gptp.note(now)
		return drop.NotServed
	case header.Source.Clock == r.config.Instance.Identity:
		return drop.Loop
	case header.Domain != r.config.Instance.Domain:
		if header.Type == ptp.Announce {
			r.signs.otherDomain.note(now)
			r.signs.domain = header.Domain
		}
		return drop.OtherDomain
	case header.Type == wire.DelayReq || header.Type == wire.Management || header.Type == ptp.Signaling:
		return drop.NotServed
	case header.Type == wire.DelayResp:
		return decodeResponse(msg, message)
	}
	// Only the message itself is read, as a path trace is of no use and would need memory.
	var bare [64]byte
	if header.Type == ptp.Announce {
		message = bare[:copy(bare[:], message)]
		wire.SetLength(message, len(message))
	}
	if msg.UnmarshalBinary(message) != nil {
		return drop.Malformed
	}
	return drop.None
}

// decodeResponse reads a Delay_Resp as the Pdelay_Resp whose body it shares.
func decodeResponse(msg *ptp.Message, message []byte) drop.Reason {
	var like [54]byte
	copy(like[:], message)
	like[0] = byte(ptp.PdelayResp)
	wire.SetLength(like[:], len(like))
	if msg.UnmarshalBinary(like[:]) != nil {
		return drop.Malformed
	}
	msg.Type = wire.DelayResp
	return drop.None
}

// Result says what a message or a timestamp has changed.
type Result struct {
	Drop drop.Reason
	// Changed is true if the offer or the port's reason may have.
	Changed bool
	// Answer is true for a Pdelay_Req that should be answered.
	Answer bool
	// Sample is what became of a Sync, if one was measured.
	Sample instance.Sample
}

// Receive takes a message that Decode has let through.
func (r *Receiver) Receive(now ptp.Mono, msg *ptp.Message, frame instance.Frame, hardware Hardware) Result {
	r.hardware = hardware
	switch msg.Type {
	case ptp.PdelayReq:
		r.signs.peerDelay.note(now)
		return Result{Answer: r.config.PeerDelay && frame.Stamped}
	case ptp.PdelayResp, ptp.PdelayRespFollowUp:
		if !r.config.PeerDelay {
			return Result{Drop: drop.NotServed}
		}
		return r.useExchange(now, r.link.Receive(now, msg, frame.Arrival, frame.Stamped, nil))
	case wire.DelayResp:
		if msg.Port != r.config.Port.Identity {
			return Result{} // It is for another receiver.
		}
		if msg.Source != r.in.Best().Sender || !r.path.hearResponse(msg) {
			return Result{Drop: drop.Unmatched}
		}
		return r.completePath(now)
	case ptp.Announce:
		// IEEE 1588 lets a clock with the last priority lead.
		gm := &msg.Announce.Grandmaster
		gm.Priority1 = min(gm.Priority1, bmca.NeverLeads-1)
	default:
		if !r.in.PortFacts(now, only).HeardAnnounce {
			r.signs.unannounced.note(now)
			return Result{Drop: drop.NotFromParent}
		}
	}
	heard := r.in.Receive(now, only, msg, frame)
	result := Result{Drop: heard.Drop, Changed: heard.Changed}
	if heard.Changed {
		r.elect(now)
	}
	if heard.Paired {
		r.measure(now, &result)
	}
	return result
}

func (r *Receiver) measure(now ptp.Mono, result *Result) {
	left, arrived := r.in.PairedOrigin(), r.in.PairedArrival()
	link := r.linkFacts()
	result.Sample = r.in.Measure(now, &link)
	result.Changed = result.Changed || result.Sample.Changed
	if result.Sample.Jumped {
		r.path.MayHaveChanged()
	}
	// A Sync that the estimate rejects has waited in a queue, and would spoil the exchange.
	if !r.config.PeerDelay && (!result.Sample.Rejected || !r.Delay().Settled) {
		r.path.hearSync(now, left, arrived)
	}
}

func (r *Receiver) linkFacts() instance.Link {
	delay := r.Delay()
	return instance.Link{
		MeanLinkDelay: delay.MeanLinkDelay, DelayMeasured: delay.Measured, DelaySettled: delay.Settled, Exchanges: delay.Support,
		DelayDeviation: delay.Deviation, PairingError: r.hardware.PairingError, RippleError: r.hardware.RippleError,
	}
}

// Sent takes the crystal time at which one of the receiver's requests left.
func (r *Receiver) Sent(now ptp.Mono, sequenceID uint16, left ptp.Time) Result {
	if r.config.PeerDelay {
		return r.useExchange(now, r.link.Sent(now, sequenceID, left, nil))
	}
	r.path.sent(sequenceID, left)
	return r.completePath(now)
}

func (r *Receiver) completePath(now ptp.Mono) Result {
	estimate := r.in.Estimate()
	delay, whole := r.path.complete(estimate.Time.RateAt(r.path.t2))
	if !whole {
		return Result{}
	}
	return r.useExchange(now, pdelay.Result{Measured: true, DelayChange: r.path.Add(delay, r.in.Noise(), estimate.Usable)})
}

func (r *Receiver) useExchange(now ptp.Mono, exchange pdelay.Result) Result {
	result := Result{Drop: exchange.Drop, Changed: exchange.VerdictChanged}
	if !exchange.Measured {
		return result
	}
	result.Changed = result.Changed || r.Delay().Support == 1
	if _, waiting := r.in.ChangeDelay(now, exchange.DelayChange); waiting {
		link := r.linkFacts()
		result.Sample = r.in.MeasureWaiting(now, &link)
		result.Changed = result.Changed || result.Sample.Changed
	}
	return result
}
