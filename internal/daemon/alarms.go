package daemon

import "slices"

// alarmed reports whether one of the alarms stands that the daemon adds to the node's. It allocates nothing unless one does.
func (l *loop) alarmed() bool {
	outputs := &l.publisher.outputs
	outputs.PulseOutputs = outputs.PulseOutputs[:0]
	outputs.Alarms = outputs.Alarms[:0]
	l.describeOutputs(outputs)
	contested := slices.ContainsFunc(l.clocks, func(c *clock) bool { return l.now < c.contested })
	return contested || len(outputs.Alarms) > 0 || (l.serviceAlarmed != nil && l.serviceAlarmed())
}
