package model

import (
	"errors"
	"testing"

	"gptpd/ptp"
)

// A bug changes or drops what a node sends, and so makes the core act as a faulty one would.
type bug func(w *wire, payload []byte) []byte

// inAnnounce plants a bug in Announce alone; change returns false to drop one.
func inAnnounce(change func(*wire, *ptp.Message) bool) bug {
	return func(w *wire, payload []byte) []byte {
		var msg ptp.Message
		if typeOf(payload) != ptp.Announce || msg.UnmarshalBinary(payload) != nil {
			return payload
		}
		if !change(w, &msg) {
			return nil
		}
		payload, _ = msg.AppendBinary(nil) // only a foreign type fails
		return payload
	}
}

// saysItOnce never repeats an Announce, and claims an interval that never times
// out. All is well until one is lost, so only a search can find it.
func saysItOnce(w *wire, payload []byte) []byte {
	payload = inAnnounce(func(_ *wire, msg *ptp.Message) bool {
		msg.Interval = ptp.MaxInterval
		return true
	})(w, payload)
	if typeOf(payload) == ptp.Announce {
		if sameNews(payload, w.sent) {
			return nil
		}
		w.sent = payload
	}
	return payload
}

func TestPlantedBugsAreFound(t *testing.T) {
	for name, c := range map[string]struct {
		story  story
		bug    bug
		want   error
		hidden bool // with no interference
	}{
		"Announce is never repeated": {stories[0], saysItOnce, errStuck, true},
		"a better grandmaster is kept secret": {stories[1], inAnnounce(func(w *wire, msg *ptp.Message) bool {
			return msg.Announce.Grandmaster.Identity != w.from.config.Identity || w.from.name != 'a'
		}), errGrandmaster, false},
		"no path trace and no count of steps": {stories[8], inAnnounce(func(_ *wire, msg *ptp.Message) bool {
			msg.Announce.Path, msg.Announce.StepsRemoved = nil, 0
			return true
		}), errLoop, false},
	} {
		o := search(func() *network { return c.story.start(c.bug) }, 4)
		t.Logf("%s: %v, after %q, in state %d", name, o.err, o.trace, o.states)
		if !errors.Is(o.err, c.want) || c.hidden && len(o.trace) == 0 {
			t.Errorf("%s: want %v", name, c.want)
		}
	}
}
