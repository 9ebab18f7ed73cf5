package scenario

import (
	"strings"
	"testing"
)

func TestGNSS(t *testing.T) {
	onSeeds(t, builtin(t, "gnss"), 3, func(t *testing.T, r *Result) {
		under(t, "rms_ns", r.RMS, 40)
		under(t, "max_ns", r.Max, 400)
		if r.Takeover != nil {
			t.Errorf("a takeover of %v, though no grandmaster fell silent", *r.Takeover)
		}
		if p := r.Published; p.Readings < 10000 || p.Misses > p.Readings/1000 {
			t.Errorf("the published time: %+v", p)
		}
	})
}

func TestOneNetworkDrivesAnotherByItsPulses(t *testing.T) {
	r := run(t, parse(t, `duration = '60s'
measure = {reference = 'a', nodes = 'd'}
node = [{name = 'a'}, {name = 'b', parent = 'a'}, {name = 'c', pps_in.receiver.from = 'b'}, {name = 'd', parent = 'c'}]`), 1)
	under(t, "max_ns", r.Max, 50)
}

func TestAReceiverFaultNeedsAReceiver(t *testing.T) {
	_, err := Parse("f", []byte("duration = '9s'\nnode = [{name = 'a'}, {name = 'b', parent = 'a'}]\nfault = [{at = '1s', node = 'a', kind = 'no-fix'}]"))
	if err == nil || !strings.Contains(err.Error(), "has no pps_in") {
		t.Error(err)
	}
}

func TestAPulseInputOnANamelessNodeIsAnError(t *testing.T) {
	_, err := Parse("test", []byte("[[node]]\n[node.pps_in]\n"))
	if err == nil || !strings.Contains(err.Error(), "name") {
		t.Errorf("the error is %v", err)
	}
}
