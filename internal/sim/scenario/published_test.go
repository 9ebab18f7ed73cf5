package scenario

import "testing"

// No measurement shows an asymmetry, so only the worst case covers it, and only while asymmetry_bound is true.
func TestEachBoundHasItsOwnMisses(t *testing.T) {
	const uneven = pair + "link = { delay = '500ns', asymmetry = '400ns' }\n"
	const measure = "[measure]\npublished = true\n"
	for _, c := range []struct {
		name, text                      string
		errorBoundHolds, worstCaseHolds bool
	}{
		{"an even link", pair + measure, true, true},
		{"an uneven link", uneven + measure, false, true},
		{"a false asymmetry_bound", uneven + "port = [{ asymmetry_bound = '8ns' }]\n" + measure, false, false},
		{"a source that the grandmaster does not have", pair + "clock.unknown_hop_error = '70ns'\n" + measure + "source = 'true time'", true, false},
	} {
		p := run(t, parse(t, c.text), 1).Published
		if p.Readings == 0 || p.WorstCase.Readings != p.Readings || (p.Misses == 0) != c.errorBoundHolds || (p.WorstCase.Misses == 0) != c.worstCaseHolds {
			t.Errorf("%s: %+v", c.name, *p)
		}
	}
}

func TestAPlottedErrorHasItsBound(t *testing.T) {
	series := run(t, parse(t, pair), 1).Nodes[0].Series
	if last := series[len(series)-1]; last.Bound < last.Error.Abs() || last.Bound > 200 {
		t.Errorf("the last point is %+v", last)
	}
}
