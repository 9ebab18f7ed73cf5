package doctor

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"gptpd/internal/node/diagnose"
	"gptpd/internal/node/settings"
	"gptpd/ptp"
)

// patience is how long a link must be watched before the lack of a message means anything.
const patience = 2500 * time.Millisecond

// explain says who is on the link, who leads, and what is wrong. Call it once.
func (t *traffic) explain(out *Section) {
	t.finish()
	out.add(Fine, "", "%s from %s in %v", counted(t.messages, "PTP message"), counted(len(t.senders), "port"), t.length().Round(time.Millisecond))
	for _, s := range t.senders {
		out.add(Fine, "", "%v sends %s", s, s.sending())
	}
	for _, s := range t.senders {
		s.explainLead(out)
	}
	if t.servesSensors() {
		t.explainGaps(out)
		t.explainSensors(out)
		return
	}
	for _, s := range t.senders {
		t.explainDelay(out, s)
	}
	t.explainProfile(out)
	t.explainLink(out)
	for _, s := range t.senders {
		if s.gptp() {
			t.explainFraming(out, s)
			s.explainSyncs(out)
			t.explainRequests(out, s)
		}
	}
}

func (t *traffic) length() time.Duration { return t.last - t.first }

func (t *traffic) any(test func(*sender) bool) bool { return slices.ContainsFunc(t.senders, test) }

// anySends reports whether some gPTP port sends that type of message.
func (t *traffic) anySends(kind ptp.Type) bool {
	return t.any(func(s *sender) bool { return s.gptp() && s.sends(kind) })
}

func (s *sender) gptp() bool {
	return s.transport == ethernet && (s.sdo == ptp.SDOGPTP || s.sdo == ptp.SDOCMLDS)
}
func (s *sender) remote() bool             { return !s.local }
func (s *sender) sends(kind ptp.Type) bool { return s.streams[kind].count > 0 }

// unannounced reports whether the port has sent Sync for a while with no Announce.
func (s *sender) unannounced() bool {
	sync := &s.streams[ptp.Sync]
	return s.gptp() && sync.last-sync.first >= patience && !s.sends(ptp.Announce)
}

func (s *sender) String() string {
	about := s.address.String()
	if s.local {
		about += ", this machine"
	}
	if s.domain != 0 {
		about += fmt.Sprintf(", domain %d", s.domain)
	}
	if s.sdo == ptp.SDOCMLDS {
		about += ", CMLDS"
	}
	return fmt.Sprintf("%v (%s)", s.identity, about)
}

func (s *sender) sending() string {
	var parts []string
	for kind := range ptp.Type(len(s.streams)) {
		stream := &s.streams[kind]
		periodic := kind == ptp.Sync || kind == ptp.Announce || kind == ptp.PdelayReq || kind == typeDelayReq
		switch {
		case periodic && stream.gaps.count > 0:
			parts = append(parts, fmt.Sprintf("%d %v every %v", stream.count, kind, rounded(stream.gaps.quantile(0.5))))
		case stream.count > 0:
			parts = append(parts, fmt.Sprintf("%d %v", stream.count, kind))
		}
	}
	return strings.Join(parts, ", ")
}

// rounded keeps three digits.
func rounded(s ptp.Span) time.Duration {
	unit := time.Duration(1)
	for s.Abs() >= 1000*ptp.SpanOf(unit) {
		unit *= 10
	}
	return s.Duration().Round(unit)
}

func (s *sender) explainLead(out *Section) {
	a, gm := &s.announce, &s.announce.Grandmaster
	switch {
	case s.announced && s.sends(ptp.Sync):
		out.add(Fine, "", "%v sends the time of grandmaster %v, %s away (priority1 %d, class %d, priority2 %d)",
			s.identity, gm.Identity, counted(int(a.StepsRemoved), "step"), gm.Priority1, gm.Quality.Class, gm.Priority2)
	case s.announced:
		out.add(Fine, "", "%v offers grandmaster %v (priority1 %d, class %d, priority2 %d), and sends no Sync",
			s.identity, gm.Identity, gm.Priority1, gm.Quality.Class, gm.Priority2)
		return
	case s.sends(ptp.Sync):
		out.add(Fine, "", "%v sends Sync; with no complete Announce, its grandmaster is unknown", s.identity)
	default:
		return
	}
	if s.gptp() {
		s.explainTime(out)
	}
	if s.changes > 0 {
		out.add(Note, "", "its grandmaster changed %s", counted(s.changes, "time"))
	}
}

func (s *sender) explainTime(out *Section) {
	a := &s.announce
	if s.dated && !diagnose.PlausibleDate(s.origin) {
		out.add(Note, "the system clock follows such a time only with system_clock.allow_arbitrary = true",
			"its time is %v s, which is not the date: the grandmaster seems to count from boot", s.origin)
	} else if s.dated {
		out.add(Fine, "", "its time is %s", time.Unix(0, s.origin.Nanoseconds()).UTC().Format(time.DateTime))
	}
	switch {
	case !s.announced:
	case s.flags&ptp.PTPTimescale == 0:
		out.add(Note, "", "its timescale is arbitrary, not TAI; gptpd takes a plausible date on it for UTC")
	case s.flags&ptp.UTCOffsetValid == 0:
		out.add(Note, "", "its timescale is TAI, with a UTC offset of %d s that is not marked valid; gptpd and phc2sys use it all the same", a.UTCOffset)
	case a.UTCOffset < 10:
		out.add(Warning, "correct the grandmaster's UTC offset, which has been 37 s since 2017", "its timescale is TAI, but it marks a UTC offset of %d s as valid", a.UTCOffset)
	default:
		out.add(Fine, "", "its timescale is TAI, with a valid UTC offset of %d s", a.UTCOffset)
	}
	if s.flags&(ptp.Leap61|ptp.Leap59) != 0 {
		out.add(Note, "", "it announces a leap second at the end of the UTC day")
	}
}

// explainDelay has only the capture's timestamps for the requester's own, which never go on the wire.
func (t *traffic) explainDelay(out *Section, s *sender) {
	if s.delay.count == 0 {
		return
	}
	responder, delay := s.responders[0], s.delay.quantile(0.5)
	exchange := fmt.Sprintf("%v answers %v", responder.identity, s.identity)
	if responder.turnaround.count > 0 {
		exchange += fmt.Sprintf(" in %v", rounded(responder.turnaround.quantile(0.5)))
	}
	spread := s.delay.quantile(0.9) - s.delay.quantile(0.1)
	const limit, steady = 800, 200
	switch {
	case delay > limit && spread < steady && s.delay.count >= 5 && s.gptp() && (t.port == nil || !t.port.ASCapable):
		out.add(Warning, "set port.ingress_latency and port.egress_latency to the PHY's, or raise port.max_link_delay; behind a plain switch, set "+
			t.allowed("port.shared = true"),
			"%s; the link delay is a steady %v, over the usual limit of 800ns", exchange, rounded(delay))
	case delay.Abs() <= limit:
		out.add(Fine, "", "%s; the link delay from the capture point is about %v", exchange, rounded(delay))
	default:
		out.add(Fine, "", "%s; the link delay comes to %v, but that includes the capturing host's own latency (gptpd status has the true one)", exchange, rounded(delay))
	}
}

func (t *traffic) explainProfile(out *Section) {
	t.explainForeign(out)
	if !t.any((*sender).gptp) {
		return
	}
	edition := "802.1AS-2011"
	if t.any(func(s *sender) bool { return s.gptp() && (s.minorVersion > 0 || s.sdo == ptp.SDOCMLDS) }) {
		edition = "802.1AS-2020"
	}
	switch {
	case t.any((*sender).unannounced) && (t.hasProfile(settings.Automotive) || t.takesTime()):
		out.add(Fine, "", "this is gPTP (%s) with Sync but no Announce, as this port expects", edition)
	case t.anySends(ptp.Announce) && t.hasProfile(settings.Automotive):
		out.add(Note, `if the neighbour sends no Sync, set profile = "802.1as"`, "this is gPTP (%s) with an election, in which the automotive profile takes no part", edition)
	case t.any((*sender).unannounced):
		out.add(Warning, `set profile = "automotive", and role = "receiver" on the port that hears it`,
			"this is gPTP (%s) with Sync but no Announce, as in the automotive profile; the default profile ignores such a Sync", edition)
	case t.anySends(ptp.Announce):
		out.add(Fine, "", `the profile is gPTP (%s) with an elected grandmaster, which fits the default, profile = "802.1as"`, edition)
	case t.length() < patience, t.anySends(ptp.Sync):
		out.add(Note, "watch for a few seconds", "this is gPTP (%s), but too little of it to tell the profile", edition)
	default:
		out.add(Fine, "", "this is gPTP (%s)", edition)
	}
	var domains []ptp.Domain
	for _, s := range t.senders {
		if s.gptp() && s.domain != 0 && !t.hasDomain(s.domain) && !slices.Contains(domains, s.domain) {
			domains = append(domains, s.domain)
			out.add(Note, "to take part, set "+t.allowed(fmt.Sprintf("number = %d in a [[domain]]", s.domain)), "domain %d is in use", s.domain)
		}
	}
}
