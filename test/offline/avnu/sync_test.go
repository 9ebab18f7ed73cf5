package avnu

import (
	"bytes"
	"math"
	"slices"
	"time"

	"gptpd/internal/node/settings"
	"gptpd/status"
)

// timesOut has a fault begin after a whole Sync. Three intervals later, plus a half as much again, the device must have given up.
func timesOut(fault func(*neighbour)) func(*bench) {
	return func(b *bench) {
		n := b.follower()
		// By then an automotive receiver has stopped asking for another interval, which this neighbour ignores.
		b.run(12*second + 39*ms)
		b.want(b.status().State == status.Locked, "it has not locked")
		before := b.status().Ports[0].SyncTimeouts
		from := b.now
		timeout := 3 * period(n.syncInterval)
		fault(n)
		b.run(timeout * 9 / 10)
		b.want(b.status().Ports[0].SyncTimeouts == before, "it timed out early")
		b.run(timeout * 6 / 10)
		b.want(b.status().Ports[0].SyncTimeouts > before, "it has not timed out after %v", b.now-from)
		b.want(b.profile == settings.Automotive || len(n.since(from, announce)) > 0, "it does not announce itself")
	}
}

func lateFollowUp(n *neighbour) {
	n.replace(func(f frame) []frame {
		n.after(200*ms, func() { n.inject(f) })
		return nil
	}, followUp)
}

// A backup serves an estimate, whose fractions take every value.
func grandmastersCorrection(b *bench) {
	above, below := b.bridge()
	above.ppm = 31.4159
	above.leads = b.profile != settings.Automotive
	b.run(settled)
	above.leads = false
	b.run(20 * second)
	below.askFor(unchanged, -7, unchanged, computeRateFlag|computeDelayFlag)
	followUps := below.during(60*second, followUp)
	b.want(len(followUps) > 1000, "only %d Follow_Ups came", len(followUps))
	for _, f := range followUps {
		b.want(f.correction() >= 0 && f.correction() < 1, "correctionField is %v ns", f.correction())
	}
}

func unknownTLV(b *bench) {
	n := b.follower()
	n.script = func(f frame) []frame { return []frame{f.with(0x7ABC, 1, 2, 3, 4)} }
	b.run(settled)
	b.want(b.status().State == status.Locked && len(n.since(0, pdelayFUp)) >= 4, "a message with an unknown TLV was not used")
}

func headers(b *bench) {
	n := b.leader()
	b.run(10 * second)
	lengths := map[byte]int{sync: 44, followUp: 76, pdelayReq: 54, pdelayResp: 54, pdelayFUp: 54, announce: 76}
	for _, m := range n.heard {
		f, kind := m.frame, m.kind()
		b.want(len(f) == lengths[kind] && int(be.Uint16(f[lengthAt:])) == len(f), "type %d has %d bytes", kind, len(f))
		b.want(f[0]>>4 == 1 && f[1]&0xF == 2 && f[domainAt] == 0 && f[5] == 0 && be.Uint32(f[16:]) == 0, "type %d has the header %x", kind, f[:34])
		b.want(bytes.Equal(f[sourceAt:sequenceAt], append(device[:], 0, 1)), "type %d comes from %x", kind, f[sourceAt:sequenceAt])
		b.want(f[1] != 2 || f[controlAt] == controlOf(kind), "type %d has the controlField %d", kind, f[controlAt])
		b.want((f.flags()&twoStepFlag != 0) == (kind == sync || kind == pdelayResp), "type %d has the flags %#x", kind, f.flags())
		switch kind {
		case sync, pdelayReq:
			b.want(!slices.ContainsFunc(f[timestampAt:], func(c byte) bool { return c != 0 }), "type %d has reserved bytes set", kind)
		case pdelayResp, pdelayFUp:
			b.want(f.interval() == stop && bytes.Equal(f[requesterAt:], append(n.identity[:], 0, 1)), "type %d is %x", kind, f)
		case announce:
			b.want(bytes.Equal(f[timestampAt:], newAnnounce(device, 0, 248, device)[timestampAt:]), "the Announce is %x", f)
		}
	}
	b.wantSpacing(n.since(settled, sync), n.syncInterval)
	if b.profile != settings.Automotive {
		b.wantSpacing(n.since(settled, announce), 0)
	}
}

func turnaroundAndResidence(b *bench) {
	above, below := b.bridge()
	b.run(settled)
	const limit = 10 * ms
	b.want(len(above.during(settled, pdelayResp)) == 5, "a request was not answered")
	for _, r := range above.since(settled, pdelayResp) {
		b.want((r.at-37*ms)%second < limit, "a response left at %v", r.at)
	}
	for _, f := range below.since(settled, followUp) {
		b.want(f.correction() < float64(limit), "a Sync stayed for %v ns", f.correction())
	}
}

func relay(b *bench) {
	above, below := b.bridge()
	above.ppm = 80
	changes := []byte{0, 7, 0, 0, 0, 0, 0, 0, 0, 0, 0, 5, 0, 0, 0, 0, 0, 9}
	var origins []int64
	above.spoil(func(f frame) {
		copy(f[timeBaseAt:], changes)
		origins = append(origins, f.timestamp())
	}, followUp)
	b.run(10 * second)
	syncs := below.during(settled, sync)
	b.want(len(syncs) >= 39, "only %d Syncs were relayed", len(syncs))
	for i, f := range below.since(syncs[0].at, followUp) {
		b.want(slices.Contains(origins, f.timestamp()) && bytes.Equal(f.frame[timeBaseAt:], changes), "the Follow_Up is %x", f.frame)
		left := float64(syncs[i].at-below.delay) * (1 + above.ppm/1e6)
		wrong := float64(f.timestamp()-epoch) + f.correction() - left
		b.want(math.Abs(wrong) < 25, "its time is %v ns off", wrong)
	}
}

func intervalRequests(b *bench) {
	n := b.leader()
	b.run(settled)
	for place, kind := range []byte{pdelayReq, sync, announce} {
		usual := []int8{0, -3, 0}[place]
		for _, c := range []struct{ asked, want int8 }{{usual + 1, usual + 1}, {usual - 1, usual - 1}, {unchanged, usual - 1}, {stop, stop}, {initial, usual}} {
			asked := []int8{unchanged, unchanged, unchanged}
			asked[place] = c.asked
			n.askFor(asked[0], asked[1], asked[2], computeRateFlag|computeDelayFlag)
			b.run(settled)
			if messages := n.during(8*second, kind); c.want == stop {
				b.want(len(messages) == 0, "type %d does not stop", kind)
			} else {
				b.wantSpacing(messages, c.want)
			}
		}
	}
}

func automotiveStart(b *bench) {
	n := b.leader()
	n.silent = true
	n.replace(lose, pdelayResp, pdelayFUp)
	syncs := n.during(20*second, sync)
	b.wantSpacing(syncs, -5)
	b.want(syncs[0].at < 100*ms && last(syncs).at > 19*second, "Sync depends on Pdelay")
	b.want(len(n.since(0, announce)) == 0, "it sends Announce")
}

func automotiveIntervals(b *bench) {
	n := b.leader()
	b.run(settled)
	n.askFor(stop, 0, stop, computeRateFlag|computeDelayFlag)
	b.run(250 * ms)
	from := b.now
	b.wantSpacing(n.during(settled, sync), 0)
	b.wantSpacing(n.since(from, pdelayReq), 0)
	n.plug(false)
	n.plug(true)
	b.wantSpacing(n.during(second, sync), -5)
}

func automotiveRequest(b *bench) {
	n := b.follower()
	requests := n.during(60*second, signaling)
	b.want(len(requests) > 0 && int8(requests[0].frame[requestAt+1]) == -3, "it does not ask for its operating interval")
	request := requests[0].frame[requestAt:]
	b.want(int8(request[0]) == initial && int8(request[2]) == initial, "it asks for the other intervals %x and %x", request[0], request[2])
}

func automotiveAnySource(b *bench) {
	n := b.follower()
	b.run(settled)
	n.spoil(flip(sourceAt+7), sync, followUp)
	b.run(settled)
	b.want(b.status().State == status.Locked && b.status().Ports[0].SyncTimeouts == 0, "Sync from another port is not used")
}

func automotiveHoldover(b *bench) {
	above, below := b.bridge()
	b.run(settled)
	above.leads = false
	b.run(second)
	b.wantSpacing(below.during(30*second, sync), -5)
	s := b.status()
	b.want(s.State == status.Holdover && s.Ports[0].Role == status.Receiver, "it is in %s, as a %s", s.State, s.Ports[0].Role)
}

func automotiveOwnTime(b *bench) {
	above, below := b.bridge()
	above.leads = false
	syncs := below.during(25*time.Second, sync)
	b.want(len(syncs) > 0 && syncs[0].at >= 20*second && syncs[0].at < 22*second, "it does not send its own time after 20 s")
}

func automotiveTestMode(b *bench) {
	quiet := &bench{profile: b.profile}
	quiet.follower().run(second)
	b.want(len(quiet.neighbours[0].statuses) == 0, "test mode is on by default")

	b.start(func(c *settings.Config) { c.TestMode = true }, settings.Receiver)
	n := b.neighbours[0]
	b.run(second)
	n.leads = true
	b.run(second)
	n.plug(false)
	b.run(second)
	n.plug(true)
	b.run(second)
	const ethernetReady, avbSync = 1, 2
	b.want(len(n.statuses) == 4, "%d messages came", len(n.statuses))
	for i, want := range []struct {
		state, ups, downs byte
		from              time.Duration
	}{{ethernetReady, 1, 0, 0}, {avbSync, 1, 0, second}, {ethernetReady, 2, 1, 3 * second}, {avbSync, 2, 1, 3 * second}} {
		got := n.statuses[i]
		header, m := got.frame[:14], got.frame[14:]
		b.want(string(header) == "\x01\x1b\xc5\x0a\xc0\x00\x02\x00\x00\x00\x00\x80\x22\xf0" && len(m) == 160, "the frame is %x", got.frame)
		b.want(string(m[:10]) == "\xfb\x01\x00\x94\x02\x00\x00\x00\x00\x80" && be.Uint16(m[20:]) == uint16(i), "message %d is %x", i, m)
		b.want(be.Uint32(m[22:]) == 0x80290009 && be.Uint32(m[28:]) == 0x07000023 && int64(be.Uint64(m[128:])) == epoch, "message %d is %x", i, m)
		b.want(m[136] == want.state && m[35] == want.ups && m[39] == want.downs, "message %d is %x", i, m)
		b.want(got.at >= want.from && got.at < want.from+150*ms, "message %d came at %v", i, got.at)
	}
}
