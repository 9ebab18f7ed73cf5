package doctor

import (
	"gptpd/bmca"
	"gptpd/ptp"
)

// explainLink covers what is wrong with the link as a whole.
func (t *traffic) explainLink(out *Section) {
	t.explainGaps(out)
	for i, s := range t.senders {
		for _, other := range t.senders[:i] {
			if s.rivals(other) && t.explainRivals(out, other, s) {
				break
			}
		}
	}
	if t.length() >= patience && !t.anySends(ptp.Sync) && !t.oneWay() && t.any(func(s *sender) bool { return s.gptp() && s.remote() }) {
		t.explainNoSync(out)
	}
}

// explainGaps says what the account leaves out.
func (t *traffic) explainGaps(out *Section) {
	if t.malformed > 0 {
		out.add(Warning, "if this is a capture, check that its snapshot length was not too short", "%s cut short or malformed", counted(t.malformed, "message"))
	}
	if t.cutUnrecorded {
		out.add(Warning, "capture whole frames, as with tcpdump -s 0",
			"%s shorter than they claim, so only their headers are checked: either a snapshot length cut them, or their sender is faulty", counted(t.cut, "message"))
	} else if t.cut > 0 {
		out.add(Note, "capture whole frames, as with tcpdump -s 0", "the snapshot length cut %s short, so only their headers are checked", counted(t.cut, "message"))
	}
	if t.repeated > 0 {
		out.add(Note, "", "%s came twice, as on a mirror port, on stacked interfaces or in a loop", counted(t.repeated, "message"))
	}
	if t.oneWay() {
		out.add(Note, "capture both directions for the whole account", "a port that is never heard gets answers, so a direction is missing")
	}
	if t.crowded > 0 {
		out.add(Warning, "", "left out %s from ports after the first %d", counted(t.crowded, "message"), maxSenders)
	}
}

// explainRivals reports whether two ports that both send Sync may be on one link.
func (t *traffic) explainRivals(out *Section, a, b *sender) bool {
	const fix = "only one end of a link may transmit: check fixed roles, and that each end hears the other's Announce"
	const text = "%v and %v both send Sync in domain %d at the same time"
	switch {
	case t.partners(a.identity, b.identity):
		out.add(Problem, fix, text, a.identity, b.identity, a.domain)
	case a.identity.Clock == b.identity.Clock, t.partnered(a.identity) && t.partnered(b.identity):
		return false
	default:
		out.add(Warning, fix, text+", so either the capture holds several links, or both ends of one transmit", a.identity, b.identity, a.domain)
	}
	return true
}

func (t *traffic) explainNoSync(out *Section) {
	leads := func(s *sender) bool { return s.announced && s.announce.Grandmaster.Priority1 != bmca.NeverLeads }
	switch {
	case t.any(func(s *sender) bool { return s.announced }) && !t.any(leads):
		out.add(Problem, "give one node a clock.priority1 below 255", "nobody sends Sync, because every clock that announces has priority1 255 and cannot be grandmaster")
	case !t.anySends(ptp.PdelayResp):
		out.add(Note, "start gptpd on this link", "nobody sends Sync, as is right until Pdelay_Req is answered")
	case t.cutAnswers && len(t.senders) == 1:
		out.add(Warning, "capture whole frames, in both directions", "nobody sends Sync, or the capture holds only the direction without it")
	default:
		out.add(Problem, "gptpd status gives the reason; most often the link delay is over port.max_link_delay (in ptp4l, neighborPropDelayThresh), or both ends are fixed receivers",
			"the link is being measured, but nobody sends Sync")
	}
}

// rivals reports whether both have gone on sending Sync in one domain for longer than an election takes.
func (s *sender) rivals(other *sender) bool {
	a, b := &s.streams[ptp.Sync], &other.streams[ptp.Sync]
	overlap := min(a.last, b.last) - max(a.first, b.first)
	// Ports that take turns leave long gaps.
	busy := func(s *stream) bool { return s.count > 0 && s.longest < overlap/2 }
	return s.gptp() && other.gptp() && s.domain == other.domain && overlap >= patience && busy(a) && busy(b)
}
