package gnss

import (
	"errors"
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"

	"gptpd/internal/node/pps"
)

// DefaultLeapFile is where tzdata keeps the table of leap seconds.
const DefaultLeapFile = "/usr/share/zoneinfo/leap-seconds.list"

const (
	// ntpEpoch is 1900, from which the table counts, as a Unix time.
	ntpEpoch = -2208988800
	// maxLeapFile is some ten times the size of the real one.
	maxLeapFile   = 64 << 10
	secondsPerDay = 24 * 60 * 60
)

// ReadLeaps reads a file in the format of leap-seconds.list. If it cannot, the table has only a Problem.
func ReadLeaps(path string) pps.LeapTable {
	file, err := os.OpenFile(path, os.O_RDONLY|unix.O_NONBLOCK, 0)
	if err != nil {
		return pps.LeapTable{Problem: "there is no leap table: " + err.Error()}
	}
	defer file.Close()
	text, err := io.ReadAll(io.LimitReader(file, maxLeapFile+1))
	if err == nil && len(text) > maxLeapFile {
		err = errors.New("it is too long")
	}
	var table pps.LeapTable
	if err == nil {
		table, err = parseLeaps(string(text))
	}
	if err != nil {
		return pps.LeapTable{Problem: fmt.Sprintf("%s is not a leap table: %v", path, err)}
	}
	return table
}

func parseLeaps(text string) (pps.LeapTable, error) {
	var table pps.LeapTable
	number := 0
	for line := range strings.Lines(strings.TrimPrefix(text, "\uFEFF")) {
		number++
		if err := addLeapLine(&table, line); err != nil {
			return pps.LeapTable{}, fmt.Errorf("line %d: %w", number, err)
		}
	}
	switch {
	case len(table.Leaps) == 0:
		return pps.LeapTable{}, errors.New("it lists no leap second")
	case table.Expires == 0:
		return pps.LeapTable{}, errors.New(`it has no line "#@" with its expiry`)
	case table.Leaps[len(table.Leaps)-1].Offset < offsetSince2017 && table.Expires > start2017:
		// The expiry stands above the list, so a file that was cut short would pass for a whole one.
		return pps.LeapTable{}, errors.New("it lacks the leap second of 2016, so it has been cut short")
	}
	return table, nil
}

const (
	start2017       = 1483228800
	offsetSince2017 = 37
)

func addLeapLine(table *pps.LeapTable, line string) (err error) {
	if expiry, found := strings.CutPrefix(line, "#@"); found {
		table.Expires, err = ntpTime(strings.TrimSpace(expiry))
		return err
	}
	line, _, _ = strings.Cut(line, "#")
	fields := strings.Fields(line)
	if len(fields) == 0 {
		return nil
	}
	if len(fields) != 2 {
		return errors.New("expected a time and an offset")
	}
	at, err := ntpTime(fields[0])
	if err != nil {
		return err
	}
	offset, err := strconv.ParseUint(fields[1], 10, 8)
	if err != nil || at%secondsPerDay != 0 {
		return errors.New("expected a midnight and an offset in seconds")
	}
	leap := pps.Leap{At: at, Offset: int16(offset)}
	if len(table.Leaps) > 0 {
		last := table.Leaps[len(table.Leaps)-1]
		if step := leap.Offset - last.Offset; leap.At <= last.At || (step != 1 && step != -1) {
			return errors.New("it does not follow the entry before it by one leap second")
		}
	}
	table.Leaps = append(table.Leaps, leap)
	return nil
}

func ntpTime(text string) (int64, error) {
	const bits = 33 // enough for 2172
	seconds, err := strconv.ParseUint(text, 10, bits)
	if err != nil || int64(seconds)+ntpEpoch <= 0 {
		return 0, errors.New("expected a time in seconds since 1900")
	}
	return int64(seconds) + ntpEpoch, nil
}
