package config

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	"gptpd/internal/config/tomlfile"
	"gptpd/internal/node/settings"
	"gptpd/internal/node/step"
	"gptpd/ptp"
)

var (
	octet         = tomlfile.Int[uint8](0, 255)
	utcOffset     = tomlfile.Int[int16](0, 255)
	stepThreshold = tomlfile.Duration(100*time.Nanosecond, time.Hour)
	errorLimit    = tomlfile.Span(0, time.Second)
	timescaleName = tomlfile.Enum("tai", "utc", "arbitrary")
	domainNumber  = tomlfile.Int[ptp.Domain](0, 127)
)

// ReadProfile reads t's profile key.
func ReadProfile(t *tomlfile.Table) settings.Profile {
	profile := settings.Standard
	tomlfile.Get(t, "profile", &profile, tomlfile.Enum(settings.Standard, settings.Automotive, settings.Milan))
	return profile
}

// ReadNode lays the [clock], [[domain]], [redundancy] and [guard] below t over c.
// It writes through none of c's slices and maps, so c may be a copy of shared defaults.
func ReadNode(t *tomlfile.Table, c *settings.Config) {
	readClock(t.Table("clock"), c)
	readDomains(t, c)
	readRedundancy(t.Table("redundancy"), &c.Redundancy)
	guard := t.Table("guard")
	tomlfile.Get(guard, "cycle", &c.Guard.Cycle, tomlfile.Duration(time.Microsecond, time.Second))
	tomlfile.Get(guard, "window", &c.Guard.Length, tomlfile.Duration(time.Nanosecond, time.Second))
	tomlfile.Get(guard, "alternate", &c.AlternateCycles, tomlfile.Bool)
}

func readClock(t *tomlfile.Table, c *settings.Config) {
	tomlfile.Get(t, "identity", &c.Identity, tomlfile.Parsed(clockIdentity))
	var priority1, priority2 uint8
	has1, has2 := tomlfile.Get(t, "priority1", &priority1, octet), tomlfile.Get(t, "priority2", &priority2, octet)
	c.Domains = slices.Clone(c.Domains)
	for i := range c.Domains {
		if has1 {
			c.Domains[i].Priority1 = priority1
		}
		if has2 {
			c.Domains[i].Priority2 = priority2
		}
	}

	clock, scale := &c.Clock, &c.Clock.Timescale
	tomlfile.Get(t, "class", &clock.Quality.Class, octet)
	tomlfile.Get(t, "accuracy", &clock.Quality.Accuracy, octet)
	tomlfile.Get(t, "variance", &clock.Quality.Variance, tomlfile.Int[uint16](0, 0xFFFF))
	var timescale string
	if tomlfile.Get(t, "timescale", &timescale, timescaleName) {
		scale.TAI = timescale == "tai"
	}
	tomlfile.Get(t, "utc_offset", &scale.UTCOffset, utcOffset)
	tomlfile.Get(t, "utc_offset_valid", &scale.UTCOffsetValid, tomlfile.Bool)
	tomlfile.Get(t, "time_source", &scale.Source, timeSource)
	tomlfile.Get(t, "time_traceable", &scale.TimeTraceable, tomlfile.Bool)
	tomlfile.Get(t, "frequency_traceable", &scale.FrequencyTraceable, tomlfile.Bool)

	tomlfile.Get(t, "steer", &clock.Steer, tomlfile.Bool)
	tomlfile.Get(t, "step_policy", &clock.StepPolicy, tomlfile.Enum(step.Step, step.Slew, step.Hold))
	tomlfile.Get(t, "step_threshold", &clock.StepThreshold, stepThreshold)
	tomlfile.Get(t, "first_step_threshold", &clock.FirstStepThreshold, firstStepThreshold)
	tomlfile.Get(t, "max_slew", &clock.MaxSlew, tomlfile.Rate(ptp.PPB, FastestSlew))
	tomlfile.Get(t, "holdover", &clock.Holdover, tomlfile.Duration(0, 365*24*time.Hour))
	tomlfile.Get(t, "unknown_hop_error", &clock.UnknownHopError, errorLimit)
}

// neverStep stands for "off". No offset is beyond it.
const neverStep time.Duration = math.MaxInt64

func firstStepThreshold(v tomlfile.Value) (time.Duration, error) {
	threshold, err := orOff(stepThreshold)(v)
	return cmp.Or(threshold, neverStep), err
}

func clockIdentity(text string) (ptp.ClockIdentity, error) {
	var identity ptp.ClockIdentity
	if identity.UnmarshalText([]byte(text)) != nil {
		return identity, fmt.Errorf(`%s is not 16 hexadecimal digits, such as "020000.fffe.000001"`, tomlfile.Quote(text))
	}
	if identity == (ptp.ClockIdentity{}) || identity == ptp.AllPorts().Clock {
		return identity, errors.New("all zeros and all ones are reserved; remove the key to take the identity from the first port's address")
	}
	return identity, nil
}

// timeSources are the values of IEEE 1588's timeSource.
var timeSources = map[string]uint8{
	"atomic-clock": 0x10, "gnss": 0x20, "gps": 0x20, "terrestrial-radio": 0x30, "serial-time-code": 0x39,
	"ptp": 0x40, "ntp": 0x50, "hand-set": 0x60, "other": 0x90, "internal-oscillator": 0xA0,
}

func timeSource(v tomlfile.Value) (uint8, error) {
	if _, err := tomlfile.String(v); err != nil {
		return octet(v)
	}
	name, err := tomlfile.Enum(slices.Sorted(maps.Keys(timeSources))...)(v)
	return timeSources[name], err
}

func readDomains(parent *tomlfile.Table, c *settings.Config) {
	var domains []settings.DomainConfig
	for _, t := range limited(parent, "domain", settings.MaxDomains) {
		domain := settings.DomainConfig{Priority1: c.Domains[0].Priority1, Priority2: c.Domains[0].Priority2}
		tomlfile.Need(t, "number", &domain.Number, domainNumber)
		tomlfile.Get(t, "priority1", &domain.Priority1, octet)
		tomlfile.Get(t, "priority2", &domain.Priority2, octet)
		readDomainTime(t, &domain)
		roles := t.Table("roles")
		for _, name := range roles.Keys() {
			var role settings.Role
			if tomlfile.Get(roles, name, &role, domainRole) {
				if domain.Roles == nil {
					domain.Roles = map[string]settings.Role{}
				}
				domain.Roles[name] = role
			}
		}
		domains = append(domains, domain)
	}
	if domains != nil {
		c.Domains = domains
	}
}

func domainRole(v tomlfile.Value) (settings.Role, error) {
	role, err := tomlfile.Enum(settings.Auto, settings.Transmitter, settings.Receiver, settings.Off)(v)
	if err != nil && strings.HasSuffix(v.String(), "table") {
		err = fmt.Errorf(`%w; a name with a dot needs quotes, as in "eth0.2" = "receiver"`, err)
	}
	return role, err
}

func readRedundancy(t *tomlfile.Table, r *settings.RedundancyConfig) {
	hasMode := tomlfile.Get(t, "mode", &r.Mode, tomlfile.Enum(settings.NoRedundancy, settings.HotStandby, settings.Vote, settings.SyncMaster))
	if tomlfile.Get(t, "domains", &r.Domains, tomlfile.List(domainNumber, settings.MaxDomains)) || hasMode {
		r.Faults = defaultFaults(r)
	}
	tomlfile.Get(t, "faults", &r.Faults, tomlfile.Int[int](0, (settings.MaxDomains-1)/2))
	if tomlfile.Get(t, "reference", &r.Reference, domainNumber) {
		r.HasReference = true
	}
	tomlfile.Get(t, "threshold", &r.Threshold, tomlfile.Duration(time.Nanosecond, time.Second))
	tomlfile.Get(t, "max_drift", &r.MaxDrift, tomlfile.Drift(ptp.PPB, 1000*ptp.PPM))
	tomlfile.Get(t, "recovery", &r.Recovery, tomlfile.Duration(0, 24*time.Hour))
}

// defaultFaults allows for masters that tell each hearer a different time,
// which takes 3f+1 of them, once there are enough for that.
func defaultFaults(r *settings.RedundancyConfig) int {
	switch n := len(r.Domains); {
	case r.Mode != settings.Vote && r.Mode != settings.SyncMaster:
		return 0
	case n < 4:
		return (n - 1) / 2
	default:
		return (n - 1) / 3
	}
}
