package egress

import (
	"bytes"
	"encoding/binary"
	"testing"
	"time"

	"gptpd/internal/node/drop"
	"gptpd/ptp"
)

func TestAFloodOfRequestsCrowdsOutNoSync(t *testing.T) {
	r := newRig(t, nil)
	for range 100 {
		r.send(ptp.PdelayResp, 0, ptp.IntervalStop)
	}
	r.send(ptp.Sync, 0, -3)
	r.runTo(fullGap)
	r.want(leaving{ptp.PdelayResp, 0}, leaving{ptp.Sync, fullGap})
	if full := r.Counters().Dropped[drop.QueueFull]; full != 95 {
		t.Errorf("%d responses were dropped, want all but the one sent and the four that may wait", full)
	}
}

func TestAnEventMessageThatWaitedTooLongIsDropped(t *testing.T) {
	r := newRig(t, nil)
	r.send(ptp.Sync, 0, -3)
	r.send(ptp.Sync, 1, -3)
	r.now = r.now.Add(maxWait + ms)
	r.flush()
	r.want(leaving{ptp.Sync, 0})
}

func TestClearAbandonsEverything(t *testing.T) {
	r := newRig(t, nil)
	r.stampAfter = -1
	r.send(ptp.Sync, 0, -3)
	r.send(ptp.PdelayReq, 0, 0)
	r.Clear()
	r.runTo(time.Second)
	r.flush()
	r.Expire(r.now)
	r.want(leaving{ptp.Sync, 0})
	if dropped := r.Counters().Dropped; dropped != (drop.Counts{}) {
		t.Errorf("dropped %v", drop.Named(dropped))
	}
}

func TestASteadyFlowAllocatesNothing(t *testing.T) {
	r := newRig(t, nil)
	sync := ptp.Message{Header: ptp.Header{Type: ptp.Sync, Interval: -3}}
	allocations := testing.AllocsPerRun(100, func() {
		r.now = r.now.Add(125 * ms)
		r.hear(ptp.PdelayReq, 0)
		r.Enqueue(r.now, &sync, 0, Request{})
		r.Next(r.now, nil)
		r.Match(r.now, &sync)
	})
	if allocations > 0 {
		t.Errorf("%v allocations for each Sync", allocations)
	}
}

func TestAnAppendedTLVCountsInTheMessageLength(t *testing.T) {
	r := newRig(t, nil)
	tlv := []byte{0x80, 0x00, 0, 2, 7, 7}
	r.Enqueue(r.now, &ptp.Message{Header: ptp.Header{Type: ptp.FollowUp}}, 0, Request{TLV: tlv})
	frame, _ := r.Next(r.now, nil)
	if length := binary.BigEndian.Uint16(frame.Payload[2:]); int(length) != len(frame.Payload) || !bytes.HasSuffix(frame.Payload, tlv) {
		t.Errorf("the frame is %x", frame.Payload)
	}
}

func TestSyncsThatOutrunTheirTimestampsStarveNoPdelay(t *testing.T) {
	const interval, duration = time.Second / 128, 4 * time.Second
	for _, domains := range []ptp.Domain{1, 3} {
		for _, latency := range []time.Duration{10 * ms, 25 * ms} {
			r := newRig(t, nil)
			r.stampAfter = latency
			// The port has yet to learn how long a timestamp takes.
			r.send(ptp.Sync, 0, -7)
			r.runTo(time.Second)
			r.left = nil
			for since := time.Duration(0); since < duration; since += interval {
				for domain := range domains {
					r.send(ptp.Sync, domain, -7)
				}
				if since%time.Second == 0 {
					r.send(ptp.PdelayReq, 0, 0)
					r.send(ptp.PdelayResp, 0, ptp.IntervalStop)
				}
				r.runTo(time.Second + since + interval)
			}
			sent := map[ptp.Type]int{}
			syncsIn := map[ptp.Domain]int{}
			for _, d := range r.left {
				sent[d.msg.Type]++
				syncsIn[d.msg.Domain]++
			}
			var last *departure
			for i := range r.left {
				if d := &r.left[i]; d.msg.Type == ptp.Sync && d.msg.Domain == 0 {
					if last != nil && last.at.Sub(origin) > 2*time.Second && d.at.Sub(last.at) >= 3*last.msg.Interval.Duration() {
						t.Fatalf("a Sync that states %v is followed after %v", last.msg.Interval.Duration(), d.at.Sub(last.at))
					}
					last = d
				}
			}
			share := int(duration/latency) / int(domains)
			if sent[ptp.PdelayReq] != 4 || sent[ptp.PdelayResp] != 4 || syncsIn[domains-1] < share*8/10 || len(r.queues[syncs]) > int(domains) {
				t.Errorf("%d domains, timestamps after %v: it sent %v, by domain %v, and %d Syncs wait", domains, latency, sent, syncsIn, len(r.queues[syncs]))
			}
		}
	}
}
