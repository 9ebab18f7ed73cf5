package mgmt

import (
	"gptpd/bmca"
	"gptpd/internal/node/settings"
	"gptpd/ptp"
	"gptpd/status"
)

// managementID names a data set.
type managementID uint16

// The identifiers that are used outside dataSets.
const (
	idUserDescription managementID = 0x0002
	idCurrent         managementID = 0x2001
	idParent          managementID = 0x2002
	idPort            managementID = 0x2004
	idTimeStatus      managementID = 0xC000
	idSubscribe       managementID = 0xC003
	idLinkDelay       managementID = 0xC00B
)

// dataSet says how to read and change one managementID.
type dataSet struct {
	get func(view) fields
	// set takes a SET, and command a COMMAND. Either may be nil.
	set, command *setter
	// perPort sets are answered once for each port addressed.
	perPort bool
	// private sets are refused on the read-only socket, as ptp4l refuses them.
	private bool
	// configured sets need view.config.
	configured bool
}

// dataSets holds everything but idSubscribe, which belongs to the server and not the node.
var dataSets = map[managementID]dataSet{
	0x0000:            {get: noData, perPort: true}, // NULL_MANAGEMENT
	0x0001:            {get: view.clockDescription, perPort: true},
	idUserDescription: {get: func(v view) fields { return fields{}.text(v.snapshot.Name) }},
	0x2000:            {get: view.defaultDataSet},
	idCurrent:         {get: view.currentDataSet},
	idParent:          {get: view.parentDataSet},
	0x2003:            {get: func(v view) fields { return timeProperties(nil, v.domain.Timescale) }},
	idPort:            {get: view.portDataSet, perPort: true},
	0x2005:            {get: octet(func(v view) uint8 { return v.domain.Own.Priority1 }), set: &setter{"PRIORITY1", 2, setPriority1}},
	0x2006:            {get: octet(func(v view) uint8 { return v.domain.Own.Priority2 }), set: &setter{"PRIORITY2", 2, setPriority2}},
	0x2007:            {get: octet(func(v view) uint8 { return uint8(v.domain.Number) })},
	0x2008:            {get: octet(func(v view) uint8 { return bit[uint8](v.neverLeads(), 1) })}, // SLAVE_ONLY
	0x2009:            {get: octet(func(v view) uint8 { return logInterval(v.state.AnnounceInterval) }), perPort: true},
	0x200A:            {get: octet(func(v view) uint8 { return v.state.AnnounceTimeout }), perPort: true},
	0x200B:            {get: octet(func(v view) uint8 { return logInterval(v.state.SyncInterval) }), perPort: true},
	0x200C:            {get: octet(func(view) uint8 { return ptpVersion }), perPort: true},
	0x200D:            {get: noData, command: &setter{"ENABLE_PORT", 0, enablePort}, perPort: true},
	0x200E:            {get: noData, command: &setter{"DISABLE_PORT", 0, disablePort}, perPort: true},
	0x2010:            {get: octet(func(v view) uint8 { return v.domain.Own.Accuracy })},
	0x2012:            {get: timeFlagsOnly(ptp.TimeTraceable | ptp.FrequencyTraceable)},
	0x2013:            {get: view.timescaleProperties},
	0x2015:            {get: view.pathTrace}, // linuxptp's number for it
	0x3001:            {get: octet(view.masterOnly), perPort: true, configured: true},
	0x401C:            {get: view.pathTrace}, // the number that PipeWire asks for
	0x6000:            {get: octet(view.delayMechanism), perPort: true},
	0x6001:            {get: octet(func(v view) uint8 { return logInterval(v.port.PdelayInterval) }), perPort: true},

	idTimeStatus: {get: view.timeStatus},
	0xC001:       {get: view.grandmasterSettings, set: &setter{"GRANDMASTER_SETTINGS_NP", 8, setGrandmasterSettings}, configured: true},
	0xC002:       {get: view.portSettings, set: &setter{"PORT_DATA_SET_NP", 8, setPortSettings}, perPort: true, configured: true},
	0xC004:       {get: view.portProperties, perPort: true, private: true},
	0xC005:       {get: view.portStats, perPort: true},
	0xC006:       {get: octet(view.syncUncertain), set: &setter{"SYNCHRONIZATION_UNCERTAIN_NP", 2, setSyncUncertain}, configured: true},
	0xC007:       {get: view.portServiceStats, perPort: true},
	0xC009:       {get: view.portHardwareClock, perPort: true, private: true},
	idLinkDelay:  {get: view.linkDelay, perPort: true},
	0xC00C:       {get: view.portCorrections, set: &setter{"PORT_CORRECTIONS_NP", 24, setPortCorrections}, perPort: true, configured: true},
}

const ptpVersion = 2

// view is the daemon as one domain, and perhaps one port, shows it.
type view struct {
	snapshot *status.Snapshot
	config   *settings.Config
	domain   *status.Domain
	port     *status.Port
	state    *status.PortState
}

// viewOf reports false if the daemon does not run that domain.
func viewOf(snapshot *status.Snapshot, number ptp.Domain) (view, bool) {
	for i := range snapshot.Domains {
		if snapshot.Domains[i].Number == number {
			return view{snapshot: snapshot, domain: &snapshot.Domains[i]}, true
		}
	}
	return view{}, false
}

// ports returns a view for each port that number addresses.
func (v view) ports(number uint16) []view {
	var views []view
	for i := range min(len(v.snapshot.Ports), len(v.domain.Ports)) {
		v.port, v.state = &v.snapshot.Ports[i], &v.domain.Ports[i]
		if number == ptp.AllPorts().Port || number == v.port.Identity.Port {
			views = append(views, v)
		}
	}
	return views
}

// identity is the source of a reply.
func (v view) identity() ptp.PortIdentity {
	if v.port != nil {
		return v.port.Identity
	}
	return ptp.PortIdentity{Clock: v.snapshot.Identity}
}

func noData(view) fields { return nil }

func octet(get func(view) uint8) func(view) fields {
	return func(v view) fields { return fields{get(v), 0} }
}

func (v view) neverLeads() bool { return v.domain.Own.Priority1 == bmca.NeverLeads }

// grandmaster is this node when there is no other, as in IEEE 1588.
func (v view) grandmaster() ptp.ClockIdentity {
	if v.domain.Grandmaster == (ptp.ClockIdentity{}) {
		return v.snapshot.Identity
	}
	return v.domain.Grandmaster
}

func candidate(f fields, c status.Candidate) fields {
	return f.u8(c.Priority1, c.Class, c.Accuracy).u16(c.Variance).u8(c.Priority2)
}

func (v view) defaultDataSet() fields {
	const twoStep, slaveOnly uint8 = 1, 2
	f := fields{twoStep | bit(v.neverLeads(), slaveOnly), 0}.u16(uint16(len(v.snapshot.Ports)))
	return candidate(f, v.domain.Own).clock(v.snapshot.Identity).u8(uint8(v.domain.Number), 0)
}

func (v view) currentDataSet() fields {
	var delay ptp.Span
	for _, p := range v.ports(ptp.AllPorts().Port) {
		if p.state.Role == status.Receiver {
			delay = p.port.LinkDelay
		}
	}
	return fields{}.u16(v.domain.StepsRemoved).interval(v.domain.Offset).interval(delay)
}

func (v view) parentDataSet() fields {
	const varianceNotMeasured, phaseChangeNotMeasured = 0xFFFF, 0x7FFFFFFF
	f := fields{}.port(v.domain.Parent).u8(0, 0).u16(varianceNotMeasured).u32(phaseChangeNotMeasured)
	return candidate(f, v.domain.Best).clock(v.grandmaster())
}

func timeFlags(t status.Timescale) ptp.Flags {
	return bit(t.Leap > 0, ptp.Leap61) | bit(t.Leap < 0, ptp.Leap59) |
		bit(t.UTCOffsetValid, ptp.UTCOffsetValid) | bit(t.TAI, ptp.PTPTimescale) |
		bit(t.TimeTraceable, ptp.TimeTraceable) | bit(t.FrequencyTraceable, ptp.FrequencyTraceable)
}

func timeFlagsOnly(mask ptp.Flags) func(view) fields {
	return octet(func(v view) uint8 { return uint8(timeFlags(v.domain.Timescale) & mask) })
}

func timeProperties(f fields, t status.Timescale) fields {
	return f.u16(uint16(t.UTCOffset)).u8(uint8(timeFlags(t)), t.Source)
}

func (v view) timescaleProperties() fields {
	return fields{uint8(timeFlags(v.domain.Timescale) & ptp.PTPTimescale), v.domain.Timescale.Source}
}

func (v view) pathTrace() fields {
	var f fields
	for _, clock := range v.domain.Path[:min(len(v.domain.Path), ptp.MaxPath)] {
		f = f.clock(clock)
	}
	return f
}

func (v view) timeStatus() fields {
	d := v.domain
	f := fields{}.u64(uint64(d.Offset.Duration())).u64(uint64(d.LastSyncTime)).rate(ratioOffset(d.RateRatio))
	phase := ptp.ScaledSpanOf(d.TimeBase.PhaseChange)
	f = f.rate(ptp.Rate(d.TimeBase.FrequencyChange) * ptp.PPB).u16(d.TimeBase.Indicator).u8(phase[:]...)
	// To linuxptp, gmPresent means that some other clock leads.
	return f.u32(bit[uint32](v.grandmaster() != v.snapshot.Identity, 1)).clock(v.grandmaster())
}

// ratioOffset takes a ratio that was never measured for 1.
func ratioOffset(ratio float64) ptp.Rate {
	if ratio == 0 {
		return 0
	}
	return ptp.Rate(ratio - 1)
}

func (v view) grandmasterSettings() fields {
	clock := &v.config.Clock
	return timeProperties(fields{clock.Quality.Class, clock.Quality.Accuracy}.u16(clock.Quality.Variance), clock.Timescale)
}

func (v view) syncUncertain() uint8 {
	switch v.config.Clock.Certainty {
	case settings.Certain:
		return syncCertain
	case settings.Uncertain:
		return syncUncertain
	default:
		return syncDontCare
	}
}
