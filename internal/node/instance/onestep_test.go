package instance

import (
	"testing"

	"gptpd/ptp"
)

func TestAOneStepSyncCarriesTheWayFromTheClock(t *testing.T) {
	origin := ptp.TimeOf(1e18).Add(0.25)
	followUp := ptp.Message{Header: ptp.Header{Type: ptp.FollowUp, Correction: ptp.CorrectionOf(500.25)}, Timestamp: origin}
	followUp.Info.Present = true
	sync, ok := OneStepSync(&followUp, ptp.TimeOf(1e18+2000))
	if !ok || !sync.OneStep() || sync.Correction.Span() != -1499.75 || sync.Timestamp != (ptp.Time{}) {
		t.Errorf("got %+v and %v", sync, ok)
	}
	if _, ok := OneStepSync(&followUp, ptp.TimeOf(1e9)); ok {
		t.Error("correctionField was asked to carry 30 years")
	}
}

func TestABareSyncIsOneStepOnlyIfNoFollowUpComes(t *testing.T) {
	messages := map[rune]ptp.Message{
		'b': {Timestamp: ptp.TimeOf(1)},
		'o': {Timestamp: ptp.TimeOf(1), Header: ptp.Header{Source: ptp.PortIdentity{Port: 2}}},
		's': {Header: ptp.Header{Flags: ptp.TwoStep}},
		'z': {},
		'f': {Header: ptp.Header{Type: ptp.FollowUp}},
	}
	for name, test := range map[string]struct{ heard, want string }{
		"one-step":                 {"bbbb", "..11"},
		"a rough time":             {"bfbbbb", "......"},
		"a first Follow_Up lost":   {"bbfbbb", "......"},
		"no time and no flag":      {"zzzz", "...."},
		"restarted in one step":    {"sfsfbbb", "......1"},
		"another sender, one-step": {"bfooo", "....1"},
	} {
		var bare bareSyncs
		got := ""
		for _, letter := range test.heard {
			msg := messages[letter]
			got += map[bool]string{false: ".", true: "1"}[bare.hear(&msg)]
		}
		if got != test.want {
			t.Errorf("%s: %s gave %s, want %s", name, test.heard, got, test.want)
		}
	}
}
