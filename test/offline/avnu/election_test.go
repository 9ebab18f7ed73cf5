package avnu

import (
	"bytes"
	"fmt"

	"gptpd/internal/node/settings"
)

func ignoresAnnounce(change func(frame) frame) func(*bench) {
	return func(b *bench) {
		n := b.follower()
		n.replace(func(f frame) []frame { return []frame{change(f)} }, announce)
		b.run(settled)
		b.want(n.transmits(), "the Announce was taken")
	}
}

func stepsRemoved(b *bench) {
	n := b.follower()
	for _, steps := range []uint16{255, 256, 0xFFFF, 254} {
		n.spoil(func(f frame) { be.PutUint16(f[stepsAt:], steps) }, announce)
		b.run(settled)
		b.want(n.transmits() == (steps >= 255), "stepsRemoved %d is not treated as it should be", steps)
	}
}

func timescale(b *bench) {
	announces := b.leader().during(settled, announce)
	b.want(len(announces) > 0 && !has(announces, func(a heard) bool { return a.flags()&timescaleFlag == 0 }), "ptpTimescale is clear")
}

// election makes each field one better and one worse than the device's, with all later ones saying the opposite.
// Each trial has a new device, as one that has lost a grandmaster stands with the class of its holdover.
func election(first *bench) {
	own := append([]byte{248, 248, 0xFE, 0x43, 0x6A, 248}, device[:]...)
	lastBytes := []int{priority1At, classAt, accuracyAt, varianceAt + 1, priority2At, grandmasterAt + 7}
	for i, at := range lastBytes {
		for _, by := range []int8{-1, 1} {
			b := &bench{profile: first.profile}
			n := b.follower()
			n.spoil(func(f frame) {
				copy(f[priority1At:], own)
				f[at] += byte(by)
				for _, later := range lastBytes[i+1:] {
					f[later] -= byte(by)
				}
			}, announce)
			b.run(settled)
			b.want(n.transmits() == (by > 0), "a change by %d at byte %d gives the wrong role", by, at)
		}
	}
}

func passivePort(b *bench) {
	near, far := b.bridge()
	far.leads = true
	far.replace(func(f frame) []frame {
		return []frame{newAnnounce(identity{1}, f.sequence(), 100, near.identity, identity{1})}
	}, announce)
	b.run(settled)
	b.want(!near.transmits() && !far.transmits() && len(far.during(second, sync)) == 0, "a port transmits into a loop")
	b.want(b.status().Ports[1].Role == "passive", "the second port is not passive")
}

func neverLeads(b *bench) {
	b.start(func(c *settings.Config) { c.Domains[0].Priority1 = 255 }, settings.Auto)
	n := b.neighbours[0]
	b.want(len(n.during(10*second, sync)) == 0, "it sends Sync")
	b.want(!has(n.since(0, announce), func(a heard) bool { return a.frame[priority1At] != 255 || a.frame[classAt] != 255 }), "it stands for election")
}

func announceTimeout(b *bench) {
	n := b.follower()
	b.run(settled + 37*ms)
	from := b.now
	n.replace(lose, announce)
	announces := n.during(settled, announce)
	b.want(len(announces) > 0, "it never times out")
	took := announces[0].at - from
	b.want(took >= 2700*ms && took <= 4500*ms, "it timed out after %v", took)
}

func announceAfterSyncTimeout(b *bench) {
	n := b.follower()
	b.run(settled + 100*ms)
	n.replace(lose, sync, followUp)
	b.run(800 * ms)
	b.want(b.status().Ports[0].Role == "transmitter", "it has not timed out")
	b.run(200 * ms)
	b.want(b.status().Ports[0].Role == "receiver", "a better Announce does not make it a receiver again")
}

func firstSync(b *bench) {
	n := b.leader()
	b.run(settled)
	gap := n.since(0, sync)[0].at - n.since(0, announce)[0].at
	b.want(gap < 375*ms, "the first Sync comes %v after the first Announce", gap)
}

func pathTrace(heard, relayed int) func(*bench) {
	return func(b *bench) {
		above, below := b.bridge()
		var path []identity
		var trace []byte
		for i := range heard {
			path = append(path, identity([]byte(fmt.Sprintf("hop%5d", i))))
			trace = append(trace, path[i][:]...)
		}
		above.replace(func(f frame) []frame { return []frame{newAnnounce(above.identity, f.sequence(), 100, path...)} }, announce)
		got := last(below.during(settled, announce))
		want := got.frame[:pathTraceAt]
		if relayed > 0 {
			want = want.with(8, append(trace, device[:]...)...)
		}
		b.want(got.grandmaster() == path[0] && bytes.Equal(got.frame, want), "it relays %d bytes, want %d", len(got.frame), len(want))
	}
}
