package sim

import (
	"encoding/binary"
	"time"

	"gptpd/internal/node"
	"gptpd/internal/node/input"
	"gptpd/internal/node/settings"
	"gptpd/ptp"
)

// Crash kills the daemon. Its links stay up and its clocks run on.
func (h *Host) Crash() {
	h.core = nil
	h.boundary = nil
	h.stalledUntil = 0
	for h.held.length > 0 {
		h.region.release(h.held.pop())
	}
	for _, c := range h.Clocks {
		c.calls = calls{}
	}
}

// Save writes the state file.
func (h *Host) Save() {
	h.Do(func(core *node.Node, now ptp.Mono) { h.Saved = core.Saved(now) })
}

// Shutdown saves the daemon's state and stops it in good order.
func (h *Host) Shutdown() {
	h.Save()
	h.Do((*node.Node).Shutdown)
	h.Crash()
}

// Reconfigure gives the daemon new settings, which it also starts from next time.
func (h *Host) Reconfigure(config settings.Config) error {
	err := config.Validate()
	if err == nil {
		h.Do(func(core *node.Node, now ptp.Mono) { err = core.Reconfigure(now, config) })
	}
	if err == nil {
		h.config = config
	}
	return err
}

// SetLinks plugs in or pulls out all of the host's cables.
func (h *Host) SetLinks(up bool) {
	for _, e := range h.device.ends {
		e.cable.SetUp(up)
	}
}

// Stall keeps the daemon off the CPU for d. Frames, timestamps and link changes wait for it.
func (h *Host) Stall(d time.Duration) {
	h.stalledUntil = max(h.stalledUntil, h.region.now+d)
	h.wakeBy(h.stalledUntil)
}

// LoseTxStamp loses a port's next transmit timestamp, and so starts any Stamps.TxHang.
func (h *Host) LoseTxStamp(p node.PortID) { h.ports[p].stamper.loseNext = true }

// StopStamping switches a port's timestamps off, until its link comes up or the node asks for CheckStamping.
func (h *Host) StopStamping(p node.PortID) { h.ports[p].stamper.off = true }

// Lie makes the time in a port's Follow_Ups, or one-step Syncs, wrong by offset from now on, and by
// more at the given rate. The host's own clock stays right. Zeros end the lie.
func (h *Host) Lie(p node.PortID, offset ptp.Span, rate ptp.Rate) {
	h.ports[p].lie = lie{instant(h.region.now), offset, rate}
}

type lie struct {
	since  ptp.Time
	offset ptp.Span
	rate   ptp.Rate
}

func (l *lie) tell(payload []byte, now ptp.Time, mode input.TxType) {
	carrier := ptp.FollowUp
	if mode != input.TwoStep {
		carrier = ptp.Sync
	}
	if l.offset == 0 && l.rate == 0 || typeOf(payload) != carrier {
		return
	}
	correction := payload[correctionAt:]
	by := ptp.CorrectionOf(l.offset + now.Sub(l.since)*ptp.Span(l.rate))
	binary.BigEndian.PutUint64(correction, binary.BigEndian.Uint64(correction)+uint64(by))
}
