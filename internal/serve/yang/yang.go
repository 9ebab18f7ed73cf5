// Package yang writes a snapshot as the operational data of the IEEE's modules
// ieee1588-ptp-tt, ieee802-dot1as-gptp and ieee802-dot1as-hs, in the JSON of RFC 7951.
package yang

import (
	"encoding/json"
	"io"

	"gptpd/bmca"
	"gptpd/ptp"
	"gptpd/status"
)

const (
	// gPTP is the sdoId: majorSdoId 1 and minorSdoId 0.
	gPTP       = 0x100
	ptpVersion = 2
)

// Write prints one document. Each domain is an instance, with the domain's number for its index.
func Write(w io.Writer, s *status.Snapshot) error {
	var d document
	for i := range s.Domains {
		d.PTP.Instances.Instance = append(d.PTP.Instances.Instance, instanceOf(s, &s.Domains[i]))
	}
	d.PTP.CommonServices = commonServices{CMLDS: cmldsOf(s), HotStandby: hotStandbyOf(s)}
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	return encoder.Encode(d)
}

func instanceOf(s *status.Snapshot, d *status.Domain) instance {
	in := instance{
		Index:          uint32(d.Number),
		Current:        currentOf(d),
		Parent:         parentOf(s, d),
		TimeProperties: timePropertiesOf(d.Timescale),
		PathTrace:      pathTraceDS{Enable: true},
	}
	for _, clock := range d.Path {
		in.PathTrace.List = append(in.PathTrace.List, clockIdentity(clock))
	}
	for i := range min(len(s.Ports), len(d.Ports)) {
		in.Ports.Port = append(in.Ports.Port, portOf(&s.Ports[i], &d.Ports[i]))
		if d.Ports[i].Role == status.Receiver {
			in.Current.MeanDelay = timeIntervalOf(s.Ports[i].LinkDelay)
		}
	}
	in.Default = defaultDS{
		ClockIdentity: clockIdentity(s.Identity), NumberPorts: len(in.Ports.Port),
		ClockQuality: qualityOf(d.Own), Priority1: d.Own.Priority1, Priority2: d.Own.Priority2,
		DomainNumber: uint8(d.Number), SDO: gPTP, Enable: true, GMCapable: d.Own.Priority1 != bmca.NeverLeads,
	}
	// A domain can have a good estimate while the clock that follows it is still on its way there.
	in.Sync.IsSynced = d.State.Synchronised() && (!d.Followed || s.State.Synchronised())
	return in
}

func currentOf(d *status.Domain) currentDS {
	return currentDS{
		StepsRemoved:      d.StepsRemoved,
		Offset:            timeIntervalOf(d.Offset),
		LastGMPhaseChange: scaledNs(d.TimeBase.PhaseChange),
		LastGMFreqChange:  binary64(d.TimeBase.FrequencyChange * float64(ptp.PPB)),
		GMTimeBase:        d.TimeBase.Indicator,
		GMChangeCount:     counter32(d.GrandmasterChanges),
	}
}

func parentOf(s *status.Snapshot, d *status.Domain) parentDS {
	present := d.Grandmaster != (ptp.ClockIdentity{})
	grandmaster, best := d.Grandmaster, d.Best
	if !present {
		// A clock that hears no grandmaster names itself, as in IEEE 1588.
		grandmaster, best = s.Identity, d.Own
	}
	return parentDS{
		ParentPort: portIdentityOf(d.Parent), Grandmaster: clockIdentity(grandmaster),
		ClockQuality: qualityOf(best), Priority1: best.Priority1, Priority2: best.Priority2,
		CumulativeRateRatio: scaledRatio(d.RateRatio), GMPresent: present,
	}
}

func timePropertiesOf(t status.Timescale) timePropertiesDS {
	properties := timePropertiesDS{
		UTCOffsetValid: t.UTCOffsetValid, Leap59: t.Leap < 0, Leap61: t.Leap > 0,
		TimeTraceable: t.TimeTraceable, FrequencyTraceable: t.FrequencyTraceable,
		PTPTimescale: t.TAI, TimeSource: timeSource(t.Source),
	}
	if t.UTCOffsetValid {
		properties.UTCOffset = &t.UTCOffset
	}
	return properties
}

func portOf(p *status.Port, state *status.PortState) port {
	mechanism := "p2p"
	switch {
	case p.IEEE1588 != nil:
		mechanism = "e2e"
	case p.CMLDS:
		mechanism = "common-p2p"
	}
	return port{
		Index: p.Identity.Port, Interface: p.Interface, Statistics: statisticsOf(p, state),
		DS: portDS{
			Identity: portIdentityOf(p.Identity), State: portState(state.Role), ASCapable: state.ASCapable,
			Version: ptpVersion, MinorVersion: p.MinorVersion, DelayMechanism: mechanism,
			MeanLinkDelay: timeIntervalOf(p.LinkDelay), MeanLinkDelayThresh: timeIntervalOf(p.MaxLinkDelay),
			NeighborRateRatio:      scaledRatio(p.RateRatio),
			AnnounceReceiptTimeout: state.AnnounceTimeout,
			LogAnnounceInterval:    logInterval(state.AnnounceInterval),
			LogSyncInterval:        logInterval(state.SyncInterval),
			LogPdelayReqInterval:   logInterval(p.PdelayInterval),
		},
	}
}

// portState gives one of the four states that 802.1AS uses.
func portState(role status.Role) string {
	switch role {
	case status.Transmitter:
		return "time-transmitter"
	case status.Receiver:
		return "time-receiver"
	case status.Passive:
		return "passive"
	default:
		return "disabled"
	}
}

// statisticsOf counts the timeouts of one domain, but the messages of the whole interface.
func statisticsOf(p *status.Port, state *status.PortState) portStatistics {
	var discarded uint64
	for _, count := range p.Dropped {
		discarded += count
	}
	return portStatistics{
		RxSync:               counter32(p.Received["sync"]),
		RxFollowUp:           counter32(p.Received["follow_up"]),
		RxPdelayReq:          counter32(p.Received["pdelay_req"]),
		RxPdelayResp:         counter32(p.Received["pdelay_resp"]),
		RxPdelayRespFollowUp: counter32(p.Received["pdelay_resp_follow_up"]),
		RxAnnounce:           counter32(p.Received["announce"]),
		RxDiscard:            counter32(discarded),
		SyncTimeouts:         counter32(state.SyncTimeouts),
		AnnounceTimeouts:     counter32(state.AnnounceTimeouts),
		TxSync:               counter32(p.Sent["sync"]),
		TxFollowUp:           counter32(p.Sent["follow_up"]),
		TxPdelayReq:          counter32(p.Sent["pdelay_req"]),
		TxPdelayResp:         counter32(p.Sent["pdelay_resp"]),
		TxPdelayRespFollowUp: counter32(p.Sent["pdelay_resp_follow_up"]),
		TxAnnounce:           counter32(p.Sent["announce"]),
	}
}
