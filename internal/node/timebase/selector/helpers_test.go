package selector

import (
	"testing"
	"time"

	"gptpd/internal/node/budget"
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
	in       Input
	interval time.Duration
	// last is the latest selection.
	last Selection
	// echoes are the offers that give back what was last selected, as the votes do while all masters agree.
	echoes []int
}

func newBench(t *testing.T, config Config, offers int) *bench {
	config.Threshold = time.Microsecond
	config.MaxDrift = 2.5 * ptp.PPM
	config.Recovery = 10 * time.Second
	config.Steps = step.Policy{Beyond: step.Step, Threshold: 100 * time.Microsecond}
	config.Holdover = time.Hour
	b := &bench{T: t, Selector: New(config), interval: interval}
	b.in.Crystal = ptp.TimeOf(time.Date(2027, time.June, 15, 12, 0, 0, 0, time.UTC).UnixNano())
	b.in.Offers = make([]Offer, offers)
	for i := range offers {
		b.in.Offers[i] = Offer{Measured: new(Measured), Usable: true, Mature: true, Interval: interval, Timescale: tai}
		b.set(i, 0, 0)
	}
	return b
}

// set puts an offer that far from true time, and makes it run away at that rate.
func (b *bench) set(offer int, offset ptp.Span, rate ptp.Rate) {
	line := servo.Line(b.in.Crystal, b.in.Crystal.Add(offset), rate)
	b.in.Offers[offer].Time = &line
}

// say sets the origin that those offers tell.
func (b *bench) say(origin budget.Origin, offers ...int) {
	for _, offer := range offers {
		b.in.Offers[offer].Budget.Origin = origin
	}
}

func (b *bench) worstCase() ptp.Span { return worstCase(&b.last.Budget, &b.last.Time, b.in.Crystal) }

func (b *bench) wantOrigin(want budget.Origin) {
	b.Helper()
	if got := b.last.Budget.Origin; got != want {
		b.Fatalf("after %v the origin is %d, want %d", b.in.Uptime, got, want)
	}
}

// step selects once, an interval later, and returns how far the node's time then is from true time.
func (b *bench) step() ptp.Span {
	in := &b.in
	in.Now = in.Now.Add(b.interval)
	in.Uptime += b.interval
	in.Crystal = in.Crystal.Add(ptp.SpanOf(b.interval))
	for i := range in.Offers {
		offer := &in.Offers[i]
		offer.Interval = b.interval
		offer.Measured.Take(Sync{Arrival: in.Crystal, Time: offer.Time.At(in.Crystal), Accepted: true, Good: true}, offer.Time, 0)
	}
	b.last = b.Select(in)
	if b.last.Offer != None {
		in.Present = b.last.Time
		in.Timescale = b.last.Timescale
		in.Followed = b.last.Offer
		in.FromNetwork = true
		in.Mature = true
	}
	b.Review(in, &in.Present)
	for _, offer := range b.echoes {
		echo := in.Present
		in.Offers[offer].Time = &echo
		in.Offers[offer].Budget = b.last.Budget.AsGrandmaster()
	}
	return in.Present.At(in.Crystal).Sub(in.Crystal)
}

// wantAfter runs on for d, and checks the time against true time.
func (b *bench) wantAfter(d time.Duration, want ptp.Span) {
	b.Helper()
	var got ptp.Span
	for range max(d/b.interval, 1) {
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
