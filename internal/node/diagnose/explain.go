package diagnose

import (
	"fmt"
	"strings"
	"time"

	"gptpd/internal/node/autosar"
	"gptpd/ptp"
)

// pauseHint explains a lack of transmit timestamps that may yet end by itself.
const pauseHint = "some drivers, such as igb, give none for 15 s after losing one"

// Details are the names and figures that an explanation may quote.
type Details struct {
	// Problem is why the interface cannot be used, and Clock the name of its clock.
	Problem, Clock string
	Domain         ptp.Domain
	// StampsMayResume is true while a driver's pause could explain the lack of transmit timestamps.
	StampsMayResume bool
	// Responders are the devices that answer Pdelay_Req. If there are several, requests stop for Pause.
	Responders            []ptp.MAC
	Pause                 time.Duration
	LinkDelay, DelayLimit ptp.Span
	// Receiver is the domain's fixed receiver. OwnTimeAfter, if not 0, is when the node stops waiting for its Sync.
	Receiver     string
	OwnTimeAfter time.Duration
	// Sensors is what a plain IEEE 1588 port's server says of its trouble.
	Sensors Finding
	// Milan is true under that profile, which refuses several of the usual remedies.
	Milan bool
	// Bridge is true if the node has other ports.
	Bridge bool
}

// words are the symptom and the remedy of each reason that quotes nothing.
var words = map[Code]Finding{
	LinkDown:  {Symptom: "the link is down"},
	Disabled:  {Symptom: "pmc's DISABLE_PORT has switched it off, until ENABLE_PORT or a reload"},
	Off:       {Symptom: `its role is "off" in this domain`},
	Measuring: {Symptom: "the link delay is still being measured"},
	Unheard:   {Symptom: "no gPTP is heard from the neighbour"},
	RxStampsMissing: {
		Symptom: "frames arrive without timestamps",
		Remedy:  "the NIC's receive filter may not cover them",
	},
	BadResponses: {
		Symptom: "the times of the neighbour's answers to Pdelay_Req make no sense",
		Remedy:  "the timestamping at either end may be faulty",
	},
	NoResponse: {
		Symptom: "nothing answers Pdelay_Req",
		Remedy:  "the neighbour may not run gPTP, or a switch may drop frames to the destination address",
	},
	NoResponseFollowUp: {
		Symptom: "the neighbour answers Pdelay_Req but sends no follow-up",
		Remedy:  "its transmit timestamps may be failing",
	},
	AuthNeeded: {
		Symptom: "the neighbour signs its messages, and so ignores this port's",
		Remedy:  "set spp and key_id here, with its key file",
	},
	AuthOneStep: {
		Symptom: "the NIC does only one-step, and so changes messages after they are signed",
		Remedy:  `set timestamping = "software", or remove spp`,
	},
	AUTOSAROneStep: {
		Symptom: "the NIC does only one-step, so no Follow_Up carries AUTOSAR's TLV",
		Remedy:  `set timestamping = "software", or use another NIC`,
	},
	Loop: {Symptom: "this node's own frames come back, so the cable or a switch makes a loop"},
}

// Explain says what a reason means on this port, and what to change.
func (p *Port) Explain(code Code, d *Details) Finding {
	finding := p.describe(code, d)
	finding.Code = code
	return finding
}

func found(symptom, remedy string) Finding { return Finding{Symptom: symptom, Remedy: remedy} }

func (p *Port) describe(code Code, d *Details) Finding {
	if p.ServesSensors && (code == p.Sensors || code == NoSensor) {
		return d.Sensors
	}
	switch code {
	case Unavailable:
		return found("the interface cannot be used: "+d.Problem, "")
	case OneStepUnusable:
		return found("the NIC writes the time of "+d.Clock+" into each Sync, and that is over a day from the time to serve", "let gptpd steer and step it")
	case TxStampsLost:
		if d.StampsMayResume {
			return found("transmit timestamps have stopped", pauseHint)
		}
		return found("no transmit timestamps come back", "check the queue discipline and priority, or raise tx_timeout")
	case UnusableStamps:
		return found("received timestamps do not match "+d.Clock, "the driver may take them from another clock")
	case Unsigned, UnknownKey, Altered, Replayed:
		return p.Authentication.LastRefusal()
	case NeighbourDeaf:
		return found("the neighbour sends gPTP but does not answer Pdelay_Req", "our frames may not reach it, or it may fail to timestamp them; "+
			"or it is an automotive sensor, which need not answer, and which "+d.automotive("transmitter")+" would serve")
	case SyncWithoutPdelay:
		return found("the neighbour sends Sync but does not answer Pdelay_Req",
			"either it is an automotive device, which "+d.automotive("receiver")+" would follow, or our frames do not reach it")
	case Plain1588:
		return found("the neighbour speaks plain IEEE 1588 (transportSpecific 0), not gPTP", p.plainRemedy())
	case AUTOSARRefused:
		return explainAUTOSAR(p.Symptoms.autosar)
	case SeveralResponders:
		return found(fmt.Sprintf("several devices answer Pdelay_Req (%s), so a plain switch is in between", listAddresses(d.Responders)),
			fmt.Sprintf("set %s, or fix the cabling and replug this link, as requests pause for %.0f minutes", d.shared(), d.Pause.Minutes()))
	case DelayOverLimit:
		return found(fmt.Sprintf("the link delay is %v and the limit %v", d.LinkDelay, d.DelayLimit), d.delayAdvice())
	case DomainUnsupported:
		return found(fmt.Sprintf("the neighbour shows no sign of domain %d", d.Domain), "an 802.1AS-2011 device has only domain 0")
	case OtherDomain:
		return found(fmt.Sprintf("the neighbour speaks in domain %d, which this node does not have", p.Symptoms.domain), d.domainAdvice(p.Symptoms.domain))
	case NoAnnounce:
		if p.FixedTransmitter {
			return found("the neighbour sends Sync too", `only one end of a link may have role = "transmitter"`)
		}
		return found("the neighbour sends Sync but no Announce", d.unannouncedAdvice())
	case NoSync:
		if p.FixedReceiver {
			return found("no Sync arrives on this fixed receiver", "")
		}
		return found("the neighbour announces a better grandmaster but sends no Sync, so it is not followed", "")
	case UnusableSync:
		if p.Symptoms.unfit.Reaches(0) != ptp.Never {
			return found("Sync arrives but cannot be used", "its timestamp is too old or does not fit the clock, as after the daemon has had no CPU")
		}
		return found("Sync arrives but cannot be used", "its Follow_Up is missing, or its times make no sense")
	case NoTime:
		finding := found("there is no time to send, as no Sync arrives on "+d.Receiver, "")
		if d.OwnTimeAfter != 0 {
			finding.Remedy = fmt.Sprintf("this node sends its own from %v after its start", d.OwnTimeAfter)
		}
		return finding
	default:
		return words[code]
	}
}

// StampsStopped says that no transmit timestamp has come back for that long.
func StampsStopped(lostFor time.Duration, mayResume bool) Finding {
	finding := Finding{Code: TxStampsLost, Symptom: "no transmit timestamp has come back for " + lostFor.Round(time.Second).String()}
	if mayResume {
		finding.Remedy = pauseHint
	}
	return finding
}

func explainAUTOSAR(verdict autosar.Verdict) Finding {
	switch verdict {
	case autosar.Missing:
		return found("Follow_Up lacks an AUTOSAR sub-TLV that require lists", "have the neighbour send it, or remove it from require")
	case autosar.WrongCRC:
		return found("Follow_Up has a wrong AUTOSAR CRC", "data_ids may differ from the neighbour's DataIDList")
	case autosar.OrderIsIdentityFirst:
		return otherOrder(autosar.IdentityFirst)
	case autosar.OrderIsTimestampFirst:
		return otherOrder(autosar.TimestampFirst)
	case autosar.CRCMissing:
		return found(`Follow_Up has an AUTOSAR sub-TLV without a CRC, which receive_crc = "validated" refuses`, `receive_crc = "optional" would take it`)
	case autosar.CRCUnexpected:
		return found(`Follow_Up has an AUTOSAR sub-TLV with a CRC, which receive_crc = "not-validated" refuses`, `receive_crc = "ignored" would take it`)
	default:
		return found("Follow_Up has an AUTOSAR TLV with an impossible length or value", "")
	}
}

func otherOrder(theirs autosar.FieldOrder) Finding {
	return found("Follow_Up has an AUTOSAR CRC that takes its fields in the other order", fmt.Sprintf("set time_field_order = %q", theirs))
}

func (d *Details) shared() string { return Allowed("shared = true", d.Milan) }

// automotive names what the automotive profile needs, which holds no election on any port.
func (d *Details) automotive(role string) string {
	settings := fmt.Sprintf(`profile = "automotive" with role = %q`, role)
	if d.Bridge {
		settings += " here, and a fixed role on each other port,"
	}
	return settings
}

func (d *Details) unannouncedAdvice() string {
	if d.Milan {
		return d.automotive("receiver") + " would follow it"
	}
	return d.automotive("receiver") + " would follow it, as would that role alone"
}

func (d *Details) domainAdvice(number ptp.Domain) string {
	if number > maxDomain {
		return "gPTP has no such domain, so give the neighbour one of this node's"
	}
	return "to take part, set " + Allowed(fmt.Sprintf("number = %d in a [[domain]]", number), d.Milan)
}

// softwareDelay is more than the latency of any PHY.
const softwareDelay ptp.Span = 100e3

func (d *Details) delayAdvice() string {
	viaSwitch := "if a plain switch is in between, set " + d.shared()
	switch {
	case d.LinkDelay < 0:
		return "ingress_latency and egress_latency are too large at one end; lower them, or allow it with min_link_delay"
	case d.LinkDelay < softwareDelay:
		// Their sizes overlap, so the delay cannot tell a switch from a PHY.
		return "if the cable is direct, it is PHY latency or a long fibre, so set ingress_latency and egress_latency, or raise max_link_delay; " +
			viaSwitch + "; if the neighbour has software timestamps, raise max_link_delay"
	}
	return viaSwitch + "; for a neighbour with software timestamps or a long fibre, raise max_link_delay"
}

func listAddresses(addresses []ptp.MAC) string {
	const most = 8
	var names []string
	for _, address := range addresses[:min(len(addresses), most)] {
		names = append(names, address.String())
	}
	if len(addresses) > most {
		names = append(names, fmt.Sprintf("%d more", len(addresses)-most))
	}
	return strings.Join(names, ", ")
}
