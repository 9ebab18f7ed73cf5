package pdelay

import (
	"math/rand/v2"
	"testing"
	"time"

	"gptpd/internal/node/cadence"
	"gptpd/ptp"
	"gptpd/servo"
	"gptpd/status"
)

func TestNeighbourTime(t *testing.T) {
	const ppm ptp.Span = 1e3 // a second
	steady := func(offset ptp.Span) func(ptp.Span) ptp.Span { return func(ptp.Span) ptp.Span { return offset } }
	for name, c := range map[string]struct {
		// offset is the neighbour's error after so many seconds.
		offset  func(seconds ptp.Span) ptp.Span
		noise   ptp.Span
		seconds int
		silent  func(second int) bool
		want    status.Visibility
	}{
		"in step":                   {offset: steady(30), noise: 5, seconds: 15, want: status.Visible},
		"on UTC":                    {offset: steady(-37e9), noise: 5, seconds: 15, want: status.Visible},
		"just begun":                {offset: steady(30), noise: 5, seconds: 6, want: status.Undecided},
		"free-running":              {offset: func(s ptp.Span) ptp.Span { return s * ppm / 10 }, noise: 5, seconds: 600, want: status.Hidden},
		"an equal crystal, in 1970": {offset: steady(-1e15), noise: 5, seconds: 60, want: status.Hidden},
		"noisy, and in step":        {offset: steady(0), noise: 2e3, seconds: 600, want: status.Visible},
		"noisy, and free-running":   {offset: func(s ptp.Span) ptp.Span { return s * ppm }, noise: 2e3, seconds: 600, want: status.Hidden},
		"it has lost the time":      {offset: func(s ptp.Span) ptp.Span { return max(s-20, 0) * ppm }, noise: 5, seconds: 80, want: status.Visible},
		"another program answers": {
			offset: func(s ptp.Span) ptp.Span { return max(s-20, 0) * ppm }, noise: 5, seconds: 80,
			silent: func(second int) bool { return second >= 20 && second < 25 }, want: status.Hidden,
		},
	} {
		random := rand.New(rand.NewPCG(1, 2))
		l := New(Config{}, cadence.Grid(0), random, 0)
		l.Restart(0)
		var now ptp.Mono
		for second := range c.seconds + 1 {
			if c.silent != nil && c.silent(second) {
				continue
			}
			now = ptp.Mono(time.Hour + time.Duration(second)*time.Second)
			ours := ptp.TimeOf(2e15 + int64(now))
			theirs := ours.Add(c.offset(ptp.Span(second)) + c.noise*ptp.Span(random.NormFloat64()))
			l.exchange = exchange{t1: ours.Add(-900), t2: theirs.Add(-500), t3: theirs.Add(500), t4: ours.Add(900)}
			l.scatter.add(c.noise * ptp.Span(random.NormFloat64()))
			l.CompareTime(now, &servo.Mapping{}, 0)
		}
		// The median of three is that of a second ago.
		got, want := l.NeighbourTime(now), c.offset(ptp.Span(c.seconds-1))
		if got == nil || got.Visibility != c.want || (got.Offset-want).Abs() > 4*c.noise {
			t.Errorf("%s: got %+v, want %s and %v", name, got, c.want, want)
		}
		if got := l.NeighbourTime(now.Add(time.Minute)); got != nil {
			t.Errorf("%s: a silent neighbour shows %+v", name, got)
		}
	}
}
