package servo

import (
	"math"
	"math/rand/v2"
	"testing"

	"gptpd/ptp"
)

// world is a pair of crystals and the samples taken between them.
type world struct {
	interval float64 // s
	noise    float64 // ns
	wander   float64 // ppb after 1 s
	swing    float64 // ppb, over a cycle of 120 s
	drift    float64 // ppb/s
	outliers float64 // share of samples off by up to 20 us
	tick     float64 // ns
	queued   float64 // share of samples that wait up to 12 us

	rng            *rand.Rand
	t, phase, rate float64
	cycle, beat    float64
	estimate       *Estimate
}

func (w world) start(seed uint64) *world {
	w.rng = rand.New(rand.NewPCG(seed, 1))
	w.rate, w.cycle = (w.rng.Float64()-0.5)*2e5, w.rng.Float64()*2*math.Pi
	w.estimate = NewEstimate(Path{Noise: 30, Queued: w.queued > 0})
	return &w
}

// advance moves on one interval, and returns crystal time and the other clock's true time.
func (w *world) advance() (x, y ptp.Time) {
	const parts = 4
	dt := w.interval / parts
	for range parts {
		w.t += dt
		w.rate += w.wander*math.Sqrt(dt)*w.rng.NormFloat64() + w.drift*dt
		w.phase += dt * (w.rate + w.swing*math.Sin(w.cycle+w.t*2*math.Pi/120))
	}
	return ptp.TimeOf(1e12).Add(ptp.Span(w.t * 1e9)), ptp.TimeOf(17e17).Add(ptp.Span(w.t * 1e9)).Add(ptp.Span(w.phase))
}

// sample feeds one sample, and returns the estimate's error and deviation just after it.
func (w *world) sample() (verdict Verdict, err, deviation float64) {
	x, y := w.advance()
	noise := w.noise * w.rng.NormFloat64()
	if w.rng.Float64() < w.outliers {
		noise += (w.rng.Float64() - 0.5) * 40e3
	}
	if w.rng.Float64() < w.queued {
		noise -= w.rng.Float64() * 12e3
	}
	if w.tick > 0 {
		// Two ticks round the sample, as behind a bridge.
		noise += w.tick - math.Mod(1e12+w.phase, w.tick) - math.Mod(1e12+0.37*(w.phase-w.beat*w.t), w.tick)
	}
	verdict = w.estimate.Add(x, y.Add(ptp.Span(noise)))
	m := w.estimate.Mapping()
	return verdict, float64(m.At(x).Sub(y)), float64(m.Deviation(x))
}

func (w *world) run(samples int) {
	for range samples {
		w.sample()
	}
}

// ideal returns the error of a Kalman filter that is told the true noise and wander.
func (w world) ideal() float64 {
	f := kalman{covariance: covariance{p00: 1, p11: 1e6}, noise: 1}
	f.process.rate = w.wander * w.wander / (w.noise * w.noise)
	var prior prediction
	for range 100000 {
		f.predict(w.interval, &prior)
		f.update(&prior, 0, 0)
	}
	return w.noise * math.Sqrt(f.p00)
}

func TestOneDefaultServesEveryNetwork(t *testing.T) {
	for name, test := range map[string]struct {
		world
		limit float64 // ns rms; 0 means 20% above the ideal filter
	}{
		"one hop":         {world: world{interval: 0.125, noise: 5.9, wander: 1.4}},
		"32 hops":         {world: world{interval: 0.125, noise: 33, wander: 1.4}},
		"40 ns stamps":    {world: world{interval: 0.125, noise: 16, wander: 1.4}},
		"stable crystals": {world: world{interval: 0.125, noise: 5.9, wander: 0.014}},
		"poor crystals":   {world: world{interval: 0.125, noise: 5.9, wander: 14}},
		"2 s":             {world: world{interval: 2, noise: 5.9, wander: 1.4}},
		"2 s, poor":       {world: world{interval: 2, noise: 5.9, wander: 14}},
		"1 ms":            {world: world{interval: 0.001, noise: 5.9, wander: 14}},
		"software":        {world: world{interval: 0.125, noise: 3000, wander: 14}},
		"outliers":        {world: world{interval: 0.125, noise: 12, wander: 1.4, outliers: 0.05}},
		"queue":           {world{interval: 0.125, noise: 5.9, wander: 1.4, queued: 0.3}, 3},
		"long queue":      {world{interval: 0.125, noise: 5.9, wander: 1.4, queued: 0.7}, 5},
		"thermal":         {world{interval: 0.125, noise: 15.6, wander: 1.4, swing: 3000}, 10},
		"thermal, 2 s":    {world{interval: 2, noise: 5.9, wander: 1.4, swing: 3000}, 7},
		"1 ppm/s":         {world{interval: 0.125, noise: 5.9, wander: 1.4, drift: 1000}, 3},
		"100 ppm/s, 1 ms": {world{interval: 0.001, noise: 5.9, drift: 1e5}, 1.5},
	} {
		t.Run(name, func(t *testing.T) {
			const seeds, settle, samples = 20, 600, 1200
			var squares, deviations float64
			outside := 0
			for seed := range uint64(seeds) {
				w := test.start(seed)
				w.run(settle)
				for range samples {
					_, err, deviation := w.sample()
					squares += err * err
					deviations += deviation
					if math.Abs(err) > boundDeviations*deviation {
						outside++
					}
				}
			}
			rms, limit := math.Sqrt(squares/seeds/samples), test.limit
			if limit == 0 {
				limit = 1.2 * test.ideal()
			}
			t.Logf("%s: rms %.2f ns, limit %.2f; deviation %.2f; %d outside", name, rms, limit, deviations/seeds/samples, outside)
			if !(rms <= limit) {
				t.Errorf("rms error %.2f ns, want at most %.2f", rms, limit)
			}
			if outside > seeds*samples/1000 {
				t.Errorf("%d errors beyond the bound, want at most 0.1%%", outside)
			}
		})
	}
}

func TestJumpsAreFollowed(t *testing.T) {
	for name, upset := range map[string]func(*world){
		"100 ns":        func(w *world) { w.phase += 100 },
		"10 us":         func(w *world) { w.phase -= 10e3 },
		"an hour":       func(w *world) { w.phase += 3600e9 },
		"200 ppb":       func(w *world) { w.rate += 200 },
		"100 ppm":       func(w *world) { w.rate -= 100e3 },
		"1 ppm/s":       func(w *world) { w.drift = 1000 },
		"step and turn": func(w *world) { w.phase += 1e9; w.rate += 30e3 },
	} {
		for seed := range uint64(20) {
			w := world{interval: 0.125, noise: 5.9, wander: 1.4}.start(seed)
			w.run(400)
			upset(w)
			w.run(12)
			for i := range 100 {
				if _, err, _ := w.sample(); !(math.Abs(err) < 60) {
					t.Fatalf("%s, seed %d: off by %.0f ns %d samples on", name, seed, err, 13+i)
				}
			}
		}
	}
}

func TestTheEnvelopeOutlivesALongRunOfQueuedSamples(t *testing.T) {
	for name, test := range map[string]struct {
		run  int
		wait func(w *world, sample int) float64
	}{
		"at random": {1000, func(w *world, _ int) float64 { return 2e3 + 10e3*w.rng.Float64() }},
		// Waits on a sharp line cannot be told from a jump, so this run is no longer than chance allows.
		"behind cyclic traffic": {shortestLongRun - 1, func(_ *world, sample int) float64 { return 8e3 - 50*float64(sample) }},
	} {
		for seed := range uint64(10) {
			w := world{interval: 0.001, noise: 100, wander: 1.4, queued: 0.3}.start(seed)
			w.run(1000)
			w.queued = 0
			for w.estimate.window.run > 0 {
				w.sample()
			}
			for sample := range test.run {
				x, y := w.advance()
				if w.estimate.Add(x, y.Add(ptp.Span(-test.wait(w, sample)))) == Jumped {
					t.Fatalf("queued %s, seed %d: a jump at sample %d", name, seed, sample)
				}
			}
		}
	}
}

// Steering that is hard, as it is while an estimate is poor, lets crystal time slip a little at every sample.
func TestWaitsAreNotTakenForNoise(t *testing.T) {
	for seed := range uint64(40) {
		w := world{interval: 0.001, noise: 50, wander: 1.4, queued: 0.7}.start(seed)
		w.estimate.noise = 4e3 * 4e3
		for range 200 {
			w.sample()
			w.estimate.Loosen(1)
		}
		if _, err, _ := w.sample(); !(math.Abs(err) < 100) || w.estimate.Noise() > envelopeNoises*30 {
			t.Errorf("seed %d: off by %.0f ns, with a noise of %v", seed, err, w.estimate.Noise())
		}
	}
}

func TestTheRateOutlastsAFallInTheNoiseBehindAQueue(t *testing.T) {
	for seed := range uint64(20) {
		w := world{interval: 0.001, noise: 40, wander: 1.4, queued: 0.3}.start(seed)
		w.run(1000)
		w.estimate.Reroute(w.estimate.path, 25)
		for i := range 100 {
			w.sample()
			if off := w.estimate.Mapping().rate - w.rate; !(math.Abs(off) < 1000) {
				t.Fatalf("seed %d: after %d samples the rate is %.0f ppb off", seed, i, off)
			}
		}
	}
}

func TestAFirstSampleThatWaitedIsNotTakenForARate(t *testing.T) {
	for _, wait := range []ptp.Span{1500, 3e3, 6e3, 100e3} {
		w := world{interval: 0.001, noise: 4, queued: 1e-9}.start(1)
		x, y := w.advance()
		w.estimate.Add(x, y.Add(-wait))
		w.run(2)
		if _, err, _ := w.sample(); !(math.Abs(err) < 30) {
			t.Errorf("after a first wait of %v, the estimate is %.0f ns off", wait, err)
		}
	}
}

func TestNoiseIsLearntBehindAQueue(t *testing.T) {
	for _, noise := range []ptp.Span{5, 100, 300} {
		for seed := range uint64(5) {
			w := world{interval: 0.125, noise: float64(noise), wander: 1.4, queued: 0.3}.start(seed)
			w.run(1500)
			_, err, _ := w.sample()
			if learnt := w.estimate.Noise(); !(ptp.Span(err).Abs() < noise+5) || learnt < 0.8*noise || learnt > 2*noise {
				t.Errorf("%v of noise, seed %d: off by %.0f ns, with a noise of %v", noise, seed, err, learnt)
			}
		}
	}
}

func TestASampleThatWaitedAfterAGapIsTakenBack(t *testing.T) {
	for seed := range uint64(20) {
		w := world{interval: 0.125, noise: 5.9, wander: 1.4, swing: 2000, queued: 0.3}.start(seed)
		w.run(400)
		w.queued = 0
		for range 40 {
			w.advance()
		}
		x, y := w.advance()
		wait := 0.9*w.estimate.gateWidth(x) + w.estimate.innovation(sample{x, y})
		if verdict := w.estimate.Add(x, y.Add(-wait)); verdict != Accepted {
			t.Fatalf("seed %d: a wait of %v got the verdict %v", seed, wait, verdict)
		}
		if verdict, err, _ := w.sample(); verdict != Accepted || !(math.Abs(err) < 30) {
			t.Errorf("seed %d: after a wait of %v, the next sample got the verdict %v and left %.0f ns", seed, wait, verdict, err)
		}
	}
}

// The second sample shows the onset, so the error just after a sample is about what one interval adds.
func TestTheOnsetOfDriftIsFollowedAtAnyInterval(t *testing.T) {
	for _, interval := range []float64{0.125, 0.5, 1, 2} {
		for _, drift := range []float64{-2000, 300, 1000} {
			for seed := range uint64(10) {
				w := world{interval: interval, noise: 5.9, wander: 1.4}.start(seed)
				w.run(100)
				// At short intervals, the gate hides the start of it.
				limit := math.Abs(drift)*interval*interval + 300
				for _, w.drift = range []float64{drift, 0} {
					for i := range 12 {
						if _, err, _ := w.sample(); !(math.Abs(err) < limit) {
							t.Fatalf("%v ppb/s every %v s, seed %d: off by %.0f ns at sample %d", drift, interval, seed, err, i)
						}
					}
				}
			}
		}
	}
}

func TestTwoTicksThatFlipInTurnAreNoOnset(t *testing.T) {
	w := world{interval: 2, noise: 5, wander: 1.4}.start(1)
	w.run(100)
	w.phase -= 1000
	w.run(50)
	for i := range 12 {
		if i < 2 {
			w.phase += 1000
		}
		if _, err, _ := w.sample(); !(math.Abs(err) < 2200) {
			t.Fatalf("%d samples on, the estimate is %.0f ns off", i, err)
		}
	}
}

func TestAStepIsFollowedBehindAQueue(t *testing.T) {
	for _, step := range []float64{2e3, 10e3, 1e6, 3600e9, -300, -10e3, -3600e9} {
		for seed := range uint64(20) {
			w := world{interval: 0.125, noise: 5.9, wander: 1.4, queued: 0.5}.start(seed)
			w.run(400)
			w.phase -= step
			w.run(2 * maxOutliers)
			if _, err, _ := w.sample(); !(math.Abs(err) < 60) {
				t.Errorf("a step of %v ns, seed %d: off by %.0f ns", step, seed, err)
			}
		}
	}
}

func TestAWildRateIsGivenUpBehindAQueue(t *testing.T) {
	for seed := range uint64(20) {
		w := world{interval: 0.125, noise: 5.9, wander: 1.4, queued: 0.3}.start(seed)
		w.estimate.Reset(Path{Noise: 30, Queued: true}, -2*maxRateChange)
		w.run(64)
		if _, err, _ := w.sample(); !(math.Abs(err) < 60) || w.estimate.Support() < trustedSupport {
			t.Errorf("seed %d: off by %.0f ns, with a support of %d", seed, err, w.estimate.Support())
		}
	}
}

// When the clocks gain a whole number of ticks per sample, the rounding stays the same for minutes and then flips.
func TestACoarseTickIsNotTakenForWildMotion(t *testing.T) {
	for _, kind := range []world{{interval: 1, tick: 1000, wander: 1}, {interval: 0.125, tick: 40, wander: 0.1}} {
		worst := 0.0
		for seed := range uint64(40) {
			w := kind.start(seed)
			w.beat = 20 * w.tick / w.interval
			w.rate = w.beat
			w.run(30)
			for range 1500 {
				_, err, _ := w.sample()
				worst = max(worst, math.Abs(err))
			}
		}
		if t.Logf("%v ns tick: %.0f ns at worst", kind.tick, worst); worst > 2.5*kind.tick {
			t.Error("want no more than 2.5 ticks")
		}
	}
}

func TestTwoBadSamplesMoveNothing(t *testing.T) {
	w := world{interval: 0.125, noise: 5.9, wander: 1.4}.start(1)
	w.run(100)
	before := *w.estimate.Mapping()
	for _, want := range []Verdict{Rejected, Disputed} {
		x, y := w.advance()
		if got := w.estimate.Add(x, y.Add(1e9)); got != want {
			t.Errorf("verdict %v, want %v", got, want)
		}
	}
	if *w.estimate.Mapping() != before {
		t.Error("the estimate moved")
	}
}

func TestNoiseIsLearnt(t *testing.T) {
	w := world{interval: 0.125, wander: 1.4}.start(1)
	for _, noise := range []float64{5, 20, 2000, 5} {
		w.noise = noise
		w.run(8000)
		if got := float64(w.estimate.Noise()); got < 0.8*noise || got > 1.2*noise {
			t.Errorf("learnt %.1f ns, want %v", got, noise)
		}
	}
}

func TestHoldoverDeviationCoversTheError(t *testing.T) {
	for _, kind := range []world{{wander: 0.014}, {wander: 1.4}, {wander: 1.4, swing: 3000}} {
		kind.interval, kind.noise = 0.125, 5.9
		var squares, deviations float64
		const seeds = 60
		outside := 0
		for seed := range uint64(seeds) {
			w := kind.start(seed)
			w.run(960)
			var err, deviation float64
			for range 480 {
				x, y := w.advance()
				m := w.estimate.Mapping()
				err, deviation = float64(m.At(x).Sub(y)), float64(m.Deviation(x))
				if math.Abs(err) > boundDeviations*deviation {
					outside++
				}
			}
			squares, deviations = squares+err*err, deviations+deviation
		}
		if outside > seeds*480/1000 {
			t.Errorf("wander %v, swing %v: %d errors beyond the bound, want at most 0.1%%", kind.wander, kind.swing, outside)
		}
		t.Logf("wander %v, swing %v: after 60 s, rms %.1f ns, deviation %.1f", kind.wander, kind.swing, math.Sqrt(squares/seeds), deviations/seeds)
	}
}

func BenchmarkAdd(b *testing.B) {
	w := world{interval: 0.125, noise: 5.9, wander: 1.4}.start(1)
	for b.Loop() {
		w.sample()
	}
}

func TestALongGapLeavesTheFiltersSound(t *testing.T) {
	for _, interval := range []float64{0.001, 0.0078125, 0.125, 2} {
		for _, gap := range []float64{10, 300, 3600, 6 * 3600, 30 * 24 * 3600} {
			for _, before := range []int{1, 2, 400} {
				for seed := range uint64(4) {
					w := world{interval: interval, noise: 5.9, wander: 0.14}.start(seed)
					w.run(before)
					w.interval = gap
					w.run(1)
					w.interval = interval
					w.run(40)
					_, err, deviation := w.sample()
					sound := math.Abs(err) < 30 && deviation < 30
					for _, f := range w.estimate.bank.filters {
						sound = sound && f.weight > 0 && f.p00 > 0
					}
					if !sound {
						t.Errorf("%d samples every %v s, a gap of %v s, seed %d: off by %.1f ns, deviation %.1f, or a filter is broken",
							before, interval, gap, seed, err, deviation)
					}
				}
			}
		}
	}
}
