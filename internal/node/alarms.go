package node

import (
	"gptpd/internal/node/diagnose"
	"gptpd/internal/node/localclock"
	"gptpd/internal/node/notice"
	"gptpd/status"
)

// alarms lists the faults that stand now and need a person.
func (n *Node) alarms() []status.Alarm {
	alarms := diagnose.Alarms{}
	alarms.CheckHeld(n.timeBase.View().Refused)
	for _, d := range n.domains {
		if own := n.ownTime(d); own != nil {
			alarms.CheckSystemTimeHeld(d.Number(), own.Refused)
		}
	}
	for _, p := range n.ports {
		if p.clock != localclock.None {
			health := n.clocks.Health(p.clock)
			alarms.CheckClock(n.clocks.Name(p.clock), health.Failure, health.Refusal)
		}
		alarms.CheckTimestamps(p.config.Interface, p.up() && p.egress.TimestampsLost())
		if p.server != nil {
			alarms = p.server.AppendAlarms(n.now, p.config.Interface, alarms)
		} else if limit := p.config.MaxNeighbourOffset; limit != 0 {
			alarms.CheckNeighbours(n.AppendGauges(n.now, p.id, nil), limit)
		}
	}
	if reference := n.timeBase.Reference(); reference.Verdict == status.Abnormal {
		alarms.GrandmasterAbnormal(n.domains[reference.Offer].Number())
	}
	for _, source := range n.timeBase.Sources() {
		alarms.CheckSource(n.domains[source.Offer].Number(), n.domains[source.Offer].Best().Grandmaster.Identity, source.Verdict)
	}
	return append(alarms, n.pulseAlarms()...)
}

func (n *Node) reportAlarms() {
	raised, ended := n.report.alarms.Update(n.alarms())
	for _, alarm := range raised {
		n.warn(notice.AlarmChanged, NoPort, "alarm %s: %s", alarm.Name, alarm.Text)
	}
	for _, name := range ended {
		n.inform(notice.AlarmChanged, NoPort, "alarm %s has ended", name)
	}
}
