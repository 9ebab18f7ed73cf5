package gnss

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"gptpd/internal/node/pps"
	"gptpd/phc"
	"gptpd/ptp"
)

func summed(body string) string {
	var sum byte
	for _, b := range []byte(body) {
		sum ^= b
	}
	return fmt.Sprintf("$%s*%02X\r\n", body, sum)
}

func rmc(clock, date string) string {
	return summed("GNRMC," + clock + ",A,4807.038,N,01131.000,E,0.0,84.4," + date + ",,,A")
}

func describe(report pps.Report) string {
	switch report.Kind {
	case pps.NoFix:
		return "no fix"
	case pps.NoUTC:
		return "no UTC"
	case pps.Damaged:
		return "damaged"
	case pps.Unavailable:
		return report.Problem
	default:
	}
	text := time.Unix(0, int64(report.UTC)).UTC().Format("2006-01-02 15:04:05.999")
	if report.InLeap {
		text += " again"
	}
	if report.UTCOffset != 0 {
		text += fmt.Sprint(" TAI-", report.UTCOffset)
	}
	if report.Leap != 0 {
		text += fmt.Sprint(" leap ", report.Leap)
	}
	return text
}

// feed gives a protocol some output, a byte at a time, and returns its reports.
func feed(p protocol, output string, at time.Duration) (reports []pps.Report) {
	var data []byte
	for _, b := range []byte(output) {
		data = append(data, b)
		for done := 1; done > 0; {
			var message []byte
			done, message = p.split(data)
			data = data[done:]
			if message == nil {
				continue
			}
			if report, ok := p.decode(message, ptp.Mono(time.Hour+at)); ok {
				reports = append(reports, report)
			}
		}
	}
	return reports
}

func describeAll(reports []pps.Report) string {
	var texts []string
	for _, report := range reports {
		texts = append(texts, describe(report))
	}
	return cmp.Or(strings.Join(texts, ", "), "nothing")
}

var sentences = map[string]string{
	"$GPRMC,123519,A,4807.038,N,01131.000,E,022.4,084.4,230394,003.1,W*6A\r\n": "1994-03-23 12:35:19",
	"$GPRMC,123519,A,4807.038,N,01131.000,E,022.4,084.4,230394,003.1,W*6a\n":   "1994-03-23 12:35:19",
	"$GPRMC,123518,A,4807.038,N,01131.000,E,022.4,084.4,230394,003.1,W*6A\r\n": "damaged",
	"$GPRMC,123519,A,4807.038,N,01131.000,E,022.4,084.4,230394,003.1,W\r\n":    "damaged",
	rmc("093000.20", "201226"):                         "2026-12-20 09:30:00.2",
	"\xb5b\x01$\x07\x00" + rmc("093000.00", "201226"):  "2026-12-20 09:30:00",
	rmc("235960.00", "311226"):                         "2026-12-31 23:59:59 again",
	rmc("120060.00", "311226"):                         "damaged",
	rmc("120000.00", "300226"):                         "damaged",
	rmc("240000", "010126"):                            "damaged",
	rmc("12000", "010126"):                             "damaged",
	rmc("120000.-1", "010126"):                         "damaged",
	rmc("120000", ""):                                  "damaged",
	summed("GPRMC,,V,,,,,,,,,,N"):                      "no fix",
	summed("GPRMC,120000,V,,,,,,,201226,,,N"):          "no fix",
	summed("GPRMC,120000,A,,,,,,,201226,,,E"):          "no fix",
	summed("GNRMC,120000,A,,,,,,,201226,,,D,V"):        "2026-12-20 12:00:00",
	summed("PGRMC,A,218.8,100,,,,,,A,3,1,2,4,30"):      "nothing",
	summed("GPGGA,120000,4807.038,N,01131.000,E,1,08"): "nothing",
	"\r\n": "nothing",
}

func TestNMEA(t *testing.T) {
	for line, want := range sentences {
		if got := describeAll(feed(&receiver{}, line, 0)); got != want {
			t.Errorf("%q is %s, want %s", line, got, want)
		}
	}
}

var gpsdSession = [][2]string{
	{`{"class":"VERSION","release":"3.22","proto_major":3}`, "nothing"},
	{`{"class":"DEVICES","devices":[]}`, "gpsd has no receiver"},
	{`{"class":"DEVICE","path":"/dev/a","activated":"2026-12-20T09:30:00.000Z"}`, "nothing"},
	{`{"class":"TPV","device":"/dev/a","mode":1,"time":"2026-12-20T09:30:00.000Z"}`, "no fix"},
	{`{"class":"TOFF","device":"/dev/a","real_sec":1797759001,"real_nsec":0}`, "nothing"},
	{`{"class":"TPV","device":"/dev/a","mode":3,"time":"2026-12-20T09:30:01.000Z"}`, "nothing"},
	{`{"class":"TOFF","device":"/dev/a","real_sec":1797759002,"real_nsec":0}`, "2026-12-20 09:30:02"},
	{`{"class":"TPV","device":"/dev/b","mode":1}`, "nothing"},
	{`{"class":"TOFF","device":"/dev/b","real_sec":1797759009,"real_nsec":0}`, "nothing"},
	{`{"class":"TOFF","device":"/dev/a","real_sec":99999999999999,"real_nsec":0}`, "damaged"},
	{`{"class":"TPV","device":"/dev/a","mode":3,"time":"2026-12-20T09:30:04.000Z"}`, "no fix"},
	{`{"class":"TOFF","device":"/dev/a","real_sec":1798761599,"real_nsec":0}`, "2026-12-31 23:59:59"},
	{`{"class":"TPV","device":"/dev/a","mode":3,"time":"2026-12-31T23:59:60.000Z"}`, "2026-12-31 23:59:59 again"},
	{`{"class":"TPV","device":"/dev/a","mode":3,"time":"2026-12-31T23:59:59+01:00"}`, "damaged"},
	{`{"class":"TPV","device":"/dev/a","mode":3,"status":5,"time":"2026-12-20T09:30:01.000Z"}`, "no fix"},
	{`{"class":"TPV","dev`, "damaged"},
	{`{"class":"DEVICE","path":"/dev/a","activated":0}`, "gpsd has lost its receiver"},
}

func TestGPSD(t *testing.T) {
	var g gpsd
	for _, step := range gpsdSession {
		if got := describeAll(feed(&g, step[0]+"\r\n", 0)); got != step[1] {
			t.Errorf("%s is %s, want %s", step[0], got, step[1])
		}
	}
}

const leapList = "# a comment\n#$\t3960835200\n#@\t3991593600\n3644697600\t36\t# 1 Jul 2015\n3692217600      37      # 1 Jan 2017\n#h\t1 2 3\n"

func TestLeapTable(t *testing.T) {
	read := func(text string) pps.LeapTable {
		path := filepath.Join(t.TempDir(), "leaps")
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		return ReadLeaps(path)
	}
	for _, text := range []string{leapList, "\uFEFF" + strings.ReplaceAll(leapList, "\n", "\r\n")} {
		if got := fmt.Sprint(read(text)); got != "{[{1435708800 36} {1483228800 37}] 1782604800 }" {
			t.Error(got)
		}
	}
	for text, want := range map[string]string{
		"":                                   "no leap second",
		"3692217600 37":                      "expiry",
		"#@ soon":                            "line 1",
		leapList + "3692217601 38":           "midnight",
		leapList + "4007750400 40":           "line 7: it does not follow",
		"#@ 3991593600\n3644697600 36\n":     "cut short",
		"Leap 2016 Dec 31 23:59:60 + S":      "a time and an offset",
		strings.Repeat("#\n", maxLeapFile+1): "too long",
	} {
		if got := read(text); !strings.Contains(got.Problem, want) || got.Leaps != nil {
			t.Errorf("want %q: %+v", want, got)
		}
	}
	if got := ReadLeaps(filepath.Join(t.TempDir(), "none")); !strings.Contains(got.Problem, "no such file") {
		t.Error(got)
	}
}

// plugIn makes a terminal, and a link to it at path.
func plugIn(t *testing.T, path string) *os.File {
	t.Helper()
	far, err := os.OpenFile("/dev/ptmx", os.O_RDWR|unix.O_NOCTTY, 0)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = far.Close() })
	number, err := unix.IoctlGetUint32(int(far.Fd()), unix.TIOCGPTN)
	if err == nil {
		err = unix.IoctlSetPointerInt(int(far.Fd()), unix.TIOCSPTLCK, 0)
	}
	if err == nil {
		err = os.Symlink(fmt.Sprint("/dev/pts/", number), path)
	}
	if err != nil {
		t.Fatal(err)
	}
	return far
}

func TestASerialReceiverIsPluggedInAndOut(t *testing.T) {
	path := filepath.Join(t.TempDir(), "tty")
	reports := make(chan string, 100)
	ctx, stop := context.WithCancel(t.Context())
	done := make(chan struct{})
	go func() {
		Source{Device: path, Baud: DefaultBaud}.Watch(ctx, phc.Monotonic, func(r pps.Report) { reports <- describe(r) })
		close(done)
	}()
	defer func() { stop(); <-done }()
	// await returns the reports up to one that has those words, and does chore meanwhile.
	await := func(words string, chore func()) (seen []string) {
		t.Helper()
		for limit := time.After(20 * time.Second); ; {
			select {
			case report := <-reports:
				if seen = append(seen, report); strings.Contains(report, words) {
					return seen
				}
			case <-time.After(100 * time.Millisecond):
				chore()
			case <-limit:
				t.Fatalf("no %q in %q", words, seen)
			}
		}
	}
	await("no such file", func() {})
	far := plugIn(t, path)
	await("09:30:00", func() { fmt.Fprint(far, rmc("093000.00", "201226")) })

	// Control characters mean nothing, and only the first sentence of a second counts.
	fmt.Fprint(far, "\x03\x04\x11\x13\x15\x7f", rmc("093001.00", "201226"), rmc("093001.20", "201226"), "$GPRMC,09\r\n", rmc("093002.00", "201226"))
	if seen := fmt.Sprint(await("09:30:02", func() {})); seen != "[2026-12-20 09:30:01 damaged 2026-12-20 09:30:02]" {
		t.Error(seen)
	}
	if err := os.Remove(path); err != nil {
		t.Fatal(err)
	}
	_ = far.Close()
	await("has gone", func() {})
}

func TestParseSource(t *testing.T) {
	for name, want := range map[string]Source{
		"gpsd": {Address: DefaultGPSD, GPSD: true}, "gpsd://[::1]:7": {Address: "[::1]:7", GPSD: true},
		"tcp://receiver:10110": {Address: "receiver:10110"}, "/dev/ttyS0": {Device: "/dev/ttyS0", Baud: 4800},
		"ttyS0": {}, "tcp://receiver": {}, "udp://receiver:1": {}, "gpsd://:1": {},
	} {
		if got, err := ParseSource(name, 4800); got != want || (err != nil) != (want == Source{}) {
			t.Errorf("%s: %+v, %v", name, got, err)
		}
	}
}

func checkReports(t *testing.T, reports []pps.Report) {
	for _, report := range reports {
		// Rounding may take a time a second beyond the range.
		seconds := int64(report.UTC / time.Second)
		if report.Kind == 0 || (report.Kind == pps.TimeOfDay && !plausible(seconds-1) && !plausible(seconds+1)) {
			t.Errorf("%+v", report)
		}
	}
}

func FuzzNMEA(f *testing.F) {
	for line := range sentences {
		f.Add(line)
		body, _, _ := strings.Cut(line[1:], "*")
		f.Add(body)
	}
	f.Add("GPZDA,093000.00,20,12,2026,00,00")
	f.Fuzz(func(t *testing.T, text string) {
		checkReports(t, feed(&receiver{}, text+summed(text)+summed(text), 0))
	})
}

func FuzzUBX(f *testing.F) {
	for _, frame := range []string{pvt(0, 0, 7), timeUTC(0, 7), timeGPS(0, 18), solution(3), timeLS(1, 60)} {
		f.Add(frame[ubxID], []byte(frame[ubxPayload:len(frame)-ubxChecksum]))
	}
	f.Fuzz(func(t *testing.T, id byte, payload []byte) {
		frame := ubx(id, payload)
		checkReports(t, feed(&receiver{}, frame+frame[:len(frame)/2]+frame+string(payload), 0))
	})
}

func FuzzGPSD(f *testing.F) {
	for _, step := range gpsdSession {
		f.Add(step[0])
	}
	f.Fuzz(func(t *testing.T, line string) {
		checkReports(t, feed(&gpsd{device: "/dev/a", hasFix: true, fixedAt: 1}, line+"\n", 0))
	})
}

func FuzzLeapTable(f *testing.F) {
	f.Add(leapList)
	f.Fuzz(func(t *testing.T, text string) {
		table, err := parseLeaps(text)
		for i := 1; i < len(table.Leaps); i++ {
			if table.Leaps[i].At <= table.Leaps[i-1].At {
				t.Errorf("out of order: %v", table)
			}
		}
		if err == nil && (len(table.Leaps) == 0 || table.Expires <= 0) {
			t.Errorf("took %v", table)
		}
	})
}
