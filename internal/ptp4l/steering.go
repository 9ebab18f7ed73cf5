package ptp4l

import (
	"slices"

	"gptpd/internal/config"
	"gptpd/ptp"
)

// Each of linuxptp's programs has a servo of its own, and gptpd has one policy for all its clocks.

// steeringRules cover the options of a servo.
func steeringRules() []namedRule {
	return []namedRule{
		{"first_step_threshold", firstStepThreshold},
		{"step_threshold", stepThreshold},
		{"max_frequency", maxFrequency},
	}
}

// steerers lists the processes whose steering gptpd takes over. The first is the one nearest to the source of time.
func (m *importer) steerers() []*process {
	var sources, others []*process
	for _, p := range m.ts2phc {
		if m.takesPulses(p) {
			sources = append(sources, p)
		} else if m.joinsPorts(pulseFeed(p)) {
			others = append(others, p)
		}
	}
	for _, p := range m.phc2sys {
		switch t := m.tieOf(p); {
		case !p.steers():
		case t.source != nil && t.follow == nil:
			sources = append(sources, p)
		case t.follow != nil || m.joinsPorts(readingFeed(p)):
			others = append(others, p)
		}
	}
	if leader := m.timeTaker(); leader.steers() && (leader.takesTime() || len(sources)+len(others) == 0) {
		sources = append(sources, leader)
	}
	return append(sources, others...)
}

// joinsPorts reports whether a program only keeps the clocks of several ports together.
func (m *importer) joinsPorts(f feed) bool {
	if !f.by.steers() || len(m.interfaces) == 1 {
		return false
	}
	return f.source == nil || !m.isForeign(f.source) && slices.ContainsFunc(f.sinks, m.isPort)
}

// convertSteering takes the policy of the first process that steered, and reports where another had its own.
func (m *importer) convertSteering() {
	steerers := m.steerers()
	if len(steerers) == 0 {
		return
	}
	first := steerers[0]
	scope{m, first, global, inTable("clock")}.apply(steeringRules())
	for _, p := range steerers[1:] {
		for _, r := range steeringRules() {
			own, theirs := p.get(global, r.option), first.get(global, r.option)
			if m.seconds(own) == m.seconds(theirs) {
				own.needless(first.program + "'s is the same")
			} else {
				own.unsupported("gptpd steps all its clocks alike, as " + first.program + "'s " + theirs.String() + " says")
			}
		}
	}
}

// firstStepThreshold takes the lower of ptp4l's two thresholds, as either steps at the first lock. 0 is never.
func firstStepThreshold(s scope, o *option) {
	first := s.seconds(o)
	later := s.seconds(s.get("step_threshold"))
	if later != 0 && (first == 0 || later < first) {
		o.needless("step_threshold steps sooner")
		return
	}
	if first != 0 {
		s.put(o, "first_step_threshold", duration(first))
		return
	}
	s.put(o, "first_step_threshold", `"off"`)
	if s.process != s.domains[0] || s.process.takesTime() {
		s.warn(o, "like %s, gptpd will never step the clock, and one that starts a minute off takes ten or more to lock; "+
			"remove first_step_threshold from the result to step once", s.process.program)
	}
}

func stepThreshold(s scope, o *option) {
	if threshold := s.seconds(o); threshold == 0 {
		s.put(o, "step_policy", `"slew"`)
	} else {
		s.put(o, "step_threshold", duration(threshold))
	}
}

// maxFrequency lets gptpd slew as fast as ptp4l, which uses the clock's whole range.
func maxFrequency(s scope, o *option) {
	ppb, ok := s.integer(o)
	if !ok {
		return
	}
	slew := config.FastestSlew
	if ppb != 0 {
		slew = min(slew, ptp.Rate(ppb)*ptp.PPB)
	}
	s.put(o, "max_slew", quoted(config.FormatRate(slew)))
}
