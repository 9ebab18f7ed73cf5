// Package statusview shows a daemon's status to a person.
package statusview

import (
	"fmt"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"gptpd/internal/config/tomlfile"
	"gptpd/ptp"
	"gptpd/status"
)

const (
	reportWidth = 80
	// shownNeighbours keeps a shared segment from filling the screen; the JSON has them all.
	shownNeighbours = 8
)

// A report is lines of text, in which nothing from the daemon can act on the terminal.
type report struct{ lines []string }

// field adds a labelled paragraph.
func (r *report) field(indent, label, format string, args ...any) {
	line := fmt.Sprintf("%s%-*s", indent, 14-len(indent), label)
	margin := len(line)
	for word := range strings.FieldsSeq(tomlfile.Printable(fmt.Sprintf(format, args...))) {
		if len(line) > margin && len(line)+1+len(word) > reportWidth {
			r.lines, line = append(r.lines, line), strings.Repeat(" ", margin)
		}
		line += " " + word
	}
	r.lines = append(r.lines, line)
}

func (r *report) heading(format string, args ...any) {
	r.lines = append(r.lines, "", tomlfile.Printable(fmt.Sprintf(format, args...)))
}

func (r *report) table(rows [][]string) {
	var text strings.Builder
	w := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	for _, row := range rows {
		for _, cell := range row {
			fmt.Fprintf(w, "\t%s", tomlfile.Printable(cell))
		}
		fmt.Fprintln(w)
	}
	_ = w.Flush() // a Builder takes everything
	for line := range strings.Lines(text.String()) {
		r.lines = append(r.lines, strings.TrimRight(line, " \n"))
	}
}

// Report returns the whole of a snapshot as text.
func Report(s *status.Snapshot) string {
	return strings.Join(append(summary(s), details(s)...), "\n") + "\n"
}

func summary(s *status.Snapshot) []string {
	var r report
	state := string(s.State)
	if s.HoldoverFor > 0 {
		state += fmt.Sprintf(", with no source for %v", rounded(s.HoldoverFor))
	}
	if s.Reason != "" {
		state += ": " + s.Reason
	}
	r.field("", "State", "%s", state)
	for _, alarm := range s.Alarms {
		r.field("", "ALARM", "%s (%s)", alarm.Text, alarm.Name)
	}
	if s.Time != 0 {
		r.field("", "Time", "%s", date(s.Time, s.Timescale))
	}
	r.field("", "Grandmaster", "%s", grandmaster(&s.Sync, s.Identity))
	if i := slices.IndexFunc(s.Domains, func(d status.Domain) bool { return d.Grandmaster == s.Grandmaster }); i >= 0 {
		r.rank("", &s.Domains[i])
	}
	r.offset("", &s.Sync)
	r.field("", "Timescale", "%s", timescale(s.Timescale))
	if s.TimescaleWarning != "" {
		r.field("", "WARNING", "%s", s.TimescaleWarning)
	}
	r.field("", "This node", "%v, profile %s, up %v, gptpd %s", s.Identity, s.Profile, rounded(s.Uptime), s.Version)
	if s.Stalls > 0 {
		r.field("", "Stalls", "%s with no CPU for too long; see realtime_priority", count(s.Stalls, "time"))
	}
	return r.lines
}

// rank shows what a domain's grandmaster won with, which only Announce tells.
func (r *report) rank(indent string, d *status.Domain) {
	if best := d.Best; d.Grandmaster != (ptp.ClockIdentity{}) && best != (status.Candidate{}) {
		r.field(indent, "", "priority1 %d, class %d, accuracy %#02x, priority2 %d", best.Priority1, best.Class, best.Accuracy, best.Priority2)
	}
}

// offset shows the offset and the two bounds, each with what most of it is.
func (r *report) offset(indent string, y *status.Sync) { r.bounds(indent, y, measuring(y)) }

func (r *report) bounds(indent string, y *status.Sync, withOffset bool) {
	if withOffset {
		r.field(indent, "Offset", "%s, error bound %v", signed(y.Offset), bound(y.ErrorBound))
	} else if y.ErrorBound > 0 {
		r.field(indent, "Error bound", "%s", bound(y.ErrorBound))
	}
	if note := y.ErrorBudget.ErrorBoundNote; note != "" {
		r.field(indent, "", "%s", note)
	}
	if y.WorstCase <= 0 {
		return
	}
	hops := ""
	if y.UnknownHops > 0 {
		hops = ", over " + count(uint64(y.UnknownHops), "unknown hop")
	}
	r.field(indent, "Worst case", "%s%s", worstCase(y.WorstCase), hops)
	if note := y.ErrorBudget.WorstCaseNote; note != "" && note != y.ErrorBudget.ErrorBoundNote {
		r.field(indent, "", "%s", note)
	}
}

// measuring reports whether the offset means anything.
func measuring(y *status.Sync) bool {
	return y.State == status.Locked || (y.State == status.Acquiring && y.ErrorBound > 0)
}

func details(s *status.Snapshot) []string {
	var r report
	for i := range s.Ports {
		r.port(&s.Ports[i], s.Domains)
	}
	r.clocks(s)
	if len(s.Domains) > 1 || (len(s.Domains) == 1 && s.Domains[0].Number != 0) {
		for i := range s.Domains {
			r.domain(s, &s.Domains[i])
		}
	}
	if s.Redundancy != nil {
		r.redundancy(s.Redundancy)
	}
	for i := range s.PulseInputs {
		r.pulseInput(&s.PulseInputs[i])
	}
	for i := range s.PulseOutputs {
		r.pulseOutput(&s.PulseOutputs[i])
	}
	r.publications(s.Publications)
	if s.History != nil {
		r.history(s.History)
	}
	return r.lines
}

func (r *report) history(h *status.History) {
	r.heading("History")
	r.field("  ", "File", "%s", h.Path)
	if h.Reason != "" {
		r.field("  ", "Problem", "%s", h.Reason)
	}
}

// keptOut is the reason code of a port that is meant to have no part in a domain, so is no problem.
const keptOut = "off"

// troubles lists each port's problems, in any domain.
func troubles(s *status.Snapshot) []string {
	var lines []string
	note := func(p *status.PortState) {
		if line := p.Interface + ": " + p.Reason; p.Reason != "" && p.ReasonCode != keptOut && !slices.Contains(lines, line) {
			lines = append(lines, line)
		}
	}
	for i := range s.Ports {
		p := &s.Ports[i]
		note(&p.PortState)
		if p.Warning != "" {
			lines = append(lines, p.Interface+": "+p.Warning)
		}
	}
	for _, d := range s.Domains {
		for i := range d.Ports {
			note(&d.Ports[i])
		}
	}
	return lines
}

func role(p *status.PortState) string {
	if p.ASCapable {
		return string(p.Role) + ", asCapable"
	}
	return string(p.Role) + ", not asCapable"
}

// roles shows a port's part in each of several domains, and each problem once.
func (r *report) roles(iface string, domains []status.Domain) {
	var problems []string
	for _, d := range domains {
		for _, p := range d.Ports {
			if p.Interface != iface || p.ReasonCode == keptOut {
				continue
			}
			r.field("  ", fmt.Sprintf("Domain %d", d.Number), "%s", role(&p))
			if p.Reason != "" && !slices.Contains(problems, p.Reason) {
				problems = append(problems, p.Reason)
				r.field("  ", "Problem", "%s", p.Reason)
			}
		}
	}
}

func (r *report) port(p *status.Port, domains []status.Domain) {
	switch {
	case p.IEEE1588 != nil:
		r.sensorPort(p)
	case p.Upstream != nil:
		r.upstreamPort(p)
	case len(domains) > 1 && p.Up:
		r.heading("Port %s", p.Interface)
		r.roles(p.Interface, domains)
	default:
		r.heading("Port %s: %s", p.Interface, role(&p.PortState))
		if p.Reason != "" {
			r.field("  ", "Problem", "%s", p.Reason)
		}
	}
	if p.Exchanges > 0 {
		limit := ""
		if p.MaxLinkDelay > 0 {
			limit = " (limit " + tomlfile.FormatDuration(p.MaxLinkDelay.Duration()) + ")"
		}
		if p.LinkDelaySpread > 0 {
			limit += fmt.Sprintf(", spread %v", p.LinkDelaySpread)
		}
		r.field("  ", "Link", "delay %v%s, rate ratio %.9f, %s", p.LinkDelay, limit, p.RateRatio, count(p.Exchanges, "exchange"))
	}
	if p.Warning != "" {
		r.field("  ", "Warning", "%s", p.Warning)
	}
	if p.ReceivedSyncInterval > 0 {
		r.field("  ", "Receives", "Sync every %v", p.ReceivedSyncInterval.Duration())
	}
	if sending := intervals(p); p.Up && sending != "" {
		r.field("  ", "Sends", "%s", sending)
	}
	if p.Up && len(p.Neighbours) == 0 && p.IEEE1588 == nil && p.Upstream == nil {
		r.field("  ", "Neighbour", "none heard")
	}
	for _, n := range p.Neighbours[:min(len(p.Neighbours), shownNeighbours)] {
		r.field("  ", "Neighbour", "%v at %s, heard %v ago", n.Identity, n.Address, rounded(n.Silent))
		r.field("  ", "", "sent %s and %s", count(n.Requests, "Pdelay request"), count(n.Responses, "response"))
	}
	if more := len(p.Neighbours) - shownNeighbours; more > 0 {
		r.field("  ", "", "and %d more neighbours; --json lists them", more)
	}
	if p.NeighbourTime != nil {
		r.field("  ", "Its time", "%s", neighbourTime(p.NeighbourTime))
	}
	if p.Hardware {
		oneStep := map[string]string{"sync": ", with one-step Sync", "p2p": ", with one-step Sync and Pdelay_Resp"}[p.OneStep]
		r.field("  ", "Timestamps", "hardware, from %s%s", p.Clock, oneStep)
	} else if p.Clock != "" {
		r.field("  ", "Timestamps", "software")
	}
	if p.Authentication != nil {
		r.authentication(p)
	}
	if dropped := counts(p.Dropped); dropped != "" {
		r.field("  ", "Dropped", "%s", dropped)
	}
	if p.SlotLateness.Max > 0 {
		r.field("  ", "Slot", "requests left up to %v late", p.SlotLateness.Max)
	}
	if p.GuardMisses > 0 {
		r.field("  ", "Guard", "%s left outside the window", count(p.GuardMisses, "frame"))
	}
}

func (r *report) domain(s *status.Snapshot, d *status.Domain) {
	followed := ""
	if d.Followed {
		followed = ", followed"
	}
	r.heading("Domain %d: %s%s", d.Number, d.State, followed)
	if d.Reason != "" {
		r.field("  ", "Problem", "%s", d.Reason)
	}
	r.field("  ", "Grandmaster", "%s", grandmaster(&d.Sync, s.Identity))
	r.rank("  ", d)
	if d.Followed || s.Redundancy != nil {
		r.offset("  ", &d.Sync)
		return
	}
	// The clock keeps another time, so its distance from this one is no error.
	if measuring(&d.Sync) {
		r.field("  ", "Time", "%s from the node's, which is another domain's", signed(-d.Offset))
	}
	r.bounds("  ", &d.Sync, false)
}

func (r *report) redundancy(d *status.Redundancy) {
	verdict := "NOT redundant"
	if d.Redundant {
		verdict = "redundant"
	}
	r.heading("Redundancy: %s, %s", d.Mode, verdict)
	var rows [][]string
	for _, source := range d.Sources {
		name, deviation := fmt.Sprintf("domain %d", source.Domain), signed(source.Deviation)
		if source.Reference {
			name += " (reference)"
		}
		if source.Verdict == status.Silent {
			deviation = ""
		}
		rows = append(rows, []string{name, identity(source.Grandmaster), string(source.Verdict), deviation})
	}
	r.table(rows)
}

func rounded(s ptp.Span) time.Duration {
	d := s.Duration()
	if d < 10*time.Second {
		return d.Round(100 * time.Millisecond)
	}
	return d.Round(time.Second)
}
