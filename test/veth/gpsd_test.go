package veth

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"gptpd/internal/linux/gnss"
	"gptpd/internal/node/pps"
	"gptpd/phc"
	"gptpd/test/harness"
)

// nmeaLog is what a receiver sends in the seconds from start, of which the last few have no fix.
func nmeaLog(start time.Time, withFix, without int) string {
	var log strings.Builder
	for i := range withFix + without {
		now := start.Add(time.Duration(i) * time.Second)
		quality, valid, mode := 1, "A", 3
		if i >= withFix {
			quality, valid, mode = 0, "V", 1
		}
		for _, body := range []string{
			fmt.Sprintf("GPRMC,%s,%s,4807.038,N,01131.000,E,0.0,0.0,%s,,", now.Format("150405.00"), valid, now.Format("020106")),
			fmt.Sprintf("GPGGA,%s,4807.038,N,01131.000,E,%d,08,0.9,545.4,M,46.9,M,,", now.Format("150405.00"), quality),
			fmt.Sprintf("GPGSA,A,%d,04,05,09,12,24,,,,,,,,2.5,1.3,2.1", mode),
		} {
			var sum byte
			for _, b := range []byte(body) {
				sum ^= b
			}
			fmt.Fprintf(&log, "$%s*%02X\r\n", body, sum)
		}
	}
	return log.String()
}

// gpsfake plays sentences into a real gpsd, on its usual port in this test's own network.
func TestTheTimeOfDayFromGPSD(t *testing.T) {
	harness.Isolated(t, func(w *harness.World) {
		if output, err := exec.Command("ip", "link", "set", "lo", "up").CombinedOutput(); err != nil {
			w.Fatalf("%v: %s", err, output)
		}
		start := time.Date(2026, 12, 20, 9, 30, 0, 0, time.UTC)
		log := w.WriteFile("receiver.nmea", nmeaLog(start, 40, 15))
		// gpsd offers its time to NTP in shared memory, and to chrony and D-Bus in /run, so it gets its own of both.
		command := exec.Command("unshare", "--ipc", "--mount", "--pid", "--fork", "--kill-child",
			"sh", "-c", `mount -t tmpfs none /run && exec gpsfake -q -1 -c 0.03 -P 2947 "$0"`, log)
		// The tools may have been unpacked somewhere, and not installed.
		usr := filepath.Dir(filepath.Dir(harness.Tool(w.T, "gpsfake")))
		libraries, _ := filepath.Glob(usr + "/lib/*-linux-gnu*")
		command.Env = append(os.Environ(), "PYTHONPATH="+usr+"/lib/python3/dist-packages", "LD_LIBRARY_PATH="+strings.Join(libraries, ":"),
			"PYTHONDONTWRITEBYTECODE=1", "TMPDIR="+w.TempDir())

		source, err := gnss.ParseSource("gpsd", 0)
		w.Must(err)
		ctx, stop := context.WithTimeout(w.Context(), 90*time.Second)
		defer stop()
		var seconds []time.Duration
		var refused, lostFix, gone bool
		source.Watch(ctx, phc.Monotonic, func(report pps.Report) {
			switch {
			case report.Kind == pps.Damaged:
				w.Error("gpsd sent something that was taken for damaged")
			case report.Kind == pps.Unavailable && !refused:
				refused = true
				w.Spawn(command)
			case report.Kind == pps.TimeOfDay:
				seconds = append(seconds, report.UTC-time.Duration(start.UnixNano()))
			case report.Kind == pps.NoFix:
				lostFix = len(seconds) > 0
			case lostFix:
				gone = true
				stop()
			}
		})
		if len(seconds) < 5 || !lostFix || !gone {
			w.Fatalf("the seconds were %v; lost its fix: %v; went: %v", seconds, lostFix, gone)
		}
		for i := 1; i < len(seconds); i++ {
			if seconds[i] != seconds[i-1]+time.Second || seconds[i] < 0 || seconds[i] >= 40*time.Second {
				w.Fatalf("the seconds were %v", seconds)
			}
		}
	}, "gpsd", "gpsfake", "unshare", "ip")
}
