package gnss

import (
	"bytes"
	"encoding/hex"
	"time"

	"gptpd/internal/node/pps"
)

// The fields of an RMC sentence, counted from its address.
const (
	rmcTime   = 1
	rmcStatus = 2
	rmcDate   = 9
	rmcMode   = 12 // from NMEA 2.3 on
)

// nmea reads the time from RMC sentences, the only common ones with both a date and a word on the fix.
type nmea struct{}

func (nmea) greeting() string { return "" }

// decode reads one line. Binary messages may come before the sentence, as they have no line ending of their own.
func (nmea) decode(line []byte) (pps.Report, bool) {
	start := bytes.LastIndexByte(line, '$')
	if start < 0 {
		return pps.Report{}, false
	}
	body, checksum, _ := bytes.Cut(bytes.TrimSpace(line[start+1:]), []byte("*"))
	address := field(body, 0)
	// Talkers that start with P are vendors' own, such as Garmin's PGRMC.
	if len(address) != len("GPRMC") || address[0] == 'P' || string(address[2:]) != "RMC" {
		return pps.Report{}, false
	}
	if !sumsTo(body, checksum) {
		return pps.Report{Kind: pps.Damaged}, true
	}
	if !hasFix(body) {
		return pps.Report{Kind: pps.NoFix}, true
	}
	return rmcReport(field(body, rmcDate), field(body, rmcTime)), true
}

func field(body []byte, index int) []byte {
	for range index {
		_, body, _ = bytes.Cut(body, []byte(","))
	}
	value, _, _ := bytes.Cut(body, []byte(","))
	return value
}

func sumsTo(body, checksum []byte) bool {
	var stated [1]byte
	if len(checksum) != hex.EncodedLen(len(stated)) {
		return false
	}
	if _, err := hex.Decode(stated[:], checksum); err != nil {
		return false
	}
	var sum byte
	for _, b := range body {
		sum ^= b
	}
	return sum == stated[0]
}

func hasFix(body []byte) bool {
	// The modes are not valid, estimated by dead reckoning, and simulated.
	return string(field(body, rmcStatus)) == "A" && !bytes.ContainsAny(field(body, rmcMode), "NES")
}

// rmcReport reads a date as ddmmyy and a time as hhmmss with any fraction.
func rmcReport(date, clock []byte) pps.Report {
	// GPS began in 1980, so a receiver that has lost its era may show a year from then on.
	const firstYear, century = 1980, 100
	clock, decimals, _ := bytes.Cut(clock, []byte("."))
	day, month, year, dateOK := threePairs(date)
	hour, minute, second, clockOK := threePairs(clock)
	fraction, fractionOK := fractionOf(decimals)
	if !dateOK || !clockOK || !fractionOK {
		return pps.Report{Kind: pps.Damaged}
	}
	year = firstYear + (year+century-firstYear%century)%century
	return reportOf(civil{year, month, day, hour, minute, second}, fraction)
}

func threePairs(digits []byte) (a, b, c int, ok bool) {
	number, ok := decimal(digits)
	return number / 10000, number / 100 % 100, number % 100, ok && len(digits) == len("ddmmyy")
}

// maxDigits reach a nanosecond, and fit an int of 32 bits.
const maxDigits = 9

func decimal(digits []byte) (number int, ok bool) {
	if len(digits) > maxDigits {
		return 0, false
	}
	for _, digit := range digits {
		if digit < '0' || digit > '9' {
			return 0, false
		}
		number = number*10 + int(digit-'0')
	}
	return number, true
}

// fractionOf reads the digits after a second's decimal point.
func fractionOf(digits []byte) (time.Duration, bool) {
	number, ok := decimal(digits)
	fraction := time.Duration(number)
	for range maxDigits - len(digits) {
		fraction *= 10
	}
	return fraction, ok
}

// civil is a date and time in UTC.
type civil struct{ year, month, day, hour, minute, second int }

// reportOf checks a date and time, which may be in a leap second.
func reportOf(c civil, fraction time.Duration) pps.Report {
	inLeap := c.hour == 23 && c.minute == 59 && c.second == 60
	if inLeap {
		c.second--
	}
	t := time.Date(c.year, time.Month(c.month), c.day, c.hour, c.minute, c.second, 0, time.UTC)
	// Date carries whatever is out of range over into the next field.
	if c != (civil{t.Year(), int(t.Month()), t.Day(), t.Hour(), t.Minute(), t.Second()}) || !plausible(t.Unix()) {
		return pps.Report{Kind: pps.Damaged}
	}
	return pps.Report{Kind: pps.TimeOfDay, UTC: time.Duration(t.UnixNano()) + fraction, InLeap: inLeap}
}

// plausible reports whether a Unix time is from 1980, when GPS began, to 2100.
func plausible(seconds int64) bool { return seconds >= 315532800 && seconds < 4102444800 }
