package pps

import (
	"cmp"
	"math"

	"gptpd/ptp"
)

const (
	// symmetry is how near to half a second a pulse's width may be before the gaps no longer tell its edges apart.
	symmetry ptp.Span = 20e6
	// leastWidth is longer than an edge rings.
	leastWidth ptp.Span = 10e3
	// maxSightings is how many edges beside the pulses are remembered.
	maxSightings = 8
	// probation is the number of pulses in which a driver that polls would have caught the start of one of usualWidth.
	probation = 10
	// widthMemory is the number of pulses over which their width is averaged.
	widthMemory = 16
)

// partner looks for the other edge of the pulses.
//
// Some drivers stamp both edges, and do not say which is which. That makes two trains a second
// apart each. The one that marks the second is followed by the other after the pulse's width.
// Either may be missing for any time, so the train that is tracked may turn out to be the wrong one.
type partner struct {
	// width is the time from a pulse to its trailing edge, or 0 if none has been seen. It is the mean of measured.
	width    ptp.Span
	measured int
	// former is the width of an earlier train, or 0. proven is true if one has come through its probation.
	former ptp.Span
	proven bool
	// sightings has the newest first.
	sightings [maxSightings]sighting
	// alone counts the pulses that have been tracked with no width.
	alone int
	// rival is how far before the pulses another train runs, which nothing explains, or 0. It was last seen beside the pulse of rivalSecond.
	rival       ptp.Span
	rivalSecond int64
}

// sighting is an edge that was not used. It came some time after the pulse of a second was due, and is paired if that pulse came too.
type sighting struct {
	second int64
	after  ptp.Span
	paired bool
}

// restart begins with a new train, whose trailing edges come after width, if that is not 0.
func (p *partner) restart(width ptp.Span) {
	*p = partner{width: width, measured: 1, former: cmp.Or(p.width, p.former), proven: p.proven || p.alone >= probation, alone: confirmed}
}

// renumber follows a move of the count of seconds.
func (p *partner) renumber(ahead int64) {
	p.rivalSecond += ahead
	for i := range p.sightings {
		p.sightings[i].second += ahead
	}
}

// isTrailing reports whether an edge that comes so long after a whole second is the end of a pulse.
func (p *partner) isTrailing(after ptp.Span) bool {
	return p.width != 0 && offSecond(after-p.width).Abs() <= min(captureRange, p.width/2)
}

// measure takes the width of one pulse.
func (p *partner) measure(width ptp.Span) {
	if (width - p.width).Abs() > evenness {
		p.measured = 0
	}
	p.measured = min(p.measured+1, widthMemory)
	p.width += (width - p.width) / ptp.Span(p.measured)
}

func (p *partner) sight(s sighting) {
	if p.width == 0 && s.after.Abs() >= leastWidth {
		copy(p.sightings[1:], p.sightings[:])
		p.sightings[0] = s
	}
}

// confirm notes that the pulse of a second has come.
func (p *partner) confirm(number int64) {
	const rivalMemory = 10
	p.alone++
	if number-p.rivalSecond > rivalMemory {
		p.rival = 0
	}
	for i := range p.sightings {
		if s := &p.sightings[i]; s.second == number && s.after != 0 {
			s.paired = true
		}
	}
}

// recurrence counts the seconds in which an edge came beside the pulse as this one did, and returns their mean distance from it.
func (p *partner) recurrence(of sighting) (count int, after ptp.Span) {
	for _, s := range &p.sightings {
		if s.paired && (s.after-of.after).Abs() <= evenness && (s == of || s.second != of.second) {
			count++
			after += (s.after - after) / ptp.Span(count)
		}
	}
	return count, after
}

// leads reports whether a train marks the second, given one of its edges and the gap to the other train. It may be too soon to know.
func (in *Input) leads(edge ptp.Time, gap ptp.Span) (leads, known bool) {
	if (gap - second/2).Abs() >= symmetry {
		return (gap < second/2) == (ptp.SpanOf(in.config.PulseWidth) <= second/2), true
	}
	leads = in.labels.marksSecond(edge, &in.config)
	return leads, leads || in.labels.marksSecond(edge.Add(gap), &in.config)
}

// admit reports whether a train is one to track. If it may be of trailing edges, it leaves it without a gap.
func (in *Input) admit(t *train) bool {
	last := t.pulses[len(t.pulses)-1]
	// A driver that polls may never deliver three starts in a row. The ends are tracked until it has shown where the starts are.
	losesStarts := in.driver.polls() && in.driver.stamps != OneEdge
	if t.gap != 0 {
		leads, _ := in.leads(last, t.gap)
		if !leads {
			t.gap = 0
		}
		return leads || losesStarts
	}
	if in.tracking && !losesStarts && in.partner.width > captureRange {
		if _, after := in.nearestSecond(last); in.partner.isTrailing(after) {
			return false
		}
	}
	// A stray edge may be the start of a pulse, of which only the ends have come otherwise.
	return t.clean || losesStarts
}

// reviewEdge looks for a second train among the edges beside the latest pulse, and changes over if that marks the second.
func (in *Input) reviewEdge() {
	p := &in.partner
	needed := confirmed
	if in.driver.polls() {
		needed--
	}
	for _, s := range &p.sightings {
		if p.width != 0 || !s.paired || s.second != in.lastSecond {
			continue
		}
		count, after := p.recurrence(s)
		gap := ptp.Span(math.Mod(float64(after+second), float64(second)))
		leads, known := in.leads(in.lastAt, gap)
		expected := !leads && min((second-gap-ptp.SpanOf(in.config.PulseWidth)).Abs(), (second-gap-p.former).Abs()) <= evenness
		switch {
		case !known || (count < needed && !expected):
			in.prolongProbation(after)
		case leads:
			p.restart(gap)
		case expected || in.driver.polls() || p.alone < probation:
			in.changeEdge(second - gap)
		default:
			p.rival = second - gap
			p.rivalSecond = s.second
		}
	}
}

// prolongProbation starts it again for an edge that may be the start of the pulse.
func (in *Input) prolongProbation(after ptp.Span) {
	if p := &in.partner; p.alone < probation && in.driver.polls() && after < 0 && -after < ptp.SpanOf(usualWidth) {
		p.alone = 0
	}
}

// changeEdge puts the second where the pulses begin, as the edges that were tracked have turned out to be their ends.
func (in *Input) changeEdge(width ptp.Span) {
	in.estimate.Shift(width)
	in.estimate.Loosen(2 * in.estimate.Noise())
	in.partner.restart(width)
	in.stoodIn = true
	// A sentence that came between the two edges was taken for the second before.
	in.labels.forget()
	in.witness.forget()
	in.label()
}

// edgeVerdict says whether the edges that are tracked are known to mark the second.
type edgeVerdict uint8

const (
	edgeSure edgeVerdict = iota
	// edgeUnproven is for the first pulses from a driver that may be losing their starts, and edgeHidden for one that is likely to.
	edgeUnproven
	edgeHidden
	// edgeContested is for pulses that another train has come to run ahead of.
	edgeContested
)

// lostStarts reports whether the edges are likely the ends of pulses whose starts were known before. Holdover is better than those.
func (in *Input) lostStarts() bool {
	verdict, _ := in.edgeDoubt()
	return verdict == edgeHidden && in.partner.former != 0
}

// edgeDoubt also returns how late the edges may be.
func (in *Input) edgeDoubt() (edgeVerdict, ptp.Span) {
	p, d := &in.partner, &in.driver
	// A pulse that lasts from one poll to the next would have shown both of its edges.
	hidden := ptp.SpanOf(max(d.lateness, in.config.PulseWidth))
	// A short width is of no use unless the driver stamps both edges, so giving one says that it does.
	stampsBoth := d.stamps >= BothEdges || p.former != 0 || in.config.PulseWidth < usualWidth
	switch {
	case p.width != 0:
		return edgeSure, 0
	case p.rival != 0:
		return edgeContested, p.rival
	case d.stamps == OneEdge:
		return edgeSure, 0
	case stampsBoth && d.polls():
		return edgeHidden, hidden
	case (stampsBoth || d.polls()) && p.alone < probation && !p.proven:
		return edgeUnproven, hidden
	}
	return edgeSure, 0
}
