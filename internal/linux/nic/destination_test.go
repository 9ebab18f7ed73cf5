package nic

import (
	"testing"

	"golang.org/x/sys/unix"

	"gptpd/ptp"
)

func TestPeerDelayCanHaveADestinationOfItsOwn(t *testing.T) {
	pair, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_DGRAM, 0)
	if err != nil {
		t.Fatal(err)
	}
	defer unix.Close(pair[1])
	rest, pdelay := ptp.MAC{0x01, 0x1B, 0x19}, ptp.Multicast()
	sender := newSocket(pair[0], Info{}, Options{Destination: rest, PdelayDestination: pdelay})
	defer sender.Close()
	for _, c := range []struct {
		kind ptp.Type
		want ptp.MAC
	}{{ptp.PdelayReq, pdelay}, {ptp.Sync, rest}, {ptp.PdelayResp, pdelay}, {ptp.Announce, rest}, {ptp.PdelayRespFollowUp, pdelay}, {ptp.FollowUp, rest}} {
		if err := sender.Send([]byte{0x10 | byte(c.kind)}, false, 0); err != nil {
			t.Fatal(err)
		}
		var got ptp.MAC
		if _, err := unix.Read(pair[1], got[:]); err != nil || got != c.want {
			t.Errorf("%v went to %v, want %v (%v)", c.kind, got, c.want, err)
		}
	}
}
