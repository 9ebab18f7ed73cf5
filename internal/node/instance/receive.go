package instance

import (
	"gptpd/internal/node/budget"
	"gptpd/internal/node/drop"
	"gptpd/ptp"
)

// Result says what a received message changed.
type Result struct {
	Drop drop.Reason
	// Changed is true if Elect is needed.
	Changed bool
	// Reply is true if the port has something Due at once.
	Reply bool
	// Unannounced is true if the neighbour has gone on sending Sync with no Announce.
	Unannounced bool
	// RealInterval is present, once, if such messages come at a longer interval than they state.
	RealInterval ptp.Optional[ptp.LogInterval]
	// FromParent is true for a Sync or Follow_Up that the parent sent, and Paired once both are in. Call Measure then.
	FromParent, Paired bool
}

// AdoptSender lets a fixed receiver that hears no Announce take the sender of a Sync or
// Follow_Up as its parent. If it returns true, call Elect before the message goes to Receive.
func (in *Instance) AdoptSender(now ptp.Mono, index int, msg *ptp.Message) bool {
	p := &in.ports[index]
	timing := msg.Type == ptp.Sync || msg.Type == ptp.FollowUp
	if !timing || p.config.Role != Receiver || !p.asCapable(now) || p.announceIn.heard {
		return false
	}
	if msg.Source == in.syncSender {
		p.syncIn.senderHeard = now
	}
	if !in.hearsSyncSender(p) {
		in.expectSync(now, p)
	} else if !p.config.AnySyncSender || now.Sub(p.syncIn.senderHeard) <= p.syncTimeout(now) {
		// With AnySyncSender the message is used all the same. Only the parent's name waits for the old one to fall silent.
		return false
	}
	in.syncSender = msg.Source
	p.syncIn.senderHeard = now
	return true
}

// Frame is what came with a message.
type Frame struct {
	// Payload is the message as it was on the wire.
	Payload []byte
	// Arrival is the crystal time at which a Sync arrived, if Stamped.
	Arrival ptp.Time
	Stamped bool
}

// Receive takes an Announce, Sync, Follow_Up or Signaling of this domain.
func (in *Instance) Receive(now ptp.Mono, index int, msg *ptp.Message, frame Frame) Result {
	if msg.Type == ptp.Signaling {
		x := &in.ports[index].exchange
		x.granted = x.granted || budget.HasRequest(frame.Payload)
		return in.receiveSignaling(now, &in.ports[index], msg)
	}
	newDomain := in.hearTime(now, index)
	released := in.ports[index].release(now, msg)
	result := in.receiveTime(now, index, msg, frame)
	result.Changed = result.Changed || newDomain || released
	return result
}

// receiveTime takes the messages that carry the grandmaster and its time.
func (in *Instance) receiveTime(now ptp.Mono, index int, msg *ptp.Message, frame Frame) Result {
	p := &in.ports[index]
	switch {
	case !p.asCapable(now):
		return Result{Drop: drop.NotASCapable}
	case msg.Type == ptp.Announce:
		return in.receiveAnnounce(now, p, msg)
	case in.fromParent(index, msg):
		return p.receiveTiming(now, msg, frame)
	}
	result := Result{Drop: drop.NotFromParent}
	// On a shared port such a Sync is usual for a moment, when everyone stands for election.
	if msg.Type == ptp.Sync && !p.announceIn.heard && !p.withholds(now) && p.config.Role != Receiver && !p.config.Shared {
		result.Unannounced = p.countUnannounced(now)
	}
	return result
}
