package daemon

import (
	"context"

	"gptpd/internal/serve/control"
	"gptpd/phc"
	"gptpd/ptp"
)

// step ends any slew or hold now, as a user has asked.
func (d *Daemon) step(ctx context.Context, user control.User) (offset ptp.Span, err error) {
	err = d.loop.call(ctx, func() {
		offset = d.loop.node.Step(phc.Monotonic())
		d.loop.publisher.hurry()
		d.loop.updates.Add(1)
		d.log.Info("a step was asked for", "event", "step", "uid", uint32(user), "offset_ns", float64(offset))
	})
	if err == nil {
		d.services.systemClock.Step()
	}
	return offset, err
}
