package pins

import (
	"io"
	"math"
	"slices"
	"testing"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"gptpd/ptp"
)

// model is the kernel and one driver, as far as pins go.
type model struct {
	// name is the key in drivers, if it has one.
	name   string
	counts Counts
	// start returns when the first pulse comes that a request gives. The default keeps an absolute start, and refuses all flags.
	start func(now time.Duration, request *unix.PtpPeroutRequest) (time.Duration, error)
	// refuses returns the error for a capture's flags, which have strictFlags if it was the new request.
	refuses func(flags uint32) error
	// index is what an edge is reported under. The default is its channel.
	index func(pin, channel int) int
	// sticky ignores a start while it believes that the channel runs, and stopsAll stops every pin with one.
	sticky, stopsAll bool
	// remembers ignores a capture while it believes that the channel captures.
	remembers bool
	// tick is what it cuts a period down to a multiple of. Each request for an output takes it delay, and each sleep is longer by oversleep.
	tick             time.Duration
	delay, oversleep func() time.Duration

	time                time.Duration
	table               [8]use
	outputs             [4]modelOutput
	capturing, believed [4]bool
	// captures and stops count the requests for inputs.
	captures, stops int
	events          []unix.PtpExttsEvent
	// With record, pulses has all that were made up to the last stop.
	record bool
	pulses []time.Duration
}

type modelOutput struct {
	// believed is what the driver thinks of running.
	running, believed bool
	period, phase     time.Duration
	starts            int
	// first is the first pulse since the last start.
	first time.Duration
}

func duration(t unix.PtpClockTime) time.Duration { return time.Duration(timeOf(t).Nanoseconds()) }

func (m *model) own(t *testing.T) *Owner {
	t.Helper()
	d, err := newDevice(m, "/dev/ptp0", drivers[m.name])
	if err != nil {
		t.Fatal(err)
	}
	return Own(d)
}

func (m *model) now() (ptp.Time, error) { return ptp.TimeOf(int64(m.time)), nil }

func (m *model) sleep(d time.Duration) {
	m.time += d
	m.spend(m.oversleep)
}

func (m *model) spend(delay func() time.Duration) {
	if delay != nil {
		m.time += delay()
	}
}

func (*model) Close() error { return nil }

func (m *model) read(time.Time) (unix.PtpExttsEvent, error) {
	if len(m.events) == 0 {
		return unix.PtpExttsEvent{}, io.EOF
	}
	event := m.events[0]
	m.events = m.events[1:]
	return event, nil
}

// pulse puts an edge on a pin.
func (m *model) pulse(pin, channel int) {
	if !m.capturing[channel] || (m.counts.Pins > 0 && m.table[pin] != use{unix.PTP_PF_EXTTS, channel}) {
		return
	}
	index := channel
	if m.index != nil {
		index = m.index(pin, channel)
	}
	m.events = append(m.events, unix.PtpExttsEvent{T: clockTime(m.time), Index: uint32(index)})
}

// reset is what a driver does to the hardware behind its own back.
func (m *model) reset() {
	m.capturing = [len(m.capturing)]bool{}
	for i := range m.outputs {
		m.outputs[i].running = false
	}
}

func (m *model) disable(u use) {
	switch u.function {
	case unix.PTP_PF_EXTTS:
		m.capturing[u.channel] = false
		m.believed[u.channel] = false
	case unix.PTP_PF_PEROUT:
		out := &m.outputs[u.channel]
		for at := out.first; m.record && out.running && at <= m.time; at += out.period {
			m.pulses = append(m.pulses, at)
		}
		m.outputs[u.channel].running = false
		m.outputs[u.channel].believed = false
	default:
		return
	}
	if m.stopsAll {
		m.reset()
	}
}

func (m *model) ioctl(request uintptr, argument unsafe.Pointer) error {
	switch request {
	case unix.PTP_CLOCK_GETCAPS:
		*(*unix.PtpClockCaps)(argument) = unix.PtpClockCaps{N_pins: int32(m.counts.Pins), N_ext_ts: int32(m.counts.Inputs), N_per_out: int32(m.counts.Outputs)}
	case unix.PTP_PIN_GETFUNC:
		entry := (*unix.PtpPinDesc)(argument)
		entry.Func, entry.Chan = m.table[entry.Index].function, uint32(m.table[entry.Index].channel)
	case unix.PTP_PIN_SETFUNC:
		entry := (*unix.PtpPinDesc)(argument)
		m.assign(int(entry.Index), use{entry.Func, int(entry.Chan)})
	case unix.PTP_EXTTS_REQUEST:
		return m.capture(*(*unix.PtpExttsRequest)(argument), 0)
	case unix.PTP_EXTTS_REQUEST2:
		return m.capture(*(*unix.PtpExttsRequest)(argument), unix.PTP_STRICT_FLAGS)
	case unix.PTP_PEROUT_REQUEST:
		old := *(*unix.PtpPeroutRequest)(argument)
		old.Flags = 0
		return m.generate(&old)
	case unix.PTP_PEROUT_REQUEST2:
		return m.generate((*unix.PtpPeroutRequest)(argument))
	}
	return nil
}

func (m *model) assign(pin int, u use) {
	if other := slices.Index(m.table[:], u); other >= 0 {
		m.disable(u)
		m.table[other] = use{}
	}
	m.disable(m.table[pin])
	m.table[pin] = u
}

func (m *model) capture(request unix.PtpExttsRequest, strict uint32) error {
	if request.Flags&unix.PTP_ENABLE_FEATURE == 0 {
		m.stops++
		m.disable(use{unix.PTP_PF_EXTTS, int(request.Index)})
		return nil
	}
	if m.refuses != nil {
		if err := m.refuses(request.Flags | strict); err != nil {
			return err
		}
	}
	m.captures++
	if !m.remembers || !m.believed[request.Index] {
		m.capturing[request.Index] = true
	}
	m.believed[request.Index] = true
	return nil
}

func (m *model) generate(request *unix.PtpPeroutRequest) error {
	out := &m.outputs[request.Index]
	m.spend(m.delay)
	period := duration(request.Period).Truncate(m.tick)
	if period == 0 {
		m.disable(use{unix.PTP_PF_PEROUT, int(request.Index)})
		return nil
	}
	if m.sticky && out.believed {
		return nil
	}
	start := keepsStart
	if m.start != nil {
		start = m.start
	}
	first, err := start(m.time, request)
	if err == nil {
		*out = modelOutput{running: first > m.time, believed: true, period: period, first: first, phase: first % period, starts: out.starts + 1}
	}
	return err
}

func keepsStart(_ time.Duration, request *unix.PtpPeroutRequest) (time.Duration, error) {
	if request.Flags != 0 {
		return 0, unix.EOPNOTSUPP
	}
	return duration(request.StartOrPhase), nil
}

func checksNothing(_ time.Duration, request *unix.PtpPeroutRequest) (time.Duration, error) {
	return duration(request.StartOrPhase), nil
}

func raisesSeconds(now time.Duration, request *unix.PtpPeroutRequest) (time.Duration, error) {
	start, err := keepsStart(now, request)
	return max(start.Truncate(time.Second), now.Truncate(time.Second)+2*time.Second) + start%time.Second, err
}

func nudges(now time.Duration, request *unix.PtpPeroutRequest) (time.Duration, error) {
	start, err := keepsStart(now, request)
	for start < now+time.Second {
		start += duration(request.Period) / 16
	}
	return start, err
}

func onPhase(now time.Duration, request *unix.PtpPeroutRequest, phase time.Duration) time.Duration {
	return Signal{Period: duration(request.Period), Phase: phase}.firstPulse(now + 1)
}

func takesOnlyPhase(now time.Duration, request *unix.PtpPeroutRequest) (time.Duration, error) {
	if request.StartOrPhase.Sec != 0 {
		return 0, unix.EINVAL
	}
	return onPhase(now, request, duration(request.StartOrPhase)), nil
}

func ignoresStart(now time.Duration, request *unix.PtpPeroutRequest) (time.Duration, error) {
	if request.Flags&unix.PTP_PEROUT_PHASE == 0 {
		return onPhase(now, request, 0), nil
	}
	return onPhase(now, request, duration(request.StartOrPhase)), nil
}

func compares32Bits(now time.Duration, request *unix.PtpPeroutRequest) (time.Duration, error) {
	start, err := keepsStart(now, request)
	if start > math.MaxUint32 {
		return 0, unix.ERANGE
	}
	return now + time.Duration(uint32(start-now)), err
}

func needsBothEdges(flags uint32) error {
	if flags&unix.PTP_STRICT_FLAGS != 0 && flags&unix.PTP_EXTTS_EDGES != unix.PTP_EXTTS_EDGES {
		return unix.EOPNOTSUPP
	}
	return nil
}

func notStrict(flags uint32) error {
	if flags&unix.PTP_STRICT_FLAGS != 0 {
		return unix.EOPNOTSUPP
	}
	return nil
}

// models returns a new model of each way in which drivers differ.
func models() map[string]*model {
	table, fixed := Counts{Pins: 4, Inputs: 2, Outputs: 2}, Counts{Inputs: 2, Outputs: 2}
	byPin := func(pin, _ int) int { return pin }
	all := map[string]*model{
		"igb":     {name: "igb", counts: table, refuses: needsBothEdges, tick: 2},
		"igc":     {name: "igc", counts: table, refuses: needsBothEdges, start: raisesSeconds},
		"i40e":    {name: "i40e", counts: table, refuses: notStrict, index: func(int, int) int { return 1 }, stopsAll: true},
		"am65":    {name: "CTPS timer", counts: fixed, start: checksNothing, sticky: true, tick: 5},
		"stmmac":  {name: "stmmac ptp", counts: fixed, tick: 40},
		"cpsw":    {name: "CTPS timer", counts: fixed, refuses: notStrict, remembers: true},
		"fec":     {name: "fec ptp", counts: fixed, sticky: true},
		"lan966x": {name: "lan966x ptp", counts: table, start: takesOnlyPhase, index: byPin},
		"sja1105": {name: "SJA1105 PHC", counts: table, refuses: needsBothEdges, start: nudges},
		"ravb":    {name: "ravb clock", counts: fixed, refuses: notStrict, start: compares32Bits, remembers: true},
		"icssg":   {name: "ICSS IEP timer", counts: fixed, start: ignoresStart, sticky: true},
		"mlx5":    {name: "mlx5_ptp", counts: table, index: byPin},
		"bcm":     {name: "bcm_phy_ptp", counts: table},
		// What can be found out by trying must work for a driver that is not known by name.
		"like igc":     {counts: table, start: raisesSeconds},
		"like sja1105": {counts: table, start: nudges},
		"like lan966x": {counts: table, start: takesOnlyPhase, index: byPin},
	}
	for _, m := range all {
		m.time = 1797759000 * time.Second
	}
	return all
}
