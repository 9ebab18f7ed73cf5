package scenario

import (
	"strings"
	"testing"
	"time"
)

func holdsBothBounds(t *testing.T, p *Published) {
	t.Helper()
	if p.WorstCase.Readings == 0 || p.Misses > p.Readings/1000 || p.WorstCase.Misses > 0 {
		t.Errorf("the published time: %+v", *p)
	}
}

func TestLateFix(t *testing.T) {
	onSeeds(t, builtin(t, "late-fix"), 1, func(t *testing.T, r *Result) {
		whole, slewed, stepped := r.Variants[0], r.Variants[1], r.Variants[2]
		under(t, "max_ns", r.Max, 50e3)
		holdsBothBounds(t, r.Published)
		under(t, "the distance of the first time from the date", (whole.Max - 2e6).Abs(), 10e3)
		under(t, "max_ns after the slew", slewed.Max, 50)
		under(t, "half of the step", 1e6, stepped.Max)
		for _, e := range r.Events {
			if e.At > 20*time.Second && strings.Contains(e.Text, "stepped") {
				t.Errorf("%+v", e)
			}
		}
	})
}

func TestAppliance(t *testing.T) {
	onSeeds(t, builtin(t, "appliance"), 3, func(t *testing.T, r *Result) {
		under(t, "median_ns", r.Median, 50)
		under(t, "max_ns", r.Max, 400)
		holdsBothBounds(t, r.Published)
		if !r.Synchronised {
			t.Errorf("the station is %+v", r.Nodes[0].State)
		}
	})
}

func TestAPlainPortIsCheckedAsInAConfig(t *testing.T) {
	const receiver = pair + "port = [{ protocol = '1588-l2', role = 'receiver'"
	for text, want := range map[string]string{
		receiver + ", slot = 1 }]":                    "belongs to gPTP",
		receiver + " }]\npps_in.cable_delay = '50ns'": "1588",
		pair + "port = [{ delay_mechanism = 'p2p' }]": "only for a port that takes time",
	} {
		if _, err := Parse("s.toml", []byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s\ngot %v\nwant %s", text, err, want)
		}
	}
}
