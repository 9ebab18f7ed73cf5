package as6802

import "slices"

// maxMasters is the width of the membership field.
const maxMasters = 32

// collection gathers the frames that one compressed frame will stand for.
type collection struct {
	id      int
	frame   pcf
	first   ticks
	inputs  [maxMasters]ticks // permanence after first, so in rising order
	count   int
	windows int  // observation windows opened
	grew    bool // the open window has brought a frame
}

// collect adds a frame to the open collection of its type and cycle, or opens one.
func (n *node) collect(now ticks, f pcf) {
	for i := range n.collections {
		c := &n.collections[i]
		if c.frame.kind != f.kind || c.frame.cycle != f.cycle {
			continue
		}
		if c.frame.members&f.members == 0 {
			c.frame.members |= f.members
			c.inputs[c.count] = now - c.first
			c.count++
			c.grew = true
		}
		return
	}
	f.transparent = 0
	n.nextCollection++
	n.collections = append(n.collections, collection{id: n.nextCollection, frame: f, first: now, count: 1, windows: 1})
	n.plan(task{due: now + n.precision, action: actObserved, index: n.nextCollection})
}

// observed ends an observation window. Up to f more follow while frames keep
// coming, so that f early masters cannot shut the correct ones out.
func (n *node) observed(now ticks, id int) {
	i := 0
	for n.collections[i].id != id {
		i++
	}
	c := &n.collections[i]
	if c.grew && c.windows <= n.faultyMasters {
		c.windows++
		c.grew = false
		n.plan(task{due: now + n.precision, action: actObserved, index: id})
		return
	}
	at := c.first + n.compressionDelay() + compress(c.inputs[:c.count], n.faultyMasters)
	n.plan(task{due: at, action: actCompressed, frame: c.frame})
	n.collections = slices.Delete(n.collections, i, i+1)
}

// compress is the fault-tolerant midpoint of sorted inputs: the mean of the
// k-th smallest and the k-th largest.
func compress(sorted []ticks, faulty int) ticks {
	k := faulty + 1
	switch len(sorted) {
	case 1, 2:
		k = 1
	case 3, 4, 5:
		k = 2
	}
	return (sorted[k-1] + sorted[len(sorted)-k]) / 2
}
