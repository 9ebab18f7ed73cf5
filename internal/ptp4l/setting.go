package ptp4l

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"gptpd/internal/config"
	"gptpd/internal/config/tomlfile"
	"gptpd/ptp"
)

// A place is a table of the result. In an array of tables, of tells them apart, as by the interface or the domain number.
type place struct{ table, of string }

func inTable(name string) place { return place{table: name} }
func inPort(iface string) place { return place{"port", iface} }

// newPlace returns one more table of an array.
func (m *importer) newPlace(table string) place {
	return place{table, strconv.Itoa(len(m.placesOf(table)))}
}

// A setting is one key of the result.
type setting struct {
	place
	key, value string
	from       *option
}

// vital reports whether to go on without the setting would change who gives time to whom, or who is trusted.
func (s *setting) vital() bool {
	key, _, _ := strings.Cut(s.key, ".")
	return slices.Contains([]string{
		"role", "roles", "priority1", "priority2", "class", "number", "domain", "spp", "key_id", "key_file", "protocol", "interface", "time_of_day",
	}, key)
}

func (m *importer) find(at place, key string) *setting {
	for _, s := range m.settings {
		if s.place == at && s.key == key {
			return s
		}
	}
	return nil
}

// set carries o over, unless another process has settled the key.
func (m *importer) set(o *option, at place, key, value string) {
	switch earlier := m.find(at, key); {
	case earlier == nil:
		o.meet(carried, "")
		m.settings = append(m.settings, &setting{at, key, value, o})
	case earlier.value == value:
		o.needless(earlier.from.origin + " says the same")
	default:
		o.unsupported(fmt.Sprintf("one gptpd has one %s here, and %s makes it %s", key, earlier.from.origin, earlier.value))
	}
}

func (m *importer) integer(o *option) (int64, bool) {
	n, err := strconv.ParseInt(o.value, 0, 64)
	ok := err == nil && n >= math.MinInt32 && n <= math.MaxUint32
	if !ok {
		m.fail(o, "the value is not a whole number that ptp4l would take")
	}
	return n, ok
}

func (m *importer) seconds(o *option) time.Duration {
	x, err := strconv.ParseFloat(o.value, 64)
	if err != nil || !(x >= 0) || math.IsInf(x, 0) {
		m.fail(o, "the value is not a number of seconds, such as 0.00002")
		return 0
	}
	// Rounding up keeps a tiny threshold from becoming 0, which means never.
	return ptp.Span(math.Ceil(x*1e9 - 1e-3)).Duration()
}

// on reads an option that is 0 or 1.
func (m *importer) on(o *option) bool {
	if !o.is("0", "1") {
		m.fail(o, "the value must be 0 or 1")
	}
	return o.is("1")
}

// A format writes one of linuxptp's integers as a TOML value.
type format func(int64) string

func decimal(n int64) string          { return strconv.FormatInt(n, 10) }
func nanoseconds(n int64) string      { return duration(time.Duration(n)) }
func duration(d time.Duration) string { return quoted(tomlfile.FormatDuration(d)) }

func quoted(text string) string {
	return strconv.Quote(tomlfile.Printable(fmt.Sprintf("%.200s", text)))
}

func hexadecimal(n int64) string {
	if n < 0 {
		return decimal(n)
	}
	return fmt.Sprintf("0x%X", n)
}

func interval(log int64) string {
	if log < int64(ptp.MinInterval) || log > int64(ptp.MaxInterval) {
		return duration(ptp.Span(math.Exp2(float64(log)) * 1e9).Duration())
	}
	return quoted(config.FormatInterval(ptp.LogInterval(log)))
}

// logLevel takes a syslog priority.
func logLevel(priority int64) string {
	return quoted([]string{"error", "warn", "info", "info", "debug"}[min(max(priority, 3), 7)-3])
}
