package node

import (
	"fmt"
	"slices"

	"gptpd/internal/node/localclock"
	"gptpd/status"
)

// alarms lists the faults that stand now and need a person.
func (n *Node) alarms() []status.Alarm {
	alarms := []status.Alarm{}
	raise := func(name, text string) { alarms = append(alarms, status.Alarm{Name: name, Text: text}) }
	if refused := n.timeBase.View().Refused; refused != 0 {
		raise("time_held", fmt.Sprintf("the offered time is %v away and step_policy is \"hold\"; \"gptpd step\" follows it, as does a reload with another policy", refused))
	}
	for _, d := range n.domains {
		if own := n.ownTime(d); own != nil && own.Refused != 0 {
			raise("time_held", fmt.Sprintf("the system's time is %v from that of domain %d and step_policy is \"hold\"; \"gptpd step\" follows it", own.Refused, d.Number()))
		}
	}
	for i, p := range n.ports {
		id := p.clock
		if id == localclock.None || slices.ContainsFunc(n.ports[:i], func(earlier *port) bool { return earlier.clock == id }) {
			continue
		}
		health := n.clocks.Health(id)
		if health.Failure != "" {
			raise("clock_failed", n.clocks.Name(id)+" has failed: "+health.Failure)
		} else if health.Refusal != "" {
			raise("clock_failed", n.clocks.Name(id)+" cannot be adjusted: "+health.Refusal)
		}
	}
	for _, p := range n.ports {
		if p.up() && p.egress.TimestampsLost() {
			raise("tx_timestamps_lost", p.config.Interface+" gets no transmit timestamps")
		}
	}
	if reference := n.timeBase.Reference(); reference.Verdict == status.Abnormal {
		raise("grandmaster_abnormal", fmt.Sprintf("the grandmaster of domain %d is not being followed", n.domains[reference.Offer].Number()))
	}
	for _, source := range n.timeBase.Sources() {
		if d := n.domains[source.Offer]; source.Verdict == status.Outvoted {
			raise("source_outvoted", fmt.Sprintf("domain %d, from %v, disagrees with the time in use", d.Number(), d.Best().Grandmaster.Identity))
		}
	}
	return append(alarms, n.pulseAlarms()...)
}

// reportAlarms tells of each alarm that has been raised or has ended.
func (n *Node) reportAlarms() {
	raised, ended := n.report.alarms.Update(n.alarms())
	for _, alarm := range raised {
		n.warn(AlarmChanged, NoPort, "alarm %s: %s", alarm.Name, alarm.Text)
	}
	for _, name := range ended {
		n.inform(AlarmChanged, NoPort, "alarm %s has ended", name)
	}
}
