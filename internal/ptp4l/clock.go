package ptp4l

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"gptpd/internal/config"
)

// clockRules cover the options that hold for a whole ptp4l.
func clockRules() []namedRule {
	return []namedRule{
		{"domainNumber", domainNumber},
		{"priority1", priority1},
		{"priority2", ofDomain(elected(number("priority2", decimal)))},
		{"gmCapable", gmCapable},
		{"clockClass", given(clockClass)},
		{"clockAccuracy", given(number("accuracy", hexadecimal))},
		{"offsetScaledLogVariance", elected(number("variance", hexadecimal))},
		{"clockIdentity", unless("000000.0000.000000", "gptpd also takes it from the first port's address", text("identity"))},
		{"timeSource", given(number("time_source", hexadecimal))},
		{"utc_offset", given(number("utc_offset", decimal))},
		{"free_running", freeRunning},
		{"clock_servo", clockServo},
		{"refclock_sock_address", func(_ scope, o *option) { o.needless("it is for the refclock_sock servo") }},
		{"uds_address", managementSocket("sockets")},
		{"uds_ro_address", managementSocket("read_only_sockets")},
		{"logging_level", under("log", given(number("level", logLevel)))},
		{"summary_interval", under("log", summaryInterval)},
		{"sa_file", given(keyFile)},
	}
}

func (m *importer) convertClock(p *process) {
	scope{m, p, global, inTable("clock")}.apply(clockRules())
}

func (m *importer) domainOf(p *process) string {
	n, _ := m.integer(p.get(global, "domainNumber"))
	return decimal(n)
}

func (m *importer) severalDomains() bool {
	return slices.ContainsFunc(m.domains, func(p *process) bool { return m.domainOf(p) != m.domainOf(m.domains[0]) })
}

func (s scope) domain() place { return place{"domain", s.domainOf(s.process)} }

// ofDomain sends next's key to the process's own [[domain]], if there are several.
func ofDomain(next rule) rule {
	return func(s scope, o *option) {
		if s.severalDomains() {
			s.place = s.domain()
		}
		next(s, o)
	}
}

// elected is for an option of the election, whose default is moot in the automotive profile.
func elected(next rule) rule {
	return func(s scope, o *option) {
		if !s.automotive || !o.implied {
			next(s, o)
		}
	}
}

func domainNumber(s scope, o *option) {
	if !s.severalDomains() && (o.is("0") || s.servesOnlyPlain1588(s.process) || s.process == s.upstream.process && !s.process.hasGPTP()) {
		o.needless("gptpd also uses domain 0")
		return
	}
	s.set(o, s.domain(), "number", s.domainOf(s.process))
	if first := s.domains[0]; s.domainOf(s.process) != s.domainOf(first) && s.process.steers() {
		s.warn(o, "this ptp4l steered a clock of its own; gptpd measures and relays the domain, but its clocks follow domain %s, "+
			"unless [redundancy] says otherwise", s.domainOf(first))
	}
}

func priority1(s scope, o *option) {
	cause := s.process.neverLeads()
	if cause != nil && s.process == s.upstream.process {
		cause.needless(`role = "receiver" says it`)
		o.needless("it took part in no election")
		return
	}
	if cause == nil {
		ofDomain(elected(number("priority1", decimal)))(s, o)
		if o.is("255") && !s.automotive {
			s.warn(o, "ptp4l became grandmaster if it heard no better clock; in gPTP, 255 means never")
		}
		return
	}
	o.needless(cause.name + " makes it 255")
	ofDomain(func(s scope, o *option) { s.put(o, "priority1", "255") })(s, cause)
}

func gmCapable(s scope, o *option) {
	if s.on(o) {
		o.needless("any priority1 below 255 can be grandmaster")
	}
}

func clockClass(s scope, o *option) {
	number("class", decimal)(s, o)
	if class, ok := s.integer(o); ok && class < lowestThatFollows && !s.automotive && s.process.canFollow() && s.process.canLead() && s.process.hasGPTP() {
		s.warn(o, `ptp4l never follows another clock at this class; gptpd follows a better one, except on a port with role = "transmitter"`)
	}
}

func freeRunning(s scope, o *option) {
	switch {
	case !s.on(o):
		o.needless("gptpd steers the clock by default")
	case s.timeTaker().steers():
		o.needless("the clock follows another ptp4l's time")
	case slices.ContainsFunc(s.ts2phc, s.takesPulses) || s.servesSystemClock():
		o.needless("gptpd steers the clock instead of the other program")
	default:
		s.put(o, "steer", "false")
	}
}

func clockServo(s scope, o *option) {
	switch {
	case o.is("pi", "linreg") || s.get("free_running").is("1"):
		o.needless("gptpd's filter tunes itself")
	case !s.process.feedsNTP():
		o.unsupported("gptpd has one filter, which sets the clock's frequency; see steer = false under [clock]")
	case !s.timeTaker().steers() && !s.process.software():
		s.put(o, "steer", "false")
	}
}

// managementSocket gathers the sockets of every process, as one gptpd answers for all their domains.
func managementSocket(key string) rule {
	return func(s scope, o *option) {
		usual := config.Default("").Management
		paths := slices.Concat(usual.Sockets, usual.ReadOnlySockets)
		moved := slices.ContainsFunc(s.domains, func(p *process) bool { return !p.get(global, "uds_address").is(paths...) })
		if o.is(paths...) && !moved {
			o.needless("gptpd serves ptp4l's usual paths by default")
			return
		}
		if o.implied && key == "read_only_sockets" {
			return // whoever moves the sockets may run several daemons, which cannot share this one
		}
		items := []string{quoted(o.value)}
		if o.implied {
			items = []string{quoted(usual.Sockets[0]), quoted(usual.Sockets[1])}
		}
		earlier := s.find(inTable("management"), key)
		if earlier == nil {
			s.set(o, inTable("management"), key, "["+strings.Join(items, ", ")+"]")
			return
		}
		for _, item := range items {
			if !strings.Contains(earlier.value, item) {
				earlier.value = fmt.Sprintf("%s, %s]", strings.TrimSuffix(earlier.value, "]"), item)
			}
		}
		o.needless(key + " under [management] lists it")
	}
}

// summaryInterval keeps the lines coming for whoever watched them.
func summaryInterval(s scope, o *option) {
	const longest = 16 // 18 hours
	if o.implied && !s.get("verbose").is("1") {
		return
	}
	if log, ok := s.integer(o); ok {
		s.put(o, "summary_interval", duration(time.Second<<min(max(log, 0), longest)))
	}
}

func keyFile(s scope, o *option) {
	if s.process.everywhere("spp", "-1") {
		o.needless("no port has an spp")
		return
	}
	under("authentication", absolutePath("key_file"))(s, o)
	s.warn(o, "gptpd refuses a key file that others may read; for the service, give it mode 640 and the group gptpd")
}
