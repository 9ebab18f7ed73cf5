package ptp4lconf

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"time"

	"gptpd/internal/config"
	"gptpd/internal/tomlfile"
	"gptpd/ptp"
)

// set carries o over. A key of portDefaults goes to a [[port]] if o is in an interface's section.
func (m *importer) set(o *option, table, key, value string) {
	s := &setting{table: table, key: key, value: value, from: o}
	switch {
	case o.section == global:
	case table == portDefaults:
		s.table, s.port = "port", o.section
	default:
		o.unsupported("it is for the whole clock, so belongs under [global]")
		return
	}
	m.settings = append(m.settings, s)
}

func (m *importer) integer(o *option) (int64, bool) {
	n, err := strconv.ParseInt(o.value, 0, 32)
	if err != nil {
		m.errs = append(m.errs, m.errorAt(o, "the value is not a whole number that ptp4l would take"))
	}
	return n, err == nil
}

func (m *importer) seconds(o *option) (time.Duration, bool) {
	x, err := strconv.ParseFloat(o.value, 64)
	ok := err == nil && x >= 0 && !math.IsInf(x, 0)
	if !ok {
		m.errs = append(m.errs, m.errorAt(o, "the value is not a number of seconds, such as 0.00002"))
	}
	return ptp.Span(math.Ceil(x*1e9 - 1e-3)).Duration(), ok
}

// on reads an option that is 0 or 1.
func (m *importer) on(o *option) bool {
	if !o.is("0", "1") {
		m.errs = append(m.errs, m.errorAt(o, "the value must be 0 or 1"))
	}
	return o.is("1")
}

func quoted(text string) string {
	return strconv.Quote(tomlfile.Printable(fmt.Sprintf("%.120s", text)))
}

func decimal(n int64) string     { return strconv.FormatInt(n, 10) }
func nanoseconds(n int64) string { return quoted(tomlfile.FormatDuration(time.Duration(n))) }

func hexadecimal(n int64) string {
	if n < 0 {
		return decimal(n)
	}
	return fmt.Sprintf("0x%X", n)
}

func interval(log int64) string {
	if log < int64(ptp.MinInterval) || log > int64(ptp.MaxInterval) {
		return quoted(tomlfile.FormatDuration(ptp.Span(math.Exp2(float64(log)) * 1e9).Duration()))
	}
	return quoted(config.FormatInterval(ptp.LogInterval(log)))
}

// logLevel takes a syslog priority.
func logLevel(priority int64) string {
	return quoted([]string{"error", "warn", "info", "info", "debug"}[min(max(priority, 3), 7)-3])
}

func number(table, key string, format func(int64) string) rule {
	return func(m *importer, o *option) {
		if n, ok := m.integer(o); ok {
			m.set(o, table, key, format(n))
		}
	}
}

func text(table, key string) rule {
	return func(m *importer, o *option) { m.set(o, table, key, quoted(o.value)) }
}

func flag(table, key, value string) rule {
	return func(m *importer, o *option) {
		if m.on(o) {
			m.set(o, table, key, value)
		}
	}
}

// neverLeads returns the option that keeps the clock from being grandmaster, or nil.
func (m *importer) neverLeads() *option {
	if o := m.get(global, "gmCapable"); o.is("0") {
		return o
	}
	if o := m.get(global, "clientOnly"); o.is("1") && !m.everywhere("BMCA", "noop") {
		return o
	}
	return nil
}

func priority1(m *importer, o *option) {
	if cause := m.neverLeads(); cause != nil {
		o.needless(cause.name + " makes it 255")
		return
	}
	number("clock", "priority1", decimal)(m, o)
}

func gmCapable(m *importer, o *option) {
	if m.on(o) {
		o.needless("any priority1 below 255 can lead")
		return
	}
	m.set(o, "clock", "priority1", "255")
}

func clientOnly(m *importer, o *option) {
	switch {
	case !m.on(o):
		o.needless("gptpd can also lead by default")
	case m.everywhere("BMCA", "noop") && m.get(o.section, "serverOnly").is("1"):
		o.needless("the port's role as a transmitter overrides it")
	case m.everywhere("BMCA", "noop"):
		m.set(o, portDefaults, "role", `"receiver"`)
	case o.section != global || m.neverLeads() == o:
		m.set(o, "clock", "priority1", "255")
	default:
		o.needless("gmCapable 0 has the same effect")
	}
}

func serverOnly(m *importer, o *option) {
	switch {
	case m.on(o):
		m.set(o, portDefaults, "role", `"transmitter"`)
	case !m.get(global, "serverOnly").is("1"):
		o.needless("a port is not a fixed transmitter by default")
	case !m.everywhere("BMCA", "noop") || !m.get(o.section, "clientOnly").is("1"):
		m.set(o, portDefaults, "role", `"auto"`)
	case m.get(o.section, "clientOnly").section == global:
		m.set(o, portDefaults, "role", `"receiver"`)
	default:
		o.needless("the port's role as a receiver says it")
	}
}

func bmca(m *importer, o *option) {
	switch {
	case m.automotive:
		o.needless(`profile = "automotive" stands for it`)
	case o.is("ptp"):
		o.needless("gptpd holds an election by default")
	case o.is("noop") && m.everywhere("BMCA", "noop"):
		o.needless("a port with a fixed role takes no part in the election")
	default:
		o.unsupported(`give each port that is to skip the election a fixed role instead`)
	}
}

func partOfAutomotive(off string) rule {
	return func(m *importer, o *option) {
		switch {
		case m.automotive && o.is(off):
			o.unsupported(`profile = "automotive" is all or nothing`)
		case m.automotive:
			o.needless(`profile = "automotive" stands for it`)
		case o.is(off):
			o.needless("it is also gptpd's default")
		default:
			o.unsupported(`it comes only with the whole of profile = "automotive"`)
		}
	}
}

// elected is for an option that the automotive profile, in ptp4l too, makes no use of.
func elected(next rule) rule {
	return func(m *importer, o *option) {
		if m.automotive {
			o.needless("the automotive profile makes no use of it")
			return
		}
		next(m, o)
	}
}

func operating(key string) rule {
	return func(m *importer, o *option) {
		switch {
		case !m.get(o.section, "msg_interval_request").is("1"):
			o.needless("it has no effect without msg_interval_request")
		case !m.automotive:
			o.unsupported(`it comes only with the whole of profile = "automotive"`)
		default:
			number(portDefaults, key, interval)(m, o)
		}
	}
}

func syncTimeout(m *importer, o *option) {
	if o.is("0") {
		o.unsupported("gptpd always notices that Sync has stopped; see sync_timeout")
		return
	}
	number(portDefaults, "sync_timeout", decimal)(m, o)
}

func stepThreshold(m *importer, o *option) {
	if threshold, ok := m.seconds(o); ok && threshold == 0 {
		m.set(o, "clock", "step_policy", `"slew"`)
	} else if ok {
		m.set(o, "clock", "step_threshold", nanoseconds(int64(threshold)))
	}
}

func firstStepThreshold(m *importer, o *option) {
	const why = "gptpd steps a clock that is far off when it first locks"
	if threshold, _ := m.seconds(o); threshold == 0 {
		o.unsupported(why)
	} else {
		o.needless(why)
	}
}

func clockServo(m *importer, o *option) {
	switch {
	case o.is("pi", "linreg"):
		o.needless(noServo)
	case o.is("refclock_sock"):
		m.set(o, "system_clock", "mode", `"chrony"`)
	default:
		o.unsupported(`see steer = false under [clock], and mode = "chrony" under [system_clock]`)
	}
}

func refclockSocket(m *importer, o *option) {
	if !m.get(global, "clock_servo").is("refclock_sock") {
		o.needless("it is for the refclock_sock servo")
		return
	}
	text("system_clock", "chrony_socket")(m, o)
}

func managementSocket(key string) rule {
	return func(m *importer, o *option) {
		usual := config.Default("").Management
		paths := slices.Concat(usual.Sockets, usual.ReadOnlySockets)
		if main := m.get(global, "uds_address"); o.is(paths...) && (main == nil || main.is(paths...)) {
			o.needless("gptpd serves ptp4l's usual paths by default")
			return
		}
		m.set(o, "management", key, "["+quoted(o.value)+"]")
	}
}

func pdelayDestination(m *importer, o *option) {
	destination := ptp.Multicast().String()
	if other := m.get(o.section, "ptp_dst_mac"); other != nil {
		destination = other.value
	}
	only("every message goes to the port's one destination", destination)(m, o)
}

func timestamping(m *importer, o *option) {
	switch {
	case o.is("hardware"):
		m.set(o, portDefaults, "timestamping", `"hardware"`)
	case o.is("software"):
		m.set(o, portDefaults, "timestamping", `"software"`)
		if !m.get(global, "free_running").is("1") && o.section == global {
			m.warnings = append(m.warnings, `with software timestamps ptp4l steers the system clock; gptpd does so only with mode = "follow" under [system_clock]`)
		}
	default:
		o.unsupported("gptpd sends two-step, with hardware or software timestamps")
	}
}

func txTimeout(m *importer, o *option) {
	ms, ok := m.integer(o)
	if timeout := time.Duration(ms) * time.Millisecond; ok && timeout > 100*time.Millisecond {
		m.set(o, portDefaults, "tx_timeout", nanoseconds(int64(timeout)))
		return
	}
	o.needless("gptpd never waits for a timestamp, and takes one up to 100ms late")
}
