package gnss

import (
	"bytes"
	"encoding/hex"
	"time"

	"gptpd/internal/node/pps"
)

// The fields of the sentences, counted from the address.
const (
	rmcTime   = 1
	rmcStatus = 2
	rmcDate   = 9
	rmcMode   = 12 // from NMEA 2.3 on

	zdaTime  = 1
	zdaDay   = 2
	zdaMonth = 3
	zdaYear  = 4

	ggaTime    = 1
	ggaQuality = 6

	gnsTime  = 1
	gnsModes = 6

	gllTime   = 5
	gllStatus = 6
	gllMode   = 7
)

// maxSentence is three times what NMEA allows, as receivers add digits.
const maxSentence = 256

// sentenceLength returns the length of the sentence at the start of data, which may have been cut short, or 0 if more is to come.
func sentenceLength(data []byte) int {
	for i := 1; i < len(data); i++ {
		if b := data[i]; b == '$' || b < ' ' || b > '~' || i == maxSentence {
			return i
		}
	}
	return 0
}

// readSentence reads a sentence from its '$' to its checksum.
func readSentence(sentence []byte) message {
	body, checksum, _ := bytes.Cut(bytes.TrimSpace(sentence[1:]), []byte("*"))
	address := field(body, 0)
	// Talkers that start with P are vendors' own, such as Garmin's PGRMC.
	if len(address) != len("GPRMC") || address[0] == 'P' {
		return message{}
	}
	var m message
	switch string(address[2:]) {
	case "RMC":
		m = message{kind: kindRMC, fix: statusFix(field(body, rmcStatus), field(body, rmcMode)), report: rmcReport(body)}
	case "ZDA":
		m = message{kind: kindZDA, report: zdaReport(body)}
	case "GGA":
		// The other qualities are no fix, dead reckoning and simulation.
		m = undated(field(body, ggaTime), fixIf(bytes.ContainsAny(field(body, ggaQuality), "1234579")))
	case "GNS":
		// There is a mode for each constellation.
		m = undated(field(body, gnsTime), fixIf(bytes.ContainsAny(field(body, gnsModes), "ADPRFM")))
	case "GLL":
		m = undated(field(body, gllTime), statusFix(field(body, gllStatus), field(body, gllMode)))
	}
	if !sumsTo(body, checksum) {
		return message{kind: m.kind, damaged: true}
	}
	return m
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

func statusFix(status, mode []byte) fix {
	// The modes are not valid, estimated by dead reckoning, and simulated.
	return fixIf(string(status) == "A" && !bytes.ContainsAny(mode, "NES"))
}

func undated(clock []byte, f fix) message {
	c, fraction, ok := clockOf(clock)
	sinceMidnight := time.Duration(c.hour)*time.Hour + time.Duration(c.minute)*time.Minute + time.Duration(c.second)*time.Second
	return message{fix: f, clock: sinceMidnight + fraction, hasClock: ok}
}

// clockOf reads a time as hhmmss with any fraction.
func clockOf(text []byte) (c civil, fraction time.Duration, ok bool) {
	whole, decimals, _ := bytes.Cut(text, []byte("."))
	c.hour, c.minute, c.second, ok = threePairs(whole)
	fraction, fractionOK := fractionOf(decimals)
	return c, fraction, ok && fractionOK
}

func rmcReport(body []byte) pps.Report {
	// GPS began in 1980, so a receiver that has lost its era may show a year from then on.
	const firstYear, century = 1980, 100
	c, fraction, clockOK := clockOf(field(body, rmcTime))
	day, month, year, dateOK := threePairs(field(body, rmcDate))
	if !clockOK || !dateOK {
		return pps.Report{Kind: pps.Damaged}
	}
	c.day = day
	c.month = month
	c.year = firstYear + (year+century-firstYear%century)%century
	return reportOf(c, fraction)
}

func zdaReport(body []byte) pps.Report {
	if len(field(body, zdaTime)) == 0 || len(field(body, zdaYear)) == 0 {
		return pps.Report{Kind: pps.NoFix}
	}
	c, fraction, clockOK := clockOf(field(body, zdaTime))
	day, dayOK := decimal(field(body, zdaDay))
	month, monthOK := decimal(field(body, zdaMonth))
	year, yearOK := decimal(field(body, zdaYear))
	if !clockOK || !dayOK || !monthOK || !yearOK {
		return pps.Report{Kind: pps.Damaged}
	}
	c.day = day
	c.month = month
	c.year = year
	return reportOf(c, fraction)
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
