package selector

import (
	"testing"
	"time"

	"gptpd/internal/node/step"
	"gptpd/ptp"
	"gptpd/servo"
	"gptpd/status"
)

const interval = 125 * time.Millisecond

var tai = status.Timescale{TAI: true, UTCOffset: 37, UTCOffsetValid: true, TimeTraceable: true}

// bench runs a selector on exact offers, with a crystal that keeps true time.
type bench struct {
	*testing.T
	Selector
	in Input
	// last is the latest selection.
	last Selection
	// echoes are the offers that give back what was last selected, as the votes do while all masters agree.
	echoes []int
}

func newBench(t *testing.T, config Config, offers int) *bench {
	config.Threshold = time.Microsecond
	config.Recovery = 10 * time.Second
	config.Steps = step.Policy{Beyond: step.Step, Threshold: 100 * time.Microsecond}
	config.Holdover = time.Hour
	b := &bench{T: t, Selector: New(config)}
	b.in.Crystal = ptp.TimeOf(time.Date(2027, time.June, 15, 12, 0, 0, 0, time.UTC).UnixNano())
	b.in.Offers = make([]Offer, offers)
	for i := range offers {
		b.in.Offers[i] = Offer{Usable: true, Mature: true, Interval: interval, Timescale: tai}
		b.set(i, 0, 0)
	}
	return b
}

// set puts an offer that far from true time, and makes it run away at that rate.
func (b *bench) set(offer int, offset ptp.Span, rate ptp.Rate) {
	line := servo.Line(b.in.Crystal, b.in.Crystal.Add(offset), rate)
	b.in.Offers[offer].Time = &line
}

// step selects once, an interval later, and returns how far the node's time then is from true time.
func (b *bench) step() ptp.Span {
	in := &b.in
	in.Now = in.Now.Add(interval)
	in.Uptime += interval
	in.Crystal = in.Crystal.Add(ptp.SpanOf(interval))
	b.last = b.Select(in)
	if b.last.Offer != None {
		in.Present = b.last.Time
		in.Timescale = b.last.Timescale
		in.Followed = b.last.Offer
		in.Witness = true
	}
	b.Review(in, &in.Present)
	for _, offer := range b.echoes {
		echo := in.Present
		in.Offers[offer].Time = &echo
	}
	return in.Present.At(in.Crystal).Sub(in.Crystal)
}

// wantAfter runs on for d, and checks the time against true time.
func (b *bench) wantAfter(d time.Duration, want ptp.Span) {
	b.Helper()
	var got ptp.Span
	for range max(d/interval, 1) {
		got = b.step()
	}
	if !((got - want).Abs() < 0.5) {
		b.Fatalf("after %v the time is %v off, want %v", b.in.Uptime, got, want)
	}
}

func (b *bench) wantVerdicts(want ...status.Verdict) {
	b.Helper()
	for i, source := range b.Sources() {
		if source.Verdict != want[i] {
			b.Fatalf("source %d %s, as %s; want %s", i, source.Verdict, source.Why, want[i])
		}
	}
}

func (b *bench) wantGrandmaster(want status.Verdict) {
	b.Helper()
	if got := b.Reference(); got.Verdict != want {
		b.Fatalf("after %v the grandmaster is judged %s, as %s; want %s", b.in.Uptime, got.Verdict, got.Why, want)
	}
}

func (b *bench) wantTimescale(want status.Timescale) {
	b.Helper()
	if b.last.Timescale != want {
		b.Fatalf("after %v the timescale is %+v, want %+v", b.in.Uptime, b.last.Timescale, want)
	}
}
