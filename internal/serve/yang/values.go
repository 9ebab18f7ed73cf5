package yang

import (
	"encoding/binary"
	"fmt"
	"math"
	"strconv"
	"strings"

	"gptpd/ptp"
	"gptpd/status"
)

// octets is how the modules write identities, scaled-ns and float64: in upper-case hexadecimal, with dashes.
type octets string

func octetsOf(b []byte) octets { return octets(strings.ReplaceAll(fmt.Sprintf("% X", b), " ", "-")) }

func clockIdentity(c ptp.ClockIdentity) octets { return octetsOf(c[:]) }

func scaledNs(s ptp.Span) octets {
	scaled := ptp.ScaledSpanOf(s)
	return octetsOf(scaled[:])
}

func binary64(x float64) octets {
	return octetsOf(binary.BigEndian.AppendUint64(nil, math.Float64bits(x)))
}

func portIdentityOf(p ptp.PortIdentity) portIdentity {
	return portIdentity{clockIdentity(p.Clock), p.Port}
}

// timeInterval is nanoseconds times 2^16.
type timeInterval int64

func timeIntervalOf(s ptp.Span) timeInterval {
	switch scaled := math.Round(float64(s) * 0x1p16); {
	case scaled >= math.MaxInt64:
		return math.MaxInt64
	case scaled <= math.MinInt64:
		return math.MinInt64
	default:
		return timeInterval(scaled)
	}
}

// MarshalText makes a string of t, as RFC 7951 does of every 64-bit number.
func (t timeInterval) MarshalText() ([]byte, error) { return strconv.AppendInt(nil, int64(t), 10), nil }

// counter32 wraps, as YANG's counters do.
type counter32 uint32

// scaledRatio takes a ratio that was never measured for 1.
func scaledRatio(ratio float64) int32 {
	if ratio == 0 {
		return 0
	}
	return int32(ptp.ScaledRateOf(ptp.Rate(ratio - 1)))
}

func logInterval(interval ptp.Span) int8 {
	if interval <= 0 {
		return int8(ptp.IntervalStop)
	}
	return int8(math.Round(math.Log2(interval.Seconds())))
}

// identityRef names a value. It is empty for a value that the module has no name for, and its leaf is then left out.
type identityRef string

func identityOf(prefix, name string) identityRef {
	if name == "" {
		return ""
	}
	return identityRef("ieee1588-ptp-tt:" + prefix + name)
}

func qualityOf(c status.Candidate) clockQuality {
	return clockQuality{Class: clockClass(c.Class), Accuracy: clockAccuracy(c.Accuracy), Variance: c.Variance}
}

func clockClass(class uint8) identityRef {
	return identityOf("cc-", map[uint8]string{
		6: "primary-sync", 7: "primary-sync-lost", 13: "application-specific-sync", 14: "application-specific-sync-lost",
		52: "primary-sync-alternative-a", 58: "application-specific-alternative-a",
		187: "primary-sync-alternative-b", 193: "application-specific-alternative-b",
		248: "default", 255: "time-receiver-only",
	}[class])
}

func clockAccuracy(accuracy uint8) identityRef {
	const finest = 0x17
	// "25ps" lacks its dash in the module too.
	names := strings.Fields(`1000-fs 2500-fs 10-ps 25ps 100-ps 250-ps 1000-ps 2500-ps 10-ns 25-ns 100-ns 250-ns 1000-ns 2500-ns
		10-us 25-us 100-us 250-us 1000-us 2500-us 10-ms 25-ms 100-ms 250-ms 1-s 10-s gt-10-s`)
	if accuracy < finest || int(accuracy) >= finest+len(names) {
		return ""
	}
	return identityOf("ca-time-accurate-to-", names[accuracy-finest])
}

func timeSource(source uint8) identityRef {
	return identityOf("", map[uint8]string{
		0x10: "atomic-clock", 0x20: "gnss", 0x30: "terrestrial-radio", 0x39: "serial-time-code",
		0x40: "ptp", 0x50: "ntp", 0x60: "hand-set", 0x90: "other", 0xA0: "internal-oscillator",
	}[source])
}
