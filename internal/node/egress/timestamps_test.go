package egress

import (
	"reflect"
	"testing"
	"time"

	"gptpd/internal/node/drop"
	"gptpd/ptp"
)

func TestAnEventMessageWaitsForTheLastTimestamp(t *testing.T) {
	r := newRig(t, nil)
	r.stampAfter = 3 * ms
	r.send(ptp.Sync, 0, -3)
	r.send(ptp.Sync, 1, -3)
	r.runTo(time.Second)
	r.want(leaving{ptp.Sync, 0}, leaving{ptp.Sync, 3 * ms})
}

func TestALostTimestampHoldsTheNextMessageUpOnlyBriefly(t *testing.T) {
	r := newRig(t, nil)
	r.stampAfter = -1
	r.send(ptp.Sync, 0, -3)
	r.send(ptp.Sync, 1, -3)
	r.runTo(time.Second)
	r.want(leaving{ptp.Sync, 0}, leaving{ptp.Sync, latencyMargin * minBusy})
}

func TestATimestampFindsItsOwnMessage(t *testing.T) {
	r := newRig(t, nil)
	r.stampAfter = -1
	response := ptp.Message{Header: ptp.Header{Type: ptp.PdelayResp, Sequence: 7}, Port: ptp.PortIdentity{Port: 1}}
	request := Request{Receipt: ptp.TimeOf(5), Correction: 9}
	r.Enqueue(r.now, &response, 0, request)
	r.flush()
	other := response
	other.Port.Port = 2
	if _, ok := r.Match(r.now, &other); ok {
		t.Error("the response to another requester was matched")
	}
	if match, ok := r.Match(r.now.Add(101*ms), &response); !ok || !reflect.DeepEqual(match.Request, request) || !match.Late {
		t.Errorf("got %+v and %v", match, ok)
	}
	if _, ok := r.Match(r.now, &response); ok {
		t.Error("one message was matched twice")
	}
}

// sendSyncs sends a Sync each second, and returns what Expire made of each.
func (r *rig) sendSyncs(count int) []Misses {
	var all []Misses
	for range count {
		r.send(ptp.Sync, 0, 0)
		r.runTo(r.now.Sub(origin) + time.Second)
		all = append(all, r.Expire(r.now))
	}
	return all
}

func TestOnlyARunOfMissesIsReported(t *testing.T) {
	r := newRig(t, nil)
	r.sendSyncs(1)
	r.stampAfter = -1
	want := []Misses{{}, {}, {Run: true, LostFor: 2 * time.Second}, {Run: true}}
	for i, got := range r.sendSyncs(len(want)) {
		if got != want[i] {
			t.Errorf("miss %d gave %+v, want %+v", i+1, got, want[i])
		}
	}
	if !r.TimestampsLost() || !r.MayBePaused(r.now) || r.MayBePaused(r.now.Add(maxPause)) {
		t.Error("want the timestamps lost, and for a while perhaps only paused")
	}
	r.stampAfter = ms
	r.sendSyncs(1)
	if lost := r.Counters().Dropped[drop.TxTimestampLost]; r.TimestampsLost() || lost != 4 {
		t.Errorf("after a timestamp, lost is %v and the count %d", r.TimestampsLost(), lost)
	}
}

func TestTimestampsThatNeverCameAreNotPaused(t *testing.T) {
	r := newRig(t, nil)
	r.stampAfter = -1
	r.sendSyncs(4)
	if !r.TimestampsLost() || r.MayBePaused(r.now) {
		t.Error("want the timestamps lost, and not paused")
	}
}

func TestNoTimestampIsAwaitedForWhatTheNICCompletes(t *testing.T) {
	r := newRig(t, func(c *Config) {
		c.OneStepSync = true
		c.OneStepResponse = true
	})
	r.stampAfter = -1
	r.Enqueue(r.now, &ptp.Message{Header: ptp.Header{Type: ptp.Sync, Domain: 3}}, 0, Request{})
	draft, _ := r.Next(r.now, nil)
	if !draft.Draft || !draft.Event || draft.Context.Domain != 3 || draft.Context.Leaves != r.now || r.Counters().Sent[ptp.Sync] != 0 {
		t.Fatalf("got %+v", draft)
	}
	r.Finish(&draft, &ptp.Message{Info: ptp.Some(ptp.FollowUpInfo{})})
	var sync ptp.Message
	if err := sync.UnmarshalBinary(draft.Payload); err != nil || !sync.OneStep() || r.Counters().Sent[ptp.Sync] != 1 {
		t.Errorf("finished as %+v, with the error %v", sync, err)
	}
	r.send(ptp.PdelayResp, 0, ptp.IntervalStop)
	r.send(ptp.PdelayReq, 0, 0)
	r.runTo(time.Second)
	r.Expire(r.now)
	if lost := r.Counters().Dropped[drop.TxTimestampLost]; lost != 1 {
		t.Errorf("%d timestamps were missed, want only that of the request", lost)
	}
}
