package pdelay

import (
	"time"

	"gptpd/ptp"
	"gptpd/servo"
	"gptpd/status"
)

const (
	// A neighbour follows if its offset drifts by less than followRate. Two free crystals
	// of 50 ppm are that close once in a thousand pairs.
	followRate = 50 * ptp.PPB
	// That shows when the offset has stayed in a band for as long as followRate would need
	// to leave it. The band is bandSpreads times the timestamps' noise, and at least minBand.
	bandSpreads          = 4
	minBand     ptp.Span = 400
	// maxFollowOffset covers a neighbour on the wrong timescale. Further off, an equal rate is more likely chance.
	maxFollowOffset ptp.Span = 100e9
	// verdictAfter is how long a new neighbour has to settle before it is said not to show its time.
	verdictAfter = 30 * time.Second
	// restartAfter is how many intervals without an exchange suggest that another program answers now.
	restartAfter = 3.5
)

// neighbourTime compares the neighbour's peer delay timestamps with network time. Many stacks take
// them from the clock that they steer, and the difference is then that clock's error. Others, as
// 802.1AS intends, take them from a free-running one, which shows in that the difference drifts.
type neighbourTime struct {
	// recent holds the latest offsets, newest first, of which known are filled in.
	recent      [3]ptp.Span
	known       int
	began, last ptp.Mono
	// The offset has been near anchor since anchoredAt.
	anchor     ptp.Span
	anchoredAt ptp.Mono
	follows    bool
}

// offset is the median of the recent ones, so that no single timestamp sets it.
func (t *neighbourTime) offset() ptp.Span {
	a := t.recent[0]
	b := t.recent[1]
	c := t.recent[2]
	return max(min(a, b), min(max(a, b), c))
}

func (t *neighbourTime) add(now ptp.Mono, offset, band ptp.Span) {
	if t.known == 0 {
		t.began = now
	}
	t.last = now
	t.recent = [3]ptp.Span{offset, t.recent[0], t.recent[1]}
	t.known = min(t.known+1, len(t.recent)+1)
	if t.follows || t.known < len(t.recent) {
		return
	}
	offset = t.offset()
	if t.known == len(t.recent) || (offset-t.anchor).Abs() > band {
		t.anchor = offset
		t.anchoredAt = now
	}
	t.follows = offset.Abs() < maxFollowOffset && now.Sub(t.anchoredAt) >= timeToLeave(band)
}

func timeToLeave(band ptp.Span) time.Duration { return (band / ptp.Span(followRate)).Duration() }

func (l *Link) band() ptp.Span { return max(bandSpreads*l.Spread(), minBand) }

func (l *Link) neighbourTimeStale(now ptp.Mono) bool {
	return ptp.SpanOf(now.Sub(l.neighbourTime.last)) > restartAfter*max(l.timer.Span(), ptp.SpanOf(time.Second))
}

// CompareTime compares the exchange that has just been measured with network time, which
// network gives for our crystal time. A frame takes longer than the mean to reach us by asymmetry.
func (l *Link) CompareTime(now ptp.Mono, network *servo.Mapping, asymmetry ptp.Span) {
	t, x := &l.neighbourTime, &l.exchange
	if x.oneStep {
		return // Such a response shows no time.
	}
	if l.neighbourTimeStale(now) {
		*t = neighbourTime{}
	}
	// The middles of the round trip and of the turnaround are the same instant.
	ours := x.t1.Add(x.t4.Sub(x.t1) / 2)
	theirs := x.t2.Add(x.t3.Sub(x.t2) / 2)
	var band ptp.Span
	if !t.follows {
		band = l.band()
	}
	t.add(now, theirs.Sub(network.At(ours))+asymmetry, band)
}

// NeighbourTime says what the neighbour's timestamps show of its clock. It is nil without recent exchanges.
func (l *Link) NeighbourTime(now ptp.Mono) *status.NeighbourTime {
	t := &l.neighbourTime
	if t.known < len(t.recent) || l.neighbourTimeStale(now) {
		return nil
	}
	s := &status.NeighbourTime{Visibility: status.Hidden, Offset: t.offset(), Age: ptp.SpanOf(now.Sub(t.last))}
	switch {
	case t.follows:
		s.Visibility = status.Visible
	case now.Sub(t.began) < verdictAfter+timeToLeave(l.band()):
		s.Visibility = status.Undecided
	}
	return s
}
