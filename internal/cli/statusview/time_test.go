package statusview

import (
	"math"
	"strings"
	"testing"

	"gptpd/nettime"
	"gptpd/status"
)

func TestTimeShowsBothBoundsAndAnAlarm(t *testing.T) {
	full := nettime.Reading{Time: 1000, Earliest: 800, Latest: 1200, State: status.Locked, ErrorBound: 200, WorstCase: 700, Alarm: true}
	unknown := full
	unknown.WorstCase = nettime.Unbounded
	none := nettime.Reading{Earliest: math.MinInt64, Latest: math.MaxInt64, State: status.Freerun, ErrorBound: nettime.Unbounded, WorstCase: nettime.Unbounded}
	for _, test := range []struct {
		reading nettime.Reading
		asJSON  bool
		want    string
	}{
		{full, false, "Error bound 200.0ns Worst case 700.0ns from the source State locked ALARM an alarm stands"},
		{full, true, `"error_bound_ns":200,"worst_case_ns":700,"alarm":true`},
		{unknown, false, "Error bound 200.0ns Worst case unknown State"},
		{none, false, "no source State freerun Grandmaster"},
		{none, true, `"error_bound_ns":null,"worst_case_ns":null,"alarm":false`},
	} {
		var out strings.Builder
		err := PrintTime(&out, test.reading, test.asJSON)
		if err != nil || !strings.Contains(strings.Join(strings.Fields(out.String()), " "), test.want) {
			t.Errorf("no %q in\n%s%v", test.want, &out, err)
		}
	}
}
