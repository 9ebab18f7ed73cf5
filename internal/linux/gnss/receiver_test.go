package gnss

import (
	"encoding/binary"
	"fmt"
	"strings"
	"testing"
	"time"

	"gptpd/internal/node/pps"
)

// start is 2026-12-20T09:30:00Z. The helpers below name a second by its distance from that.
const start = 1797759000

const ms = time.Millisecond

func utc(second int) time.Time { return time.Unix(start+int64(second), 0).UTC() }

func rmcOf(second int) string { return rmc(utc(second).Format("150405.00"), "201226") }

func zda(second int) string {
	return summed("GPZDA," + utc(second).Format("150405.00,02,01,2006") + ",00,00")
}

func gga(second, quality int) string {
	return summed(fmt.Sprintf("GNGGA,%s,4807.038,N,01131.000,E,%d,08,0.9,545.4,M,46.9,M,,", utc(second).Format("150405.00"), quality))
}

func ubx(id byte, payload []byte) string {
	frame := binary.LittleEndian.AppendUint16(append([]byte(ubxStart), id), uint16(len(payload)))
	frame = append(frame, payload...)
	var a, b byte
	for _, x := range frame[2:] {
		a += x
		b += a
	}
	return string(append(frame, a, b))
}

func putDate(p []byte, second int) {
	t := utc(second)
	binary.LittleEndian.PutUint16(p, uint16(t.Year()))
	copy(p[2:], []byte{byte(t.Month()), byte(t.Day()), byte(t.Hour()), byte(t.Minute()), byte(t.Second())})
}

func pvt(second int, nanoseconds int32, valid byte) string {
	p := make([]byte, 92)
	putDate(p[4:], second)
	p[11] = valid
	binary.LittleEndian.PutUint32(p[16:], uint32(nanoseconds))
	p[20], p[21] = 5, 1
	return ubx(navPVT, p)
}

func timeUTC(second int, valid byte) string {
	p := make([]byte, 20)
	putDate(p[12:], second)
	p[19] = valid
	return ubx(navTimeUTC, p)
}

// timeGPS has the true GPS time of a second, and the receiver's number of leap seconds.
func timeGPS(second int, leaps byte) string {
	const week = 7 * 24 * time.Hour
	since := utc(second + 18).Sub(time.Date(1980, 1, 6, 0, 0, 0, 0, time.UTC))
	p := make([]byte, 16)
	binary.LittleEndian.PutUint32(p, uint32((since % week).Milliseconds()))
	binary.LittleEndian.PutUint16(p[8:], uint16(since/week))
	p[10], p[11] = leaps, 3
	return ubx(navTimeGPS, p)
}

func solution(fixType byte) string {
	p := make([]byte, 52)
	p[10], p[11] = fixType, 1
	return ubx(navSol, p)
}

func timeLS(change int8, left int32) string {
	p := make([]byte, 24)
	p[11], p[23] = byte(change), 3
	binary.LittleEndian.PutUint32(p[12:], uint32(left))
	return ubx(navTimeLS, p)
}

func toff(second int, nanoseconds int) string {
	return fmt.Sprintf(`{"class":"TOFF","device":"a","real_sec":%d, "real_nsec":%d}`+"\r\n", utc(second).Unix(), nanoseconds)
}

func tpv(second int, more string) string {
	return fmt.Sprintf(`{"class":"TPV","device":"a","mode":3,"time":"%s"%s}`+"\r\n", utc(second).Format("2006-01-02T15:04:05.000Z"), more)
}

// burst is output, and when it comes.
type burst struct {
	at     time.Duration
	output string
}

// eachSecond has one burst come in each second.
func eachSecond(outputs ...string) (bursts []burst) {
	for i, output := range outputs {
		bursts = append(bursts, burst{time.Duration(i) * time.Second, output})
	}
	return bursts
}

// heard words the reports, each time of day as its second and when it is taken to have come.
func heard(p protocol, bursts []burst) string {
	var texts []string
	for _, b := range bursts {
		for _, report := range feed(p, b.output, b.at) {
			text := strings.TrimPrefix(describe(report), "2026-12-20 09:30:")
			if report.Kind == pps.TimeOfDay {
				text += fmt.Sprint(" at ", time.Duration(report.At)-time.Hour)
			}
			texts = append(texts, text)
		}
	}
	return strings.Join(texts, ", ")
}

func TestEachSecondIsReportedOnceAndAsEarlyAsItWasNamed(t *testing.T) {
	noise := "\xba\xce$\x00\xb5\x62\x02\x15\xff\x7f\xb5\x62\x01\x07\xff\xff"
	for name, c := range map[string]struct {
		bursts []burst
		want   string
	}{
		"RMC after the next pulse": {
			[]burst{{100 * ms, gga(0, 1)}, {1050 * ms, rmcOf(0)}, {1100 * ms, gga(1, 1)}, {2100 * ms, gga(2, 1)}, {2150 * ms, rmcOf(1)}},
			"00 at 100ms, 01 at 1.1s",
		},
		"ten a second": {
			[]burst{{0, rmc("093000.90", "201226")}, {100 * ms, rmc("093001.00", "201226")}, {900 * ms, rmc("093001.80", "201226")}},
			"00.9 at 0s, 01 at 100ms",
		},
		"a second comes twice":       {eachSecond(rmcOf(1)+zda(1), gga(1, 1)+rmcOf(1)+zda(1), rmcOf(2)), "01 at 0s, 01 at 1s, 02 at 2s"},
		"it goes back":               {eachSecond(rmcOf(3)+zda(3), rmcOf(2)+zda(2), rmcOf(3)+zda(3)), "03 at 0s, 02 at 1s, 03 at 2s"},
		"it is stuck":                {eachSecond(rmcOf(1), rmcOf(1), rmcOf(1), rmcOf(1)), "01 at 0s, 01 at 1s"},
		"one kind lags":              {eachSecond(rmcOf(0)+zda(1), rmcOf(1)+zda(2), rmcOf(2)+zda(3)), "00 at 0s, 01 at 0s, 02 at 1s, 03 at 2s"},
		"a stray time":               {eachSecond(rmcOf(0)+zda(50), rmcOf(1), rmcOf(2), rmcOf(3)), "00 at 0s, 50 at 0s, 02 at 2s, 03 at 3s"},
		"ZDA alone":                  {eachSecond(zda(0), zda(1), summed("GPZDA,,,,,00,00")), "01 at 1s, no fix"},
		"ZDA with no fix":            {eachSecond(zda(0)+gga(0, 0), zda(1)+gga(1, 6), gga(2, 7)+zda(2)), "no fix, 02 at 2s"},
		"RMC's word outranks GGA's":  {eachSecond(rmcOf(0)+gga(0, 0), zda(1)), "00 at 0s, 01 at 1s"},
		"PVT just short of a second": {eachSecond(pvt(0, -192598, 7), pvt(0, 999807401, 7)), "00 at 0s, 01 at 1s"},
		"UTC is not resolved":        {eachSecond(pvt(1, 0, 3)+rmcOf(1), timeUTC(2, 3), timeUTC(2, 7)), "no UTC, no UTC, no UTC, 02 at 2s"},
		"GPS time from a cold start": {
			eachSecond(solution(3)+timeGPS(0, 17), pvt(2, 0, 3)+rmcOf(2)+timeGPS(1, 17), timeGPS(2, 18), solution(0)+timeGPS(3, 18)),
			"01 TAI-36 at 0s, 02 TAI-36 at 1s, 02 TAI-37 at 2s, 03 TAI-37 at 3s",
		},
		"GPS time with no fix": {eachSecond(solution(1) + timeGPS(0, 18)), "no fix"},
		"a leap second is due": {eachSecond(timeLS(1, 1e6)+rmcOf(0), timeLS(1, 600)+rmcOf(1)), "00 at 0s, 01 leap 1 at 1s"},
		"among other binary":   {eachSecond(noise+pvt(0, 0, 7)+noise, noise+rmcOf(1)), "00 at 0s, 01 at 1s"},
		"cut short":            {eachSecond(pvt(0, 0, 7)[:40]+pvt(0, 0, 7), "$GPRMC,0930"+rmcOf(1)), "damaged, 00 at 0s, damaged, 01 at 1s"},
	} {
		if got := heard(&receiver{}, c.bursts); got != c.want {
			t.Errorf("%s: %s; want %s", name, got, c.want)
		}
	}
}

func TestSentenceDelayIsAboutRMC(t *testing.T) {
	bursts := []burst{{100 * ms, gga(0, 1)}, {1050 * ms, rmcOf(0)}, {1100 * ms, gga(1, 1) + zda(1)}, {2050 * ms, rmcOf(1)}}
	if got := heard(&receiver{delayed: true}, bursts); got != "00 at 1.05s, 01 at 2.05s" {
		t.Error(got)
	}
}

func TestWhatGPSDMakesOfReceivers(t *testing.T) {
	raw := `{"class":"RAW","time":1,"rawdata":[` + strings.Repeat("0,", maxLine) + "0]}\r\n" + `{"class":"GST","time":1}` + "\r\n"
	denial := tpv(0, `,"mode":1,"time":""`)
	for name, c := range map[string]struct {
		bursts []burst
		want   string
	}{
		"a negative fraction":     {eachSecond(tpv(0, ""), toff(1, -112235)+tpv(1, ""), toff(1, 999807401)+tpv(2, "")), "01 at 1s, 02 at 2s"},
		"never a TOFF":            {eachSecond(tpv(0, ""), tpv(1, ""), tpv(2, ""), tpv(3, "")+raw, tpv(4, "")+tpv(4, "")), "03 at 3s, 04 at 4s"},
		"a fix that is long gone": {eachSecond(summed("GPRMC,093000,V,,,,,,,201226,,")+tpv(0, ""), rmcOf(1)+tpv(1, ""), tpv(4, "")), "no fix, 04 at 2s"},
		"TOFF stops":              {eachSecond(tpv(0, ""), toff(1, 0)+tpv(1, ""), tpv(2, ""), tpv(3, "")), "01 at 1s, no fix"},
		"a second comes twice": {
			eachSecond(tpv(0, ""), toff(1, 0)+tpv(1, ""), tpv(1, ""), toff(2, 0)+tpv(2, "")), "01 at 1s, 01 at 2s, 02 at 3s",
		},
		"it goes back": {
			eachSecond(tpv(2, ""), toff(3, 0)+tpv(3, ""), tpv(1, ""), tpv(2, ""), tpv(3, ""), toff(4, 0)), "03 at 1s, 01 at 2s, 02 at 3s, 03 at 4s, 04 at 5s",
		},
		"TPV denies a fix that the rest shows": {
			eachSecond(denial, toff(1, 0)+rmcOf(1)+denial, toff(2, 0)+rmcOf(2)+denial, rmcOf(3)+denial, toff(4, 0)+denial), "no fix, 02 at 2s, no fix, no fix",
		},
		"leap seconds": {eachSecond(tpv(0, `,"leapseconds":19`), toff(1, 0)), "01 TAI-38 at 1s"},
	} {
		if got := heard(&gpsd{}, c.bursts); got != c.want {
			t.Errorf("%s: %s; want %s", name, got, c.want)
		}
	}
}
