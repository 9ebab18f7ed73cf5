// Package diagnose says why time does not cross a link or reach a node, and what
// to do about it. It is given facts, and nothing that it says changes the protocol.
//
// Invariants:
//   - A Finding has its code, its symptom and its remedy apart. Other code may
//     compare codes, and joins the words only through this package.
//   - The same facts always give the same Finding. Symptoms, Authentication,
//     Quality and AlarmLog remember what has been seen, and decide nothing else.
package diagnose

// Code is a fixed word for a reason, as status and metrics give it.
type Code string

// The codes. docs/troubleshooting.md explains each.
const (
	None               Code = ""
	Unavailable        Code = "unavailable"
	LinkDown           Code = "link_down"
	Disabled           Code = "disabled"
	Off                Code = "off"
	TxStampsLost       Code = "tx_timestamps_lost"
	RxStampsMissing    Code = "rx_timestamps_missing"
	UnusableStamps     Code = "timestamps_unusable"
	OneStepUnusable    Code = "one_step_unusable"
	BadResponses       Code = "bad_responses"
	Measuring          Code = "measuring"
	NoResponse         Code = "no_response"
	NoResponseFollowUp Code = "no_response_follow_up"
	NeighbourDeaf      Code = "neighbour_does_not_answer"
	SyncWithoutPdelay  Code = "sync_without_pdelay"
	Plain1588          Code = "plain_1588"
	Loop               Code = "loop"
	SeveralResponders  Code = "several_responders"
	DelayOverLimit     Code = "delay_over_limit"
	DomainUnsupported  Code = "domain_unsupported"
	OtherDomain        Code = "other_domain"
	NoAnnounce         Code = "sync_without_announce"
	NoSync             Code = "no_sync"
	UnusableSync       Code = "unusable_sync"
	NoTime             Code = "no_time_to_send"
	Unsigned           Code = "auth_unsigned"
	UnknownKey         Code = "auth_unknown_key"
	Altered            Code = "auth_altered"
	Replayed           Code = "auth_replayed"
	AuthNeeded         Code = "auth_needed"
	AuthOneStep        Code = "auth_one_step"
	AUTOSARRefused     Code = "autosar_refused"
	AUTOSAROneStep     Code = "autosar_one_step"
	Unheard            Code = "neighbour_unheard"
	NoSensor           Code = "no_sensor"
)

// sensorsLackTime is the code of a plain IEEE 1588 port that has no time to serve yet.
const sensorsLackTime = Code("no_time")

// Warns reports whether a port's new reason deserves a warning, given whether its domain has ever had time.
func (c Code) Warns(hadTime bool) bool {
	switch c {
	case None, sensorsLackTime, Disabled, Measuring, DomainUnsupported:
		return false
	case TxStampsLost:
		return false // StampsStopped has already warned.
	case NoSync:
		return hadTime
	default:
		return true
	}
}

// Finding is one thing that is wrong. The zero value means that nothing is.
type Finding struct {
	// Code is None unless the finding is about a port.
	Code Code
	// Interface names that port, where the finding speaks for a whole node or domain.
	Interface string
	// Symptom is what was seen. Remedy gives the likely causes and what to change, if that is known.
	Symptom, Remedy string
}

// String gives the finding as one sentence.
func (f Finding) String() string {
	text := join(f.Symptom, f.Remedy)
	if f.Interface != "" {
		return f.Interface + ": " + text
	}
	return text
}

func join(first, second string) string {
	if first == "" || second == "" {
		return first + second
	}
	return first + "; " + second
}

// Cause is what has been found behind a reason, by looking where the protocol cannot.
type Cause struct {
	Code Code
	Text string
	// Certain is true if it explains the reason, and false if it only may.
	Certain bool
}

// With adds a cause to the finding that it was sought for. A certain one takes the place of the guesses.
func (f Finding) With(cause Cause) Finding {
	switch {
	case cause.Text == "" || cause.Code != f.Code:
	case cause.Certain:
		f.Symptom += ": " + cause.Text
		f.Remedy = ""
	default:
		f.Remedy = join(f.Remedy, "note that "+cause.Text)
	}
	return f
}
