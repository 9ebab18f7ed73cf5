package avnu

import (
	"slices"
	"time"
)

func linkDelay(b *bench) {
	b.leader().ppm = 60
	b.run(10 * second)
	delay := b.status().Ports[0].LinkDelay
	b.want((delay-200).Abs() < 5, "the link delay is %v", delay)
}

func requestsCountUp(b *bench) {
	requests := b.leader().during(10*second, pdelayReq)
	b.want(len(requests) >= 10, "only %d requests came", len(requests))
	for i, r := range requests[1:] {
		b.want(r.sequence() == requests[i].sequence()+1, "request %d follows %d", r.sequence(), requests[i].sequence())
	}
}

func requestsKeepTheirInterval(b *bench) { b.wantSpacing(b.leader().during(10*second, pdelayReq), 0) }

// endsASCapable has a fault spoil as many exchanges as are allowed, and later one more.
func endsASCapable(fault func(*neighbour)) func(*bench) {
	return func(b *bench) {
		n := b.leader()
		b.run(settled + second/2)
		from := b.now
		fault(n)
		n.awaitRequests(b.lostAllowed())
		n.script = nil
		n.awaitRequests(3)
		b.wantSpacing(n.since(from, announce), 0)

		fault(n)
		// An exchange is known to be lost when the next begins.
		n.awaitRequests(b.lostAllowed() + 2)
		b.want(!n.transmits(), "the port is still asCapable")
		n.script = nil
		n.awaitRequests(5)
		b.want(n.transmits(), "the port does not come back when the fault ends")
	}
}

func lateResponses(n *neighbour) {
	n.replace(func(f frame) []frame {
		n.after(1100*ms, func() { n.inject(f) })
		return nil
	}, pdelayResp, pdelayFUp)
}

func mixedLosses(n *neighbour) {
	n.replace(func(f frame) []frame {
		if (f.sequence()%2 == 0) == (f.kind() == pdelayResp) {
			return nil
		}
		return []frame{f}
	}, pdelayResp, pdelayFUp)
}

func nothingBeforeASCapable(b *bench) {
	n := b.leader()
	b.run(settled + second)
	first := min(n.since(0, announce)[0].at, n.since(0, sync)[0].at)
	exchanges := len(n.since(0, pdelayReq)) - len(n.since(first, pdelayReq))
	b.want(exchanges >= 2 && exchanges <= 5, "the port sent time after %d exchanges", exchanges)
}

// delayOf makes the delay seem that long, from the start and on a link that worked.
func delayOf(delay int64, capable bool) func(*bench) {
	return func(b *bench) {
		n := b.leader()
		for range 2 {
			n.spoil(func(f frame) { f.setTimestamp(f.timestamp() - 2*(delay-int64(n.delay))) }, pdelayFUp)
			n.awaitRequests(5)
			b.want(n.transmits() == capable, "at %d ns, asCapable is %v", delay, !capable)
			n.script = nil
			b.run(40 * second)
			b.want(n.transmits(), "the port is not asCapable at 200 ns")
		}
	}
}

// double sends every answer again, changed like that.
func double(n *neighbour, change func(frame)) {
	n.replace(func(f frame) []frame {
		second := slices.Clone(f)
		change(second)
		return []frame{f, second}
	}, pdelayResp, pdelayFUp)
}

func severalResponses(after time.Duration, change func(frame)) func(*bench) {
	return func(b *bench) {
		n := b.leader()
		b.run(after)
		double(n, change)
		if after > 0 {
			b.run(4500 * ms)
		}
		b.want(len(n.during(10*second, announce)) == 0, "the port is asCapable")
	}
}

func ownIdentity(b *bench) {
	n := b.leader()
	n.spoil(func(f frame) { copy(f[sourceAt:], device[:]) }, pdelayResp, pdelayFUp)
	b.want(len(n.during(15*second, announce)) == 0, "the port is asCapable")
}

func rateOf(ppm float64, capable bool) func(*bench) {
	return func(b *bench) {
		n := b.leader()
		n.ppm = ppm
		b.want((len(n.during(10*second, announce)) > 0) == capable, "at %v ppm, asCapable is %v", ppm, !capable)
	}
}

func fiveMinutes(b *bench) {
	n := b.leader()
	for _, toggled := range []bool{false, true} {
		b.run(settled)
		double(n, flip(sourceAt+7))
		requests := n.during(10*second, pdelayReq)
		b.want(len(requests) == 3, "%d requests got several responses", len(requests))
		n.script = nil
		if toggled {
			n.plug(false)
			n.plug(true)
			b.want(len(n.during(second, pdelayReq)) > 0, "toggling the link does not end the pause")
			return
		}
		next := n.during(310*second, pdelayReq)
		b.want(len(next) > 0, "the pause does not end")
		pause := next[0].at - last(requests).at
		b.want(pause >= 300*second && pause <= 303*second, "the pause took %v", pause)
	}
}

func computeMeanLinkDelay(b *bench) {
	n := b.leader()
	b.run(settled)
	n.askFor(unchanged, unchanged, unchanged, computeRateFlag)
	n.delay = 400
	b.wantSpacing(n.during(20*second, pdelayReq), 0)
	delay := b.status().Ports[0].LinkDelay
	b.want((delay-200).Abs() < 5, "the link delay has moved to %v", delay)
	n.askFor(unchanged, unchanged, unchanged, computeRateFlag|computeDelayFlag)
	b.run(40 * second)
	delay = b.status().Ports[0].LinkDelay
	b.want((delay-400).Abs() < 5, "the link delay has stayed at %v", delay)
}
