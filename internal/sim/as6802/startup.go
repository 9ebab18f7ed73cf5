package as6802

// This file is the cold start, in its standard-integrity form: a master may
// answer its own coldstart frame, and compression masters compress the answers.

// timeout ends whichever timed state the node is in.
func (n *node) timeout(now ticks) {
	switch {
	case n.role == CompressionMaster:
		n.enter(stateUnsync, "timed out")
	case n.state == stateWaitCycleStart:
		n.enter(stateTentative, "cold start complete")
		n.offset = -now
		n.beginRound(0)
	default:
		n.coldstart(now, "timed out")
	}
}

// coldstart asks the network to start, and asks again until it does.
func (n *node) coldstart(now ticks, why string) {
	n.enterFor(stateUnsync, now+n.coldstartTimeout, why)
	n.broadcast(pcf{kind: coldstart, members: n.bit})
}

// handshake takes a coldstart frame or its acknowledgement at a synchronisation master.
func (n *node) handshake(now ticks, f pcf) {
	if f.kind == coldstart {
		if n.state == stateUnsync || n.state == stateFlood {
			ack := now + n.csOffset
			n.enterFor(stateFlood, ack+n.roundTrip()+n.precision, "coldstart frame")
			n.ackDue = 0
			n.plan(task{due: ack, action: actAcknowledge})
		}
		return
	}
	untimely := n.state == stateFlood && (n.ackDue == 0 || now < n.ackDue-n.precision)
	if !untimely && n.state != stateStable {
		n.enterFor(stateWaitCycleStart, now+n.caOffset, "coldstart acknowledged")
	}
}

func (n *node) acknowledge(now ticks) {
	n.ackDue = now + n.roundTrip()
	n.broadcast(pcf{kind: coldstartAck, members: n.bit})
}

// compressorInput takes a permanent frame at a compression master.
func (n *node) compressorInput(now ticks, f pcf) {
	switch f.kind {
	case coldstart:
		// Relaying one frame only keeps masters from restarting each other.
		if n.state == stateUnsync {
			answered := now + n.forward + n.csOffset + n.roundTrip() + 2*n.precision
			n.enterFor(stateCAEnabled, answered, "coldstart frame")
			f.transparent = 0
			n.plan(task{due: now + n.forward, action: actBroadcast, frame: f})
		}
	case coldstartAck:
		if n.awaitsAck() {
			n.collect(now, f)
		}
	case integration:
		n.collect(now, f)
	}
}

func (n *node) awaitsAck() bool { return n.state == stateUnsync || n.state == stateCAEnabled }

// compressed takes the output of the compression function.
func (n *node) compressed(now ticks, f pcf) {
	if f.kind == coldstartAck {
		if !n.awaitsAck() {
			return
		}
		n.enterFor(stateWaitIN, now+n.caOffset+n.roundTrip()+2*n.precision, "coldstart acknowledged")
	} else {
		n.integrationFrame(now, f, 0)
		if !n.state.cycling() {
			return
		}
	}
	n.plan(task{due: now + n.dispatchDelay, action: actBroadcast, frame: f})
}
