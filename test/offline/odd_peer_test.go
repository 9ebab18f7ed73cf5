package offline

import (
	"encoding/binary"
	"io"
	"sync"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"gptpd/internal/config"
	"gptpd/internal/daemon"
	"gptpd/internal/linux/nic"
	"gptpd/ptp"
	"gptpd/status"
)

// roughen clears a Sync's twoStep flag, and gives every message an unknown TLV of odd length and dirty padding.
func roughen(payload []byte) []byte {
	b := append([]byte(nil), payload...)
	if ptp.Type(b[0]&0xF) == ptp.Sync {
		b[6] &^= byte(ptp.TwoStep >> 8)
	}
	b = append(b, 0x7F, 0x00, 0, 3, 1, 2, 3)
	binary.BigEndian.PutUint16(b[2:], uint16(len(b)))
	return append(b, 0xDE, 0xAD, 0xBE, 0xEF, 0x55)
}

// startOnPipe starts a daemon that touches nothing outside this process, and returns the far end of its link.
func startOnPipe(t *testing.T, priority1 uint8) (*daemon.Daemon, *nic.Pipe) {
	settings, err := config.ForInterfaces([]string{"pipe"})
	if err != nil {
		t.Fatal(err)
	}
	settings.MetricsListen, settings.ControlSocket, settings.StateDirectory, settings.Management = "", "", "", config.Management{}
	settings.Node.Domains[0].Priority1 = priority1
	near, far, err := nic.NewPipe(ptp.MAC{2, 0, 0, 0, 0, priority1}, ptp.MAC{2, 0, 0, 0, 1, priority1})
	if err != nil {
		t.Fatal(err)
	}
	d, err := daemon.Start(settings, daemon.Options{Log: io.Discard, Pipes: []*nic.Pipe{near}})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		d.Close()
		_, _ = near.Close(), far.Close()
	})
	return d, far
}

func TestOddPeerIsFollowed(t *testing.T) {
	_, upstream := startOnPipe(t, 100)
	receiver, downstream := startOnPipe(t, 255)
	var relays sync.WaitGroup
	for from, to := range map[*nic.Pipe]*nic.Pipe{upstream: downstream, downstream: upstream} {
		relays.Go(func() {
			for batch := new(nic.Batch); t.Context().Err() == nil; {
				_, _ = unix.Poll([]unix.PollFd{{Fd: int32(from.FD()), Events: unix.POLLIN}}, 50)
				for _, packet := range from.Receive(batch) {
					_ = to.Send(roughen(packet.Payload), false, 0)
				}
			}
		})
	}
	t.Cleanup(relays.Wait)
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(100 * time.Millisecond) {
		s, err := receiver.Snapshot(t.Context())
		switch {
		case err != nil:
			t.Fatal(err)
		case s.State == status.Locked:
			return
		case time.Now().After(deadline):
			t.Fatalf("the state is %s: %s; dropped %v", s.State, s.Reason, s.Ports[0].Dropped)
		}
	}
}
