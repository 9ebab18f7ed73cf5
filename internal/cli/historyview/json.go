package historyview

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"time"

	"gptpd/internal/node/gauge"
	"gptpd/internal/serve/history"
	"gptpd/ptp"
	"gptpd/status"
)

// The fields have the names of status, where that has them. What is not known is null.

type secondJSON struct {
	Date       string        `json:"date"`
	FoundBy    history.Clock `json:"found_by"`
	SystemDate string        `json:"system_date"`
	Length     time.Duration `json:"length_ns"`
	Boot       int           `json:"boot"`
	SinceBoot  time.Duration `json:"since_boot_ns"`

	Identity  ptp.ClockIdentity `json:"identity"`
	Time      *int64            `json:"time_ns"`
	Timescale history.Timescale `json:"timescale"`
	figuresJSON
	Reason       string            `json:"reason"`
	Source       string            `json:"source"`
	Grandmaster  ptp.ClockIdentity `json:"grandmaster"`
	StepsRemoved uint16            `json:"steps_removed"`
	UnknownHops  int               `json:"unknown_hops"`
	Syncs        int               `json:"syncs"`
	Worst        figuresJSON       `json:"worst"`

	Alarms []status.Alarm `json:"alarms"`
	gaugesJSON[gaugeJSON]
	Events  []eventJSON `json:"events,omitempty"`
	Partial bool        `json:"partial,omitempty"`
}

type figuresJSON struct {
	State      status.State `json:"state"`
	Offset     *ptp.Span    `json:"offset_ns"`
	ErrorBound *ptp.Span    `json:"error_bound_ns"`
	WorstCase  *ptp.Span    `json:"worst_case_ns"`
}

type gaugesJSON[T any] struct {
	Sensors    []T `json:"sensors,omitempty"`
	Neighbours []T `json:"neighbours,omitempty"`
	Pulses     []T `json:"pps_in,omitempty"`
}

func (g *gaugesJSON[T]) add(kind gauge.Kind, entry T) {
	switch kind {
	case gauge.Neighbour:
		g.Neighbours = append(g.Neighbours, entry)
	case gauge.Pulses:
		g.Pulses = append(g.Pulses, entry)
	case gauge.Sensor:
		g.Sensors = append(g.Sensors, entry)
	}
}

type subjectJSON struct {
	Interface string           `json:"interface"`
	Identity  ptp.PortIdentity `json:"identity,omitzero"`
	Pin       *int             `json:"pin,omitempty"`
	Address   string           `json:"address,omitempty"`
	IP        string           `json:"ip,omitempty"`
}

type gaugeJSON struct {
	subjectJSON
	Offset *ptp.Span      `json:"offset_ns"`
	Worst  *ptp.Span      `json:"worst_offset_ns"`
	Method string         `json:"offset_method,omitempty"`
	Age    *time.Duration `json:"offset_age_ns,omitempty"`
}

type eventJSON struct {
	Date      string `json:"date"`
	Kind      string `json:"event"`
	Interface string `json:"interface,omitempty"`
	Text      string `json:"text"`
	Warning   bool   `json:"warning"`
}

type gapJSON struct {
	From  string        `json:"from,omitempty"`
	Until string        `json:"until,omitempty"`
	Cause history.Cause `json:"cause"`
	Text  string        `json:"text"`
}

// known returns nil for a value that means nothing.
func known[T any](value T, ok bool) *T {
	if !ok {
		return nil
	}
	return &value
}

func figuresOf(f history.Figures, hasOffset bool) figuresJSON {
	return figuresJSON{f.State, known(f.Offset, hasOffset), known(f.ErrorBound, f.ErrorBound != 0), known(f.WorstCase, f.WorstCase != 0)}
}

func subjectOf(g *history.Gauge) subjectJSON {
	return subjectJSON{g.Interface, g.Identity, known(g.Pin, g.Kind == gauge.Pulses), macOf(g), ipOf(g)}
}

func (v *View) eventJSON(event *history.Event, date time.Time) eventJSON {
	return eventJSON{v.stamp(date), event.Kind, event.Interface, event.Text, event.Warning}
}

func (v *View) gapJSON(g gap) gapJSON {
	return gapJSON{v.stamp(g.from), v.stamp(g.until), g.cause, causeText(g.cause)}
}

func (v *View) secondJSON(m history.Match) *secondJSON {
	s := &secondJSON{
		Date: v.stamp(m.Start), FoundBy: m.By, SystemDate: v.stamp(m.Date), Length: m.Length, Boot: m.Stretch.BootNumber, SinceBoot: m.Uptime,
		Identity: m.Stretch.Identity, Time: known(m.Network.UnixNano(), !m.Network.IsZero()), Timescale: m.Timescale,
		figuresJSON: figuresOf(m.Last, m.HasOffset), Worst: figuresOf(m.Worst, m.Syncs > 0), Syncs: m.Syncs,
		Reason: m.Reason, Source: m.Source, Grandmaster: m.Grandmaster, StepsRemoved: m.StepsRemoved, UnknownHops: m.UnknownHops,
		Alarms: append([]status.Alarm{}, m.Alarms...), Partial: m.Partial,
	}
	for i := range m.Gauges {
		g := &m.Gauges[i]
		seen := g.Method != ""
		s.add(g.Kind, gaugeJSON{subjectOf(g), known(g.Offset, seen), known(g.Worst, seen), g.Method, known(g.Age, seen)})
	}
	for i := range m.Events {
		s.Events = append(s.Events, v.eventJSON(&m.Events[i], eventDate(m, &m.Events[i])))
	}
	return s
}

// WriteJSON writes one object. It has the fields of the last second that holds the moment, or else a gap.
func (m *Moment) WriteJSON(out io.Writer) error {
	v := m.view
	answer := struct {
		At        string `json:"at"`
		Recorded  bool   `json:"recorded"`
		Ambiguous bool   `json:"ambiguous"`
		*secondJSON
		Gap *gapJSON `json:"gap,omitempty"`
		// Earlier has the other seconds with that date, and Others those that have it by another clock.
		Earlier []*secondJSON `json:"earlier,omitempty"`
		Others  []otherJSON   `json:"by_other_clocks,omitempty"`
	}{At: v.stamp(m.at), Recorded: m.Recorded(), Ambiguous: len(m.matches) > 1}
	if m.Recorded() {
		answer.secondJSON = v.secondJSON(m.matches[0])
		for _, match := range m.matches[1:] {
			answer.Earlier = append(answer.Earlier, v.secondJSON(match))
		}
	} else {
		answer.Gap = new(v.gapJSON(m.gap))
	}
	for _, other := range m.others {
		answer.Others = append(answer.Others, otherJSON{other.By, v.stamp(other.Date), other.Stretch.BootNumber})
	}
	encoder := json.NewEncoder(out)
	encoder.SetIndent("", "  ")
	return encoder.Encode(answer)
}

type otherJSON struct {
	Clock      history.Clock `json:"clock"`
	SystemDate string        `json:"system_date"`
	Boot       int           `json:"boot"`
}

type extremeJSON struct {
	Value ptp.Span `json:"ns"`
	Date  string   `json:"date"`
}

type stretchJSON struct {
	From    string        `json:"from"`
	Until   string        `json:"until"`
	FoundBy history.Clock `json:"found_by"`
	Boot    int           `json:"boot"`
	BootID  string        `json:"boot_id"`
	Version string        `json:"version"`
}

type gaugeSummaryJSON struct {
	subjectJSON
	Listed time.Duration `json:"listed_ns"`
	Seen   time.Duration `json:"seen_ns"`
	Worst  *extremeJSON  `json:"worst_offset"`
}

type summaryJSON struct {
	Recorded     time.Duration                       `json:"recorded_ns"`
	Stretches    []stretchJSON                       `json:"stretches"`
	Gaps         []gapJSON                           `json:"gaps"`
	States       map[status.State]time.Duration      `json:"states_ns,omitempty"`
	Grandmasters map[ptp.ClockIdentity]time.Duration `json:"grandmasters_ns,omitempty"`
	Sources      map[string]time.Duration            `json:"sources_ns,omitempty"`
	Alarms       map[string]time.Duration            `json:"alarms_ns,omitempty"`
	Offset       *extremeJSON                        `json:"worst_locked_offset"`
	ErrorBound   *extremeJSON                        `json:"widest_error_bound"`
	WorstCase    *extremeJSON                        `json:"widest_worst_case"`
	Unbounded    time.Duration                       `json:"unbounded_ns"`
	Sourceless   time.Duration                       `json:"no_worst_case_ns"`
	gaugesJSON[gaugeSummaryJSON]
	Events []eventJSON `json:"events"`
}

func (s *Span) summaryJSON() *summaryJSON {
	v := s.view
	dated := func(e extreme) *extremeJSON { return known(extremeJSON{e.value, v.stamp(e.at)}, !e.at.IsZero()) }
	j := &summaryJSON{
		Recorded: s.recorded, Stretches: []stretchJSON{}, Gaps: []gapJSON{}, Events: []eventJSON{},
		States: s.states.length, Grandmasters: s.grandmasters.length, Sources: s.sources.length, Alarms: s.alarms.length,
		Offset: dated(s.offset), ErrorBound: dated(s.errorBound), WorstCase: dated(s.worstCase), Unbounded: s.unbounded, Sourceless: s.sourceless,
	}
	for _, p := range s.pieces {
		run := p.first.Stretch
		j.Stretches = append(j.Stretches, stretchJSON{v.stamp(p.first.Start), v.stamp(p.until()), p.first.By, run.BootNumber, fmt.Sprintf("%016x", run.Boot), run.Release})
	}
	for _, g := range s.gaps() {
		j.Gaps = append(j.Gaps, v.gapJSON(g))
	}
	for _, g := range s.gauges {
		j.add(g.last.Kind, gaugeSummaryJSON{subjectOf(&g.last), g.listed, g.seen, dated(g.worst)})
	}
	for i := range s.events {
		j.Events = append(j.Events, v.eventJSON(&s.events[i].Event, s.events[i].date))
	}
	return j
}

// WriteJSON writes one object with the summary and then the seconds, one to a line.
func (s *Span) WriteJSON(out io.Writer) error {
	summary, err := json.MarshalIndent(s.summaryJSON(), "  ", "  ")
	if err != nil {
		return err
	}
	w := bufio.NewWriter(out)
	fmt.Fprintf(w, "{\n  \"summary\": %s,\n  \"seconds\": [", summary)
	separator := ""
	for m := range s.matches {
		second, err := json.Marshal(s.view.secondJSON(m))
		if err == nil {
			_, err = fmt.Fprintf(w, "%s\n    %s", separator, second)
		}
		if err != nil {
			return err
		}
		separator = ","
	}
	fmt.Fprint(w, "\n  ]\n}\n")
	return w.Flush()
}
