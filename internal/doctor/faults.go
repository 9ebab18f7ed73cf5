package doctor

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"gptpd/internal/linux/nic"
	"gptpd/internal/node/settings"
	"gptpd/ptp"
)

// maxTurnaround is what 802.1AS allows between a Pdelay_Req and its response.
const maxTurnaround = ptp.Span(10 * time.Millisecond)

// severity is Problem when a fault is the rule, and Warning when it is the exception.
func severity(faults, of int) Level {
	if 2*faults > of {
		return Problem
	}
	return Warning
}

// explainFraming names a tag or an address that is not the standard's. That keeps ports apart only if they differ in it.
func (t *traffic) explainFraming(out *Section, s *sender) {
	differs := func(same func(other *sender) bool) (Level, symptom) {
		others := slices.DeleteFunc(slices.Clone(t.senders), func(o *sender) bool { return !o.gptp() || o.identity == s.identity })
		switch {
		case len(others) == 0:
			return Warning, none
		case t.port != nil && !slices.ContainsFunc(others, func(o *sender) bool { return !same(o) }):
			return Fine, none
		case slices.ContainsFunc(others, same):
			return Note, none
		}
		return Warning, silence
	}
	everyNode := func(level Level, setting string) string {
		if level == Fine {
			return ""
		}
		return "every node on the link needs " + t.allowed(setting) + ", or none"
	}
	if s.destination != ptp.Multicast() && s.destination != (ptp.MAC{}) {
		level, effect := differs(func(o *sender) bool { return o.destination == s.destination })
		out.blame(effect, level, everyNode(level, fmt.Sprintf("port.destination = %q", s.destination.String())),
			"%v sends to %v, not to gPTP's %v", s.identity, s.destination, ptp.Multicast())
	}
	if s.tagged {
		level, effect := differs(func(o *sender) bool { return o.tagged && o.vlan == s.vlan })
		out.blame(effect, level, everyNode(level, fmt.Sprintf("port.vlan = %d", s.vlan)),
			"%v tags its frames with VLAN %d, and standard gPTP has no tag", s.identity, s.vlan)
	}
	if s.address[0]&1 != 0 {
		out.add(Warning, "give that device a unicast address", "%v sends from the group address %v; bridges drop such frames", s.identity, s.address)
	}
}

func (s *sender) explainSyncs(out *Section) {
	const stampFix = "the sender is probably losing transmit timestamps: run gptpd doctor there (in ptp4l, raise tx_timestamp_timeout)"
	sync := &s.streams[ptp.Sync]
	if s.unfollowed > 0 {
		out.add(severity(s.unfollowed, sync.count), stampFix, "%v sent no Follow_Up for %d of %d Syncs", s.identity, s.unfollowed, sync.count)
	}
	if s.bare > 0 {
		out.add(Warning, "switch it on at the sender (in ptp4l, follow_up_info 1)", "%v sent %s without the information TLV, which carries the rate", s.identity, counted(s.bare, "Follow_Up"))
	}
	if s.unflagged > 0 {
		out.add(Note, "", "%v sends two-step Sync with the twoStep flag clear, which gptpd accepts", s.identity)
	}
	if s.oneStep > 0 {
		out.add(Note, nic.OneStepSync.Neighbours(), "%v sends one-step Sync", s.identity)
	}
	if s.intervalAsks {
		out.add(Note, "", "%v asks its neighbour for other message intervals", s.identity)
	}
	if s.jumps > 0 {
		out.add(Warning, "find out what sets the grandmaster's clock; clock.step_policy says what gptpd does then",
			"the time from %v jumped %s against the capturing host's clock, by up to %v", s.identity, counted(s.jumps, "time"), s.jump)
	}
	s.explainPace(out, ptp.Sync, "port.sync_timeout")
	s.explainPace(out, ptp.Announce, "port.announce_timeout")
}

func (s *sender) explainPace(out *Section, kind ptp.Type, timeoutKey string) {
	const tolerance = 0.3
	stream := &s.streams[kind]
	if stream.lost > 0 {
		out.add(Warning, "look for errors on the link, or drops in the capture", "%d of %d %v messages from %v are missing, by their sequence numbers",
			stream.lost, stream.lost+stream.count, kind, s.identity)
	}
	if stream.gaps.count >= 3 {
		declared, measured := ptp.SpanOf(stream.declared.Duration()), stream.gaps.quantile(0.5)
		if (measured - declared).Abs() > tolerance*declared {
			out.add(Warning, "correct the sender, or raise "+timeoutKey+" if the port times out",
				"%v sends %v every %v, but declares a log interval of %d", s.identity, kind, rounded(measured), stream.declared)
			return
		}
	}
	if stream.timeouts > 0 {
		out.add(Warning, "if that is normal for it, raise "+timeoutKey, "%v left %s of over three intervals between %v messages, the longest %v",
			s.identity, counted(stream.timeouts, "gap"), kind, rounded(ptp.SpanOf(stream.longest)))
	}
}

func (t *traffic) explainRequests(out *Section, s *sender) {
	if t.cutAnswers {
		return
	}
	if s.answersInOneStep() {
		out.add(Warning, nic.OneStepP2P.Neighbours(), "%v answers Pdelay_Req in one step", s.identity)
	}
	asked := s.streams[ptp.PdelayReq].count
	switch {
	case s.unanswered == 0, len(s.responders) == 0 && t.oneWay():
	case len(s.responders) > 0:
		out.add(severity(s.unanswered, asked), "look for errors on the link, or a responder that restarted", "%d of %d Pdelay_Req from %v got no response", s.unanswered, asked, s.identity)
	case s.sdo == ptp.SDOCMLDS:
		out.add(Note, "", "nobody answers the CMLDS Pdelay_Req from %v: an 802.1AS-2011 neighbour works in domain 0 only", s.identity)
	case s.local && t.hasProfile(settings.Automotive):
		out.add(Note, "", "nobody answers the Pdelay_Req from %v, which the automotive profile allows", s.identity)
	case s.local && t.any(func(o *sender) bool { return o.remote() && o.unannounced() }):
		out.add(Warning, `set profile = "automotive", which does without an answer`, "the neighbour sends Sync, but does not answer the Pdelay_Req from %v", s.identity)
	case s.local && t.any(func(o *sender) bool { return o.remote() && o.gptp() && o.sends(ptp.PdelayReq) }):
		out.add(Warning, `if it is an automotive sensor, set profile = "automotive" with role = "transmitter"; if not, our frames may not reach it`,
			"the neighbour sends Pdelay_Req, but does not answer those from %v", s.identity)
	case s.local && !t.any((*sender).remote):
		out.add(Problem, "switch gPTP on at the other end of the cable; a plain switch in between drops it", "nobody answers the Pdelay_Req from %v", s.identity)
	default:
		out.add(Warning, "start gPTP at the other end of its cable, unless the capture holds only one direction", "nobody answers the Pdelay_Req from %v", s.identity)
	}
	if s.contested > 0 && (s.remote() || !t.shared()) {
		var names []string
		for _, responder := range s.responders {
			names = append(names, responder.String())
		}
		out.add(Problem, "a switch that does not speak gPTP joins them: set "+t.allowed("port.shared = true")+" on every node there, or replace the switch",
			"several devices answered %d of %d Pdelay_Req from %v: %s", s.contested, asked, s.identity, strings.Join(names, ", "))
	}
	if slices.ContainsFunc(s.responders, func(r *sender) bool { return r.identity.Clock == s.identity.Clock }) {
		out.add(Problem, "remove the loop, or give each node its own clock.identity", "%v is answered by its own clock identity", s.identity)
	}
	if s.unfinished > 0 {
		out.add(severity(s.unfinished, asked), "the responder is probably losing transmit timestamps: run gptpd doctor there",
			"%d of %d responses to %v had no Pdelay_Resp_Follow_Up", s.unfinished, asked, s.identity)
	}
	if s.turnaround.largest > maxTurnaround {
		out.add(Warning, "give its daemon more CPU (in gptpd, process.realtime_priority)",
			"%v took up to %v to answer a Pdelay_Req; the limit is 10ms", s.identity, rounded(s.turnaround.largest))
	}
}
