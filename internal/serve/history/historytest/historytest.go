// Package historytest has a history with one of everything, for tests. testdata/version1.bin of package history holds it, so it must not change.
package historytest

import (
	"net/netip"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"gptpd/internal/node/gauge"
	"gptpd/internal/serve/history"
	"gptpd/ptp"
	"gptpd/status"
)

// Hostile is a name that must stay text.
const Hostile = "=cmd|\"<b>\",\x1b[2J"

// Life is one run of a daemon.
type Life struct {
	Run     history.Run
	Seconds []history.Second
}

// Date returns that many minutes and seconds after 14:00 UTC on 2026-12-24.
func Date(minutes, seconds int) time.Time {
	return time.Date(2026, 12, 24, 14, minutes, seconds, 0, time.UTC)
}

func identity(last byte) ptp.ClockIdentity { return ptp.IdentityOf(ptp.MAC{2, 0, 0, 0, 0, last}) }

func sensor(last byte) history.Gauge {
	subject := gauge.Subject{Kind: gauge.Sensor, Interface: "eth1", Identity: ptp.PortIdentity{Clock: identity(last), Port: 1}}
	return history.Gauge{Subject: subject, MAC: ptp.MAC{2, 0, 0, 0, 0, last}, IP: netip.AddrFrom4([4]byte{192, 168, 1, last})}
}

// locked returns a second of the first boot, whose uptime was 20 s at 14:00:00.
func locked(uptime int) history.Second {
	date := Date(0, uptime-20)
	noise := ptp.Span(uptime*7%11 - 5)
	lidar := sensor(10)
	lidar.Method, lidar.Offset, lidar.Worst, lidar.Age = "management", 200+noise, 250+noise, 300*time.Millisecond
	return history.Second{
		Uptime: time.Duration(uptime) * time.Second, Length: time.Second, Date: date,
		Network: date.Add(37 * time.Second), Timescale: history.Timescale{TAI: true, UTCOffset: 37, UTCOffsetValid: true, TimeTraceable: true},
		Grandmaster: identity(1), StepsRemoved: 2, UnknownHops: 1, Source: "port eth0", HasOffset: true, Syncs: 8,
		Last:   history.Figures{State: status.Locked, Offset: noise / 2, ErrorBound: 100 + noise, WorstCase: 600 + noise},
		Worst:  history.Figures{State: status.Locked, Offset: noise * 2, ErrorBound: 110 + noise, WorstCase: 610 + noise},
		Gauges: []history.Gauge{lidar, sensor(11)},
	}
}

func tell(s *history.Second, event history.Event) {
	event.Uptime = s.Uptime + 250*time.Millisecond
	s.Events = append(s.Events, event)
}

// Story returns three runs:
//   - The first begins in 1970, and has its date stepped at 14:00:10. A lidar is 33 s off from 14:03:07 to 14:03:09. It crashes at 14:03:30.
//   - The second begins at 14:03:50, and is in holdover from 14:04:00. At 14:04:10 the date is stepped back by 5 s. It stops at 14:04:15.
//   - The third is in another boot, never has a date, and is a grandmaster with pulses.
func Story() []Life {
	first := Life{Run: history.Run{Boot: 0xf00d_0000_0000_0001, Started: 20 * time.Second, Identity: identity(2), Release: "0.3.0"}}
	for uptime := 20; uptime < 230; uptime++ {
		s := locked(uptime)
		if uptime < 30 {
			s.Date = time.Unix(int64(uptime), 0).UTC()
		}
		if uptime == 207 || uptime == 208 {
			s.Gauges[0].Offset, s.Gauges[0].Worst = -33e9, -33e9-500
			s.Alarms = []status.Alarm{{Name: "sensor_off", Text: Hostile}}
		}
		first.Seconds = append(first.Seconds, s)
	}
	tell(&first.Seconds[0], history.Event{Kind: history.Started, Text: "gptpd 0.3.0 begins to record"})
	tell(&first.Seconds[187], history.Event{Kind: "alarm", Interface: Hostile, Text: "alarm sensor_off", Warning: true})
	return []Life{first, restarted(first.Run), undated()}
}

func restarted(run history.Run) Life {
	run.Started = 250 * time.Second
	life := Life{Run: run}
	for uptime := 250; uptime < 280; uptime++ {
		s := locked(uptime)
		if uptime >= 260 {
			bound := ptp.Span(100 + 50*(uptime-259))
			s.Last = history.Figures{State: status.Holdover, ErrorBound: bound, WorstCase: bound + 500}
			s.Worst = s.Last
			s.Syncs, s.HasOffset, s.Source, s.Reason, s.Grandmaster = 0, false, "holdover", "no grandmaster is heard", ptp.ClockIdentity{}
		}
		if uptime >= 270 {
			s.Date = s.Date.Add(-5 * time.Second)
		}
		life.Seconds = append(life.Seconds, s)
	}
	tell(&life.Seconds[29], history.Event{Kind: history.Stopped, Text: "the daemon stops"})
	return life
}

func undated() Life {
	life := Life{Run: history.Run{Boot: 2, Started: 20 * time.Second, Identity: identity(2), Release: "0.3.0"}}
	for uptime := 20; uptime < 40; uptime++ {
		figures := history.Figures{State: status.Grandmaster}
		pulses := history.Gauge{Subject: gauge.Subject{Kind: gauge.Pulses, Interface: Hostile, Pin: 1}, Method: "pulse", Offset: 4.5, Worst: 4.5, Age: time.Second}
		life.Seconds = append(life.Seconds, history.Second{
			Uptime: time.Duration(uptime) * time.Second, Length: time.Second, Date: time.Unix(int64(uptime), 0).UTC(),
			Grandmaster: identity(2), Source: Hostile, Last: figures, Worst: figures, Gauges: []history.Gauge{pulses},
		})
	}
	return life
}

// File writes runs to a new file, eight seconds at a time as a daemon does, and returns its path.
func File(t testing.TB, lives []Life) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "history-eth0.bin")
	for _, life := range lives {
		w := history.NewWriter(path)
		for seconds := range slices.Chunk(life.Seconds, 8) {
			if err := w.Append(16<<20, &life.Run, seconds); err != nil {
				t.Fatal(err)
			}
		}
		w.Close()
	}
	return path
}
