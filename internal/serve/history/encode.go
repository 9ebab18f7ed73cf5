package history

import (
	"encoding/binary"

	"gptpd/status"
)

// Longer names and sentences are cut, so that a run, a second and any one of its parts fit in a page.
const (
	longestName     = 100
	longestSentence = 1000
)

// encoder builds the records of one frame. It reuses its memory.
type encoder struct {
	records []byte
	texts   map[string]int64
	bases   bases
}

func (e *encoder) reset() {
	e.records = e.records[:0]
	clear(e.texts)
	e.bases.reset()
}

// parts counts the records that follow the second's own.
func (s *Second) parts() int { return len(s.Alarms) + len(s.Gauges) + len(s.Events) }

// add appends a second's own record if part is 0, and otherwise that one of its parts.
// It fails if the records would outgrow room, and must then be reset before the next.
func (e *encoder) add(run *Run, s *Second, part, room int) bool {
	start := len(e.records)
	if start == 0 {
		e.run(run)
	}
	if start == 0 || part == 0 {
		e.second(s)
	}
	firstGauge := 1 + len(s.Alarms)
	firstEvent := firstGauge + len(s.Gauges)
	switch {
	case part >= firstEvent:
		e.event(&s.Events[part-firstEvent])
	case part >= firstGauge:
		e.gauge(&s.Gauges[part-firstGauge])
	case part > 0:
		e.alarm(&s.Alarms[part-1])
	}
	if len(e.records) > room {
		e.records = e.records[:start]
		return false
	}
	return true
}

func (e *encoder) name(text string) int64     { return e.text(text[:min(len(text), longestName)]) }
func (e *encoder) sentence(text string) int64 { return e.text(text[:min(len(text), longestSentence)]) }

// text returns the number of a text, and appends its record if it is new to the frame.
func (e *encoder) text(text string) int64 {
	number, known := e.texts[text]
	if known || text == "" {
		return number
	}
	if e.texts == nil {
		e.texts = map[string]int64{}
	}
	number = int64(len(e.texts) + 1)
	e.texts[text] = number
	e.records = append(e.records, byte(textRecord))
	e.records = binary.AppendUvarint(e.records, uint64(len(text)))
	e.records = append(e.records, text...)
	return number
}

// record appends a mask of the fields that differ from the base, and then their differences.
func (e *encoder) record(k kind, f *fields) {
	base := e.bases.take(k)
	var mask uint64
	for i := range f {
		if f[i] != base[i] {
			mask |= 1 << i
		}
	}
	e.records = append(e.records, byte(k))
	e.records = binary.AppendUvarint(e.records, mask)
	for i := range f {
		if f[i] != base[i] {
			e.records = binary.AppendVarint(e.records, f[i]-base[i])
		}
	}
	*base = *f
}

func (e *encoder) run(r *Run) {
	e.record(runRecord, &fields{
		runBoot: int64(r.Boot), runStarted: r.Started.Milliseconds(), runIdentity: packBytes(r.Identity[:]), runRelease: e.name(r.Release),
	})
}

func flag(set bool, bit int64) int64 {
	if set {
		return bit
	}
	return 0
}

func (e *encoder) second(s *Second) {
	uptime := s.Uptime.Milliseconds()
	f := fields{
		secondUptime: uptime, secondLength: s.Length.Milliseconds(), secondDate: s.Date.UnixMilli() - uptime,
		secondOffset: packOffset(s.Last.Offset), secondWorstOffset: packOffset(s.Worst.Offset),
		secondErrorBound: packBound(s.Last.ErrorBound), secondWorstErrorBound: packBound(s.Worst.ErrorBound),
		secondWorstCase: packBound(s.Last.WorstCase), secondWorstWorstCase: packBound(s.Worst.WorstCase),
		secondState: e.name(string(s.Last.State)), secondWorstState: e.name(string(s.Worst.State)),
		secondSyncs: int64(s.Syncs), secondParts: int64(s.parts()), secondUTCOffset: int64(s.Timescale.UTCOffset),
		secondGrandmaster: packBytes(s.Grandmaster[:]), secondStepsRemoved: int64(s.StepsRemoved), secondUnknownHops: int64(s.UnknownHops),
		secondSource: e.name(s.Source), secondReason: e.sentence(s.Reason),
	}
	f[secondFlags] = flag(s.HasOffset, flagOffset) | flag(s.Timescale.TAI, flagTAI) |
		flag(s.Timescale.UTCOffsetValid, flagUTCOffsetValid) | flag(s.Timescale.TimeTraceable, flagTimeTraceable)
	if !s.Network.IsZero() {
		f[secondFlags] |= flagNetwork
		f[secondNetwork] = s.Network.UnixMilli() - uptime
	}
	e.record(secondRecord, &f)
}

func (e *encoder) alarm(a *status.Alarm) {
	e.record(alarmRecord, &fields{alarmName: e.name(a.Name), alarmText: e.sentence(a.Text)})
}

func (e *encoder) gauge(g *Gauge) {
	f := fields{
		gaugeOffset: packOffset(g.Offset), gaugeWorst: packOffset(g.Worst), gaugeAge: g.Age.Milliseconds(), gaugeMethod: e.name(g.Method),
		gaugeKind: e.name(string(g.Kind)), gaugeInterface: e.name(g.Interface), gaugeClock: packBytes(g.Identity.Clock[:]),
		gaugePort: int64(g.Identity.Port), gaugePin: int64(g.Pin), gaugeMAC: packBytes(g.MAC[:]),
	}
	if g.IP.Is4() {
		address := g.IP.As4()
		f[gaugeIP] = packBytes(address[:])
	}
	e.record(gaugeRecord, &f)
}

func (e *encoder) event(event *Event) {
	e.record(eventRecord, &fields{
		eventUptime: event.Uptime.Milliseconds(), eventKind: e.name(event.Kind), eventInterface: e.name(event.Interface),
		eventText: e.sentence(event.Text), eventWarning: flag(event.Warning, 1),
	})
}
