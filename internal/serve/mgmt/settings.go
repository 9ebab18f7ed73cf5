package mgmt

import (
	"errors"
	"fmt"
	"time"

	"gptpd/internal/node/settings"
	"gptpd/ptp"
	"gptpd/status"
)

// A setter says how a SET, or a COMMAND, changes the settings.
type setter struct {
	// name is the data set's, as pmc spells it.
	name string
	// size is that of a SET's data. It is 0 for a COMMAND.
	size int
	// decode is given exactly size bytes, which it does not keep.
	decode func(data []byte) (change, error)
}

// A change is one request's effect.
type change struct {
	// apply is called for each port addressed, or once for the clock.
	apply func(v view, config *settings.Config)
	// words are the new values for the log, in pairs, under the names of gptpd's keys.
	words []any
}

// maxCorrection is the limit that the config file also puts on latencies and asymmetry.
const maxCorrection = 10 * time.Millisecond

// The values of SYNCHRONIZATION_UNCERTAIN_NP.
const (
	syncCertain   = 0
	syncUncertain = 1
	syncDontCare  = 0xFF
)

func (v view) domainIn(config *settings.Config) *settings.DomainConfig {
	for i := range config.Domains {
		if config.Domains[i].Number == v.domain.Number {
			return &config.Domains[i]
		}
	}
	return &settings.DomainConfig{} // not reached, as only a restart changes the domains
}

func (v view) portIn(config *settings.Config) *settings.PortConfig {
	for i := range config.Ports {
		if config.Ports[i].Interface == v.port.Interface {
			return &config.Ports[i]
		}
	}
	return &settings.PortConfig{} // not reached, as only a restart changes the ports
}

func setPriority1(data []byte) (change, error) {
	priority := data[0]
	return change{
		apply: func(v view, config *settings.Config) { v.domainIn(config).Priority1 = priority },
		words: []any{"priority1", priority},
	}, nil
}

func setPriority2(data []byte) (change, error) {
	priority := data[0]
	return change{
		apply: func(v view, config *settings.Config) { v.domainIn(config).Priority2 = priority },
		words: []any{"priority2", priority},
	}, nil
}

func setGrandmasterSettings(data []byte) (change, error) {
	quality := ptp.Quality{Class: data[0], Accuracy: data[1], Variance: wire.Uint16(data[2:])}
	flags := ptp.Flags(data[6])
	scale := status.Timescale{
		TAI: flags&ptp.PTPTimescale != 0, UTCOffset: int16(wire.Uint16(data[4:])), UTCOffsetValid: flags&ptp.UTCOffsetValid != 0,
		TimeTraceable: flags&ptp.TimeTraceable != 0, FrequencyTraceable: flags&ptp.FrequencyTraceable != 0, Source: data[7],
	}
	switch flags & (ptp.Leap61 | ptp.Leap59) {
	case ptp.Leap61:
		scale.Leap = 1
	case ptp.Leap59:
		scale.Leap = -1
	default:
	}
	timescale := "arbitrary"
	if scale.TAI {
		timescale = "tai"
	}
	return change{
		apply: func(_ view, config *settings.Config) {
			config.Clock.Quality = quality
			config.Clock.Timescale = scale
		},
		words: []any{
			"class", quality.Class, "accuracy", fmt.Sprintf("0x%X", quality.Accuracy), "variance", fmt.Sprintf("0x%X", quality.Variance),
			"timescale", timescale, "utc_offset", scale.UTCOffset, "utc_offset_valid", scale.UTCOffsetValid, "leap", scale.Leap,
			"time_traceable", scale.TimeTraceable, "frequency_traceable", scale.FrequencyTraceable, "time_source", fmt.Sprintf("0x%X", scale.Source),
		},
	}, nil
}

func setSyncUncertain(data []byte) (change, error) {
	var certainty settings.Certainty
	switch data[0] {
	case syncCertain:
		certainty = settings.Certain
	case syncUncertain:
		certainty = settings.Uncertain
	case syncDontCare:
	default:
		return change{}, errors.New("the value is not 0, 1 or 255")
	}
	return change{
		apply: func(_ view, config *settings.Config) { config.Clock.Certainty = certainty },
		words: []any{"uncertain", data[0]},
	}, nil
}

// setPortSettings leaves asCapable alone: it is measured.
func setPortSettings(data []byte) (change, error) {
	limit := time.Duration(wire.Uint32(data))
	return change{
		apply: func(v view, config *settings.Config) { v.portIn(config).MaxLinkDelay = limit },
		words: []any{"max_link_delay", limit},
	}, nil
}

// setPortCorrections makes the latencies hold at every link speed, as they do in ptp4l.
func setPortCorrections(data []byte) (change, error) {
	at := func(offset int) ptp.Span { return hostIntervalAt(data[offset:]) }
	latency := settings.Latency{Egress: at(0), Ingress: at(8)}
	asymmetry := at(16)
	if max(latency.Egress.Abs(), latency.Ingress.Abs(), asymmetry.Abs()) > ptp.SpanOf(maxCorrection) {
		return change{}, fmt.Errorf("a correction is beyond %v", maxCorrection)
	}
	return change{
		apply: func(v view, config *settings.Config) {
			port := v.portIn(config)
			port.Latency = latency
			port.LatencyAt = nil
			port.Asymmetry = asymmetry
		},
		words: []any{"egress_latency", latency.Egress.String(), "ingress_latency", latency.Ingress.String(), "asymmetry", asymmetry.String()},
	}, nil
}

func enablePort([]byte) (change, error) {
	return change{apply: func(v view, config *settings.Config) { v.portIn(config).Disabled = false }}, nil
}

func disablePort([]byte) (change, error) {
	return change{apply: func(v view, config *settings.Config) { v.portIn(config).Disabled = true }}, nil
}
