package diagnose

import (
	"slices"
	"strings"
	"testing"
	"time"

	"gptpd/internal/node/auth"
	"gptpd/internal/node/autosar"
	"gptpd/internal/node/step"
	"gptpd/ptp"
	"gptpd/status"
)

const (
	linkUp = ptp.Mono(time.Hour)
	now    = linkUp + ptp.Mono(time.Minute)
)

func ago(d time.Duration) ptp.Mono { return now.Add(-d) }

// soundPort has been up for a minute, and hears its neighbour.
func soundPort() *Port {
	symptoms := NewSymptoms(linkUp)
	symptoms.Restart(linkUp)
	symptoms.HearNeighbour(ago(10*time.Second), ptp.PdelayReq, false)
	return &Port{Now: now, Symptoms: &symptoms, HasClock: true, Up: true}
}

func refusing(verdict auth.Verdict) func(*Port) {
	return func(p *Port) {
		seen := NewAuthentication(linkUp)
		seen.Refuse(Refusal{Result: auth.Result{Verdict: verdict}, At: now, OwnSPP: 4})
		p.Authentication = &seen
	}
}

func deafWhileSending(kind ptp.Type, length time.Duration) func(*Port) {
	return func(p *Port) {
		p.Link = NoResponse
		p.Symptoms.HearNeighbour(ago(length), kind, true)
		p.Symptoms.HearNeighbour(now, kind, true)
	}
}

func missing(count int) func(*Port) {
	return func(p *Port) {
		for range count {
			p.Symptoms.MissTimestamp(now)
		}
	}
}

func TestReasons(t *testing.T) {
	details := Details{Problem: "no such device", Clock: "/dev/ptp0", Domain: 3, LinkDelay: 2100, DelayLimit: 800, Receiver: "eth7", Sensors: Finding{Symptom: "no sensor asks"}}
	for name, c := range map[string]struct {
		spoil           func(*Port)
		code            Code
		symptom, remedy string
	}{
		"sound":                {func(*Port) {}, None, "", ""},
		"disabled before down": {func(p *Port) { p.Disabled, p.Up = true, false }, Disabled, "DISABLE_PORT", ""},
		"no clock":             {func(p *Port) { p.HasClock, p.Up = false, false }, Unavailable, "no such device", ""},
		"down before off":      {func(p *Port) { p.Up, p.Off = false, true }, LinkDown, "down", ""},
		"off":                  {func(p *Port) { p.Off, p.Link = true, NoResponse }, Off, `"off"`, ""},
		"our own timestamps before the neighbour": {
			func(p *Port) { p.StampsLost, p.Link = true, NoResponse }, TxStampsLost, "no transmit timestamps", "tx_timeout",
		},
		"two without a timestamp":        {missing(2), None, "", ""},
		"three without a timestamp":      {missing(3), RxStampsMissing, "without timestamps", "filter"},
		"no usable timestamp":            {func(p *Port) { p.Symptoms.HaveTimestamp(ago(signLife), false); p.Symptoms.HaveTimestamp(now, false) }, UnusableStamps, "/dev/ptp0", "another clock"},
		"stale timestamps after a stall": {func(p *Port) { p.Symptoms.HaveTimestamp(now, false) }, None, "", ""},
		"sensors":                        {func(p *Port) { p.ServesSensors, p.Sensors = true, "no_sensor" }, "no_sensor", "no sensor asks", ""},
		"a one-step clock far off": {
			func(p *Port) { p.Transmits = true; p.Symptoms.SetClockTooFar(ago(signLife), true) }, OneStepUnusable, "over a day", "steer",
		},
		"silence":                      {func(p *Port) { p.Link = NoResponse }, NoResponse, "nothing answers", "may not run gPTP"},
		"a neighbour that is starting": {deafWhileSending(ptp.PdelayReq, time.Second), NoResponse, "nothing answers", "may not run gPTP"},
		"a deaf neighbour":             {deafWhileSending(ptp.PdelayReq, 2*time.Second), NeighbourDeaf, "does not answer", "may not reach"},
		"a deaf one that sends Sync":   {deafWhileSending(ptp.Sync, 2*time.Second), SyncWithoutPdelay, "sends Sync", "automotive"},
		"1588 on a working port":       {func(p *Port) { p.Symptoms.HearIEEE1588(now, &ptp.Header{}) }, None, "", ""},
		"1588 on a silent one":         {func(p *Port) { p.Link = NoResponse; p.Symptoms.HearIEEE1588(now, &ptp.Header{}) }, Plain1588, "plain IEEE 1588", "1588-l2"},
		"1588 long ago":                {func(p *Port) { p.Link = NoResponse; p.Symptoms.HearIEEE1588(ago(signLife), &ptp.Header{}) }, NoResponse, "nothing", "may"},
		"another domain":               {func(p *Port) { p.DomainIdle = true; p.Symptoms.HearOtherDomain(now, 20) }, OtherDomain, "domain 20", "[[domain]]"},
		"a signing neighbour":          {func(p *Port) { p.Link = NoResponse; p.Symptoms.HearSigned(now) }, AuthNeeded, "signs", "spp"},
		"Sync with no Announce":        {func(p *Port) { p.Symptoms.HearUnannounced(now) }, NoAnnounce, "no Announce", `role = "receiver"`},
		"two transmitters": {
			func(p *Port) { p.FixedTransmitter = true; p.Symptoms.HearUnannounced(now) }, NoAnnounce, "Sync too", "only one end",
		},
		"a long link":       {func(p *Port) { p.Link = DelayOverLimit }, DelayOverLimit, "2.10us", "ingress_latency"},
		"unsigned":          {refusing(auth.Unsigned), Unsigned, "unsigned", "spp 4"},
		"another spp":       {refusing(auth.OtherSPP), UnknownKey, "has spp 4", ""},
		"altered":           {refusing(auth.Altered), Altered, "ICV", ""},
		"replayed":          {refusing(auth.Replayed), Replayed, "out of sequence", ""},
		"some authentic":    {func(p *Port) { refusing(auth.Altered)(p); p.Authentication.Pass(now, 1) }, None, "", ""},
		"signing, one-step": {func(p *Port) { refusing(auth.Altered)(p); p.OneStep = true }, AuthOneStep, "one-step", "software"},
		"a wrong CRC":       {func(p *Port) { p.AUTOSAR = true; p.Symptoms.CheckAUTOSAR(now, autosar.WrongCRC) }, AUTOSARRefused, "CRC", "data_ids"},
		"no such domain":    {func(p *Port) { p.LacksDomain = true }, DomainUnsupported, "domain 3", "2011"},
		"no Sync":           {func(p *Port) { p.NoSync, p.FixedReceiver = true, true }, NoSync, "fixed receiver", ""},
		"unusable Sync":     {func(p *Port) { p.UnusableSync = true }, UnusableSync, "cannot be used", "Follow_Up"},
		"nothing to send":   {func(p *Port) { p.NoTime = true }, NoTime, "eth7", ""},
	} {
		p := soundPort()
		c.spoil(p)
		got := p.Explain(p.Reason(), &details)
		if got.Code != c.code || !has(got.Symptom, c.symptom) || !has(got.Remedy, c.remedy) {
			t.Errorf("%s: got %#v, want %q with %q and %q", name, got, c.code, c.symptom, c.remedy)
		}
	}
}

// has reports whether text has those words, or is empty if there are none.
func has(text, words string) bool {
	return strings.Contains(text, words) && (text == "") == (words == "")
}

func TestACauseJoinsOnlyItsOwnReason(t *testing.T) {
	silence := Finding{Code: NoResponse, Interface: "eth0", Symptom: "silence", Remedy: "a guess"}
	for cause, want := range map[Cause]string{
		{}:                              "eth0: silence; a guess",
		{NoSync, "a filter", true}:      "eth0: silence; a guess",
		{NoResponse, "a filter", true}:  "eth0: silence: a filter",
		{NoResponse, "a filter", false}: "eth0: silence; a guess; note that a filter",
	} {
		if got := silence.With(cause).String(); got != want {
			t.Errorf("with %v: %q, want %q", cause, got, want)
		}
	}
}

func TestWhyADomainHasNoTime(t *testing.T) {
	down := DomainPort{Finding: Finding{Code: LinkDown, Interface: "eth0", Symptom: "down"}}
	sound := DomainPort{Finding: Finding{Interface: "eth1"}, ASCapable: true}
	parent, ignored := sound, down
	parent.Parent = true
	ignored.Irrelevant = true
	for want, d := range map[string]Domain{
		"eth0: down":                              {Ports: []DomainPort{down}},
		"no grandmaster is heard":                 {Ports: []DomainPort{down, sound}},
		"waiting for enough Sync":                 {Ports: []DomainPort{down, parent}, GMPresent: true},
		"eth1: the neighbour has no grandmaster":  {Ports: []DomainPort{parent}},
		"waiting to hear":                         {Ports: []DomainPort{down}, Leads: true},
		"this node's clock or timestamps have fa": {Ports: []DomainPort{ignored}, Unfit: true},
	} {
		if got := d.Finding().String(); !strings.HasPrefix(got, want) {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestQuality(t *testing.T) {
	for name, c := range map[string]struct {
		tally  Tally
		spread ptp.Span
		want   string
	}{
		"sound":                       {Tally{Received: 100, Sent: 100}, 10, ""},
		"too few to tell":             {Tally{Received: 4, Missing: 4}, 0, ""},
		"one in ten missing":          {Tally{Received: 100, Missing: 10}, 0, "10 of 100 event messages"},
		"fewer":                       {Tally{Received: 100, Missing: 9}, 0, ""},
		"a few of a busy transmitter": {Tally{Received: 20, Sent: 1300, Unusable: 5}, 0, ""},
		"one in ten unusable":         {Tally{Received: 20, Sent: 1300, Unusable: 132}, 0, "132 of 1320 timestamps"},
		"one in ten lost":             {Tally{Sent: 50, Lost: 5}, 0, "5 of 50 transmit"},
		"noise":                       {Tally{}, 401, "noisy"},
	} {
		var q Quality
		got := q.Review(now, c.tally, Timestamps{Working: true, Spread: c.spread})
		if !has(got.Symptom, c.want) || q.Poor() != (c.want != "") {
			t.Errorf("%s: got %q, want %q", name, got, c.want)
		}
		if got = q.Review(now, c.tally, Timestamps{Working: true}); (got.Symptom != "") != (c.want != "") || q.Poor() {
			t.Errorf("%s: a period with no fault gave %q", name, got)
		}
	}
}

func TestOnlyALongSlewIsExplained(t *testing.T) {
	slews := step.Decision{Action: step.Slew, Rule: step.Beyond}
	for slew, want := range map[Slew]string{
		{Offset: 400e3, Decision: slews, MaxSlew: 100 * ptp.PPM}:                          "",
		{Offset: 1e9, Decision: step.Decision{Action: step.Step}, MaxSlew: 100 * ptp.PPM}: "",
		{Offset: -37e9, Decision: slews, MaxSlew: 100 * ptp.PPM}:                          "4 days at 100ppm (clock.max_slew), and clock.step_policy",
		{Offset: 1e6, Decision: slews, MaxSlew: 100 * ptp.PPM, Fastest: 8 * ptp.PPM}:      "8ppm (the clock's own limit)",
	} {
		if got := slew.Explain(); !has(got, want) {
			t.Errorf("%v: got %q, want %q", slew, got, want)
		}
	}
}

func TestAnAlarmIsToldOnce(t *testing.T) {
	first, reworded, second := status.Alarm{Name: "a", Text: "1"}, status.Alarm{Name: "a", Text: "2"}, status.Alarm{Name: "a", Text: "3"}
	var log AlarmLog
	for i, c := range []struct {
		standing, raised []status.Alarm
		ended            []string
	}{
		{[]status.Alarm{first}, []status.Alarm{first}, nil},
		{[]status.Alarm{reworded}, nil, nil},
		{[]status.Alarm{reworded, second}, []status.Alarm{second}, nil},
		{nil, nil, []string{"a"}},
	} {
		if raised, ended := log.Update(c.standing); !slices.Equal(raised, c.raised) || !slices.Equal(ended, c.ended) {
			t.Errorf("row %d: raised %v and ended %v", i, raised, ended)
		}
	}
}
