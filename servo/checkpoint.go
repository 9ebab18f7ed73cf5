package servo

import "gptpd/ptp"

// After a gap the gate is wide, and a sample that waited may pass it and spoil the rate. Refusing such samples would
// lose track of a clock that has really slowed. So they are accepted, and taken back if a later sample shows that they waited.

// checkpoint is an Estimate's state from before the late samples that no other has confirmed yet.
type checkpoint struct {
	held         bool
	mapping      Mapping
	support      int
	noise        float64
	last         sample
	meanInterval float64
	bank         bank
}

// holdCheckpoint notes the present state, unless an earlier one is still held.
func (e *Estimate) holdCheckpoint() {
	if e.checkpoint == nil {
		// A bank is large, and only a queued path needs a second one.
		e.checkpoint = new(checkpoint)
	}
	if !e.checkpoint.held {
		*e.checkpoint = checkpoint{
			held: true, mapping: e.mapping, support: e.support, noise: e.noise,
			last: e.last, meanInterval: e.meanInterval, bank: e.bank,
		}
	}
}

// rollBack returns to the checkpoint, if one is held.
func (e *Estimate) rollBack() {
	c := e.checkpoint
	if c == nil || !c.held {
		return
	}
	e.mapping = c.mapping
	e.support = c.support
	e.noise = c.noise
	e.last = c.last
	e.meanInterval = c.meanInterval
	e.bank = c.bank
	c.drop()
}

func (c *checkpoint) drop() {
	if c != nil {
		c.held = false
	}
}

func (c *checkpoint) shift(offset ptp.Span) {
	if c != nil {
		c.last.y = c.last.y.Add(offset)
		c.mapping.to = c.mapping.to.Add(offset)
	}
}
