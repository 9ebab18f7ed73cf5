package egress

import (
	"testing"
	"time"

	"gptpd/ptp"
	"gptpd/servo"
	"gptpd/slot"
)

func TestEventMessagesOfAllDomainsLeaveAGapApart(t *testing.T) {
	r := newRig(t, nil)
	r.send(ptp.Sync, 0, -3)
	r.send(ptp.PdelayResp, 0, ptp.IntervalStop)
	r.send(ptp.Sync, 1, -3)
	r.send(ptp.Announce, 0, 0)
	r.runTo(time.Second)
	r.want(leaving{ptp.Sync, 0}, leaving{ptp.Announce, 0}, leaving{ptp.Sync, fullGap}, leaving{ptp.PdelayResp, 2 * fullGap})
}

func TestASyncThatIsNearlySpacedDoesNotWait(t *testing.T) {
	r := newRig(t, nil)
	r.send(ptp.Sync, 0, -3)
	r.runTo(2300 * us)
	r.send(ptp.Sync, 1, -3)
	r.want(leaving{ptp.Sync, 0}, leaving{ptp.Sync, 2300 * us})
}

func TestARequestKeepsClearOfWhatIsExpected(t *testing.T) {
	for name, test := range map[string]struct {
		kind      ptp.Type
		interval  ptp.LogInterval
		due, want time.Duration
	}{
		"just after a Sync":     {ptp.Sync, -3, ms, fullGap},
		"between Syncs":         {ptp.Sync, -3, 60 * ms, 60 * ms},
		"just before a Sync":    {ptp.Sync, -3, 122 * ms, 125*ms + fullGap},
		"just before a request": {ptp.PdelayReq, 0, 999 * ms, time.Second + fullGap},
		"no interval is stated": {ptp.PdelayReq, ptp.IntervalStop, 999 * ms, time.Second + fullGap},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, nil)
			r.hear(test.kind, test.interval)
			r.runTo(test.due)
			r.send(ptp.PdelayReq, 0, 0)
			r.runTo(2 * time.Second)
			r.want(leaving{ptp.PdelayReq, test.want})
		})
	}
}

func TestARequestHoldsUpNoSync(t *testing.T) {
	r := newRig(t, nil)
	r.send(ptp.Sync, 0, -3)
	r.runTo(124 * ms)
	r.send(ptp.PdelayReq, 0, 0)
	r.runTo(125 * ms)
	r.send(ptp.Sync, 0, -3)
	r.runTo(time.Second)
	r.want(leaving{ptp.Sync, 0}, leaving{ptp.Sync, 125 * ms}, leaving{ptp.PdelayReq, 125*ms + fullGap})
}

func TestARequestLeavesThoughTheLinkIsNeverQuiet(t *testing.T) {
	r := newRig(t, nil)
	r.hear(ptp.PdelayResp, 0)
	r.send(ptp.PdelayReq, 0, 0)
	for at := ms; at < 200*ms; at += ms {
		r.runTo(at)
		r.hear(ptp.PdelayResp, 0)
	}
	r.want(leaving{ptp.PdelayReq, maxDeferral})
}

func TestFastSyncIsNeverPutOff(t *testing.T) {
	const interval ptp.LogInterval = -10
	r := newRig(t, nil)
	var want []leaving
	for i := range 20 {
		at := time.Duration(i) * interval.Duration()
		r.runTo(at)
		r.send(ptp.Sync, 0, interval)
		want = append(want, leaving{ptp.Sync, at})
	}
	r.want(want...)
}

func TestBehindASwitchOnlySyncsAreSpaced(t *testing.T) {
	r := newRig(t, func(c *Config) { c.Shared = true })
	r.send(ptp.Sync, 0, -3)
	r.send(ptp.Sync, 1, -3)
	r.send(ptp.PdelayResp, 0, ptp.IntervalStop)
	r.send(ptp.PdelayReq, 0, 0)
	r.runTo(time.Second)
	r.want(leaving{ptp.Sync, 0}, leaving{ptp.PdelayReq, 50 * us}, leaving{ptp.PdelayResp, 100 * us}, leaving{ptp.Sync, fullGap})
}

func TestARequestKeepsItsSlot(t *testing.T) {
	r := newRig(t, func(c *Config) { c.Slotted = true })
	r.hear(ptp.Sync, -3)
	r.runTo(25 * us)
	r.send(ptp.PdelayReq, 0, 0)
	r.want(leaving{ptp.PdelayReq, 25 * us})
}

func TestAGapIsKeptByLaunchTime(t *testing.T) {
	r := newRig(t, func(c *Config) { c.LaunchLead = 300 * us })
	r.send(ptp.Sync, 0, -3)
	r.send(ptp.Sync, 1, -3)
	r.runTo(time.Second)
	r.want(leaving{ptp.Sync, 300 * us}, leaving{ptp.Sync, 300*us + fullGap})
}

func TestSpacedMessagesKeepToTheGuardWindow(t *testing.T) {
	for cycle, apart := range map[time.Duration]time.Duration{ms: 3 * ms, 100 * ms: 50 * us} {
		window := slot.Window{Cycle: cycle, Length: 400 * us}
		r := newRig(t, func(c *Config) { c.Guard = window })
		same := servo.Line(ptp.Time{}, ptp.Time{}, 0)
		r.network = &NetworkTime{Crystal: same, Network: same}
		r.runTo(500 * us)
		r.send(ptp.Sync, 0, -3)
		r.send(ptp.Sync, 1, -3)
		r.runTo(time.Second)
		r.want(leaving{ptp.Sync, cycle + us}, leaving{ptp.Sync, cycle + us + apart})
	}
}

func TestANeighboursDomainsTakeBoundedMemory(t *testing.T) {
	r := newRig(t, nil)
	for domain := range 256 {
		r.Hear(r.now, &ptp.Header{Type: ptp.Sync, Domain: ptp.Domain(domain), Interval: ptp.LogInterval(domain)})
	}
	if n := len(r.spacing.streams); n > maxStreams {
		t.Errorf("%d streams are kept", n)
	}
}
