package pdelay

import (
	"math/rand/v2"
	"testing"

	"gptpd/ptp"
)

const trueDelay ptp.Span = 500

// forSeeds gives check a new filter and a source of normal noise for each of many seeds.
func forSeeds(check func(f *delayFilter, random *rand.Rand)) {
	for seed := range uint64(50) {
		check(new(delayFilter), rand.New(rand.NewPCG(seed, 1)))
	}
}

func noisy(delay ptp.Span, random *rand.Rand) ptp.Span {
	return delay + 4*ptp.Span(random.NormFloat64())
}

func wantDelay(t *testing.T, f *delayFilter, want, within ptp.Span) {
	t.Helper()
	if (f.value - want).Abs() > within {
		t.Fatalf("after %d samples the delay is %v, want %v within %v", f.samples, f.value, want, within)
	}
}

func TestTheDelayIsAveragedOverALongTime(t *testing.T) {
	forSeeds(func(f *delayFilter, random *rand.Rand) {
		for range 2000 {
			f.add(noisy(trueDelay, random), 0)
		}
		// The mean of a thousand samples has a deviation of 0.12 ns.
		wantDelay(t, f, trueDelay, 0.5)
	})
}

func TestOneBadSampleAmongTheFirstThreeIsLeftOut(t *testing.T) {
	for bad := range confirmed {
		for _, by := range []ptp.Span{-20e3, 20e3} {
			var samples [confirmed]ptp.Span
			samples[bad] = by
			var f delayFilter
			for _, wrongBy := range samples {
				f.add(trueDelay+wrongBy, 0)
			}
			wantDelay(t, &f, trueDelay, 0)
		}
	}
}

func TestOutliersAreNotBelieved(t *testing.T) {
	forSeeds(func(f *delayFilter, random *rand.Rand) {
		for i := range 400 {
			if i%10 != 9 {
				f.add(noisy(trueDelay, random), 0)
			} else if f.add(trueDelay+100+ptp.Span(random.IntN(20e3)), 0) {
				t.Fatalf("outlier %d was believed", i)
			}
		}
		wantDelay(t, f, trueDelay, 1)
	})
}

func TestACoarseTickIsAveragedToo(t *testing.T) {
	var f delayFilter
	for i := range 1000 {
		sample := trueDelay
		if i%10 == 9 {
			sample += 20
		}
		f.add(sample, 0)
	}
	wantDelay(t, &f, trueDelay+2, 0.1)
}

func TestARealChangeIsFollowed(t *testing.T) {
	for _, by := range []ptp.Span{-300, 15, 300} {
		forSeeds(func(f *delayFilter, random *rand.Rand) {
			for range 500 {
				f.add(noisy(trueDelay, random), 0)
			}
			for range 2 * delayWindow {
				f.add(noisy(trueDelay+by, random), 0)
			}
			wantDelay(t, f, trueDelay+by, 6)
		})
	}
}

func TestBehindAQueueTheShortestDelaysCount(t *testing.T) {
	forSeeds(func(f *delayFilter, random *rand.Rand) {
		for range 300 {
			sample := noisy(trueDelay, random)
			if random.Float64() < 0.6 {
				sample += ptp.Span(random.IntN(6000))
			}
			f.add(sample, 6)
		}
		wantDelay(t, f, trueDelay, 4)
		for range 2 * delayWindow {
			f.add(trueDelay+100+ptp.Span(random.IntN(6000)), 6)
		}
		wantDelay(t, f, trueDelay, 4)
	})
}

// Frames that each wait for one whole frame agree with each other as well as those that meet no queue.
func TestAShortestDelayOutlivesLongerOnesUntilSyncJumps(t *testing.T) {
	const longer = trueDelay + 3500
	forSeeds(func(_ *delayFilter, random *rand.Rand) {
		var link Link
		f := &link.meanLinkDelay
		for range 100 {
			f.add(noisy(trueDelay, random), 6)
		}
		for range 1000 {
			if f.add(noisy(longer, random), 6) {
				t.Fatal("a queued exchange was believed")
			}
		}
		wantDelay(t, f, trueDelay, 2)
		link.PathMayHaveChanged()
		f.add(noisy(longer, random), 6)
		wantDelay(t, f, longer, 4)
	})
}

func TestAShortestDelayFromAWrongFirstRateDoesNotLast(t *testing.T) {
	forSeeds(func(f *delayFilter, random *rand.Rand) {
		for range 4 {
			f.add(trueDelay-70, 6)
		}
		for range delayWindow {
			f.add(noisy(trueDelay, random), 6)
		}
		wantDelay(t, f, trueDelay, 4)
	})
}

func TestAGuessServesOnlyUntilThereIsASample(t *testing.T) {
	var f delayFilter
	for _, guess := range []ptp.Span{700, 600, 900} {
		f.guess(guess)
	}
	wantDelay(t, &f, 600, 0)
	f.add(trueDelay, 0)
	f.guess(100)
	wantDelay(t, &f, trueDelay, 0)
}

func TestAShiftMovesTheWholeHistory(t *testing.T) {
	var f delayFilter
	for range 100 {
		f.add(trueDelay, 0)
	}
	f.shift(-200)
	if !f.add(trueDelay-200, 0) || f.support != 101 {
		t.Errorf("the next sample was not believed, or the support of %d was lost", f.support)
	}
	wantDelay(t, &f, trueDelay-200, 0)
}

func TestTheDeviationIsThatOfOneSample(t *testing.T) {
	forSeeds(func(f *delayFilter, random *rand.Rand) {
		for range 100 {
			f.add(noisy(trueDelay, random), 0)
		}
		if f.deviation < 2 || f.deviation > 6 {
			t.Fatalf("samples with 4 ns of noise have a deviation of %v", f.deviation)
		}
	})
}

func TestALoneShortestDelayBehindASwitchIsInDoubt(t *testing.T) {
	var f delayFilter
	for _, delay := range []ptp.Span{9000, 700, 9004} {
		f.add(delay, 4)
	}
	if f.deviation < 8000 {
		t.Errorf("a delay of %v has a deviation of %v", f.value, f.deviation)
	}
}
