package publish

import (
	"path/filepath"
	"testing"
	"time"

	"gptpd/internal/node/forecast"
	"gptpd/ptp"
	"gptpd/status"
)

func TestFBClockGivesTheDateOrAnError(t *testing.T) {
	const utc = 1_800_000_000 * time.Second
	const tai, unset = utc + 37*time.Second, 100 * time.Second
	for name, c := range map[string]struct {
		network, system time.Duration
		scale           status.Timescale
		answers         bool
	}{
		"TAI":                        {tai, utc, status.Timescale{TAI: true, UTCOffset: 37}, true},
		"TAI, and no system date":    {tai, unset, status.Timescale{TAI: true, UTCOffset: 37}, true},
		"UTC":                        {utc, utc, status.Timescale{UTCOffset: 37}, true},
		"UTC with no offset":         {utc, unset, status.Timescale{}, true},
		"UTC with a leap flag":       {utc, utc, status.Timescale{UTCOffset: 37, Leap: 1}, true},
		"a system clock on TAI":      {tai, tai, status.Timescale{TAI: true, UTCOffset: 37, TimeTraceable: true}, true},
		"UTC announced as TAI":       {utc, utc, status.Timescale{TAI: true, UTCOffset: 37, UTCOffsetValid: true}, false},
		"TAI that is not announced":  {tai, utc, status.Timescale{UTCOffset: 37}, false},
		"TAI with no offset":         {tai, unset, status.Timescale{TAI: true}, false},
		"TAI with a negative offset": {tai, utc, status.Timescale{TAI: true, UTCOffset: -37}, false},
		"from boot":                  {unset, utc, status.Timescale{}, false},
		"from boot, called TAI":      {unset, utc, status.Timescale{TAI: true, UTCOffset: 37}, false},
	} {
		f, err := OpenFBClock(filepath.Join(t.TempDir(), "data_v2"))
		if err != nil {
			t.Fatal(err)
		}
		f.system = func() time.Time { return time.Unix(0, int64(c.system)) }
		if err := f.Publish(1, &forecast.Time{Time: ptp.TimeOf(int64(c.network)), Bounded: true, Timescale: c.scale}); err != nil {
			t.Fatal(err)
		}
		record := *f.section
		switch answers := record.bound != fbclockNoBound; {
		case answers != c.answers || answers != (f.Problem() == ""):
			t.Errorf("%s: the bound is %d, and the problem %q", name, record.bound, f.Problem())
		case answers && (record.time != int64(tai) || record.offsetBefore != 37 || record.offsetAfter != 37):
			t.Errorf("%s: the record is %+v", name, record)
		}
		f.Close()
	}
}
