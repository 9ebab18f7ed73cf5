package ptp

import (
	"math"
	"testing"
	"time"

	"pgregory.net/rapid"
)

func TestAddAndSubKeepFractions(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		start := TimeOf(rapid.Int64Range(-4e18, 4e18).Draw(t, "start")).Add(Span(rapid.Float64Range(0, 1).Draw(t, "fraction")))
		span := Span(rapid.Float64Range(-1e12, 1e12).Draw(t, "span"))
		end := start.Add(span)
		if (end.Sub(start)-span).Abs() > 1e-3 || end.Fraction() < 0 || end.Fraction() >= 1 {
			t.Fatalf("%v + %v = %v and %v", start, span, end, end.Fraction())
		}
	})
}

func TestArithmeticSaturates(t *testing.T) {
	last, first := TimeOf(math.MaxInt64).Add(Span(math.Inf(1))), TimeOf(math.MinInt64).Add(-1e300)
	if last.Sub(first) < 9e18 || first.Sub(last) > -9e18 {
		t.Errorf("%v and %v wrapped", last, first)
	}
	if got := TimeOf(5).Add(Span(math.NaN())); got != TimeOf(5) {
		t.Errorf("NaN moved a time to %v", got)
	}
	if ScaledRateOf(1) != math.MaxInt32 || CorrectionOf(-1e300) >= 0 {
		t.Error("a wire value wrapped")
	}
}

func TestScaledValues(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		span := Span(rapid.Float64Range(-1e10, 1e10).Draw(t, "span"))
		if (ScaledSpanOf(span).Span()-span).Abs() > 0x1p-15 || (CorrectionOf(span).Span()-span).Abs() > 0x1p-16 {
			t.Fatalf("%v became %v and %v", span, ScaledSpanOf(span).Span(), CorrectionOf(span).Span())
		}
		rate := Rate(rapid.Float64Range(-970, 970).Draw(t, "ppm")) * PPM
		if lost := rate - ScaledRateOf(rate).Rate(); lost < 0 || lost > 0x1p-41 {
			t.Fatalf("%v was not rounded down", rate)
		}
	})
}

func TestIntervals(t *testing.T) {
	for interval, want := range map[LogInterval]time.Duration{-3: 125 * time.Millisecond, 1: 2 * time.Second, -128: 976562, 127: 256 * time.Second} {
		if got := interval.Duration(); got != want {
			t.Errorf("2^%d s is %v, want %v", interval, got, want)
		}
	}
}

func TestIdentitiesAsText(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		want := rapid.Make[PortIdentity]().Draw(t, "identity")
		text, _ := want.MarshalText()
		var got PortIdentity
		if err := got.UnmarshalText(text); err != nil || got != want {
			t.Fatalf("%s became %v, %v", text, got, err)
		}
	})
	if new(ClockIdentity).UnmarshalText([]byte("02:00:00:00:00:01")) == nil {
		t.Error("a MAC address passed for a clock identity")
	}
}
