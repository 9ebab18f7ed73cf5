package veth

import (
	"bytes"
	"encoding/binary"
	"net"
	"syscall"
	"testing"
	"time"

	"github.com/mdlayher/packet"

	"gptpd/test/harness"
)

// testStatus is what a test tool reads from a status message of Avnu's automotive profile.
type testStatus struct {
	state              byte
	sequence           uint16
	linkUps, linkDowns uint32
}

// A testTool reads the status messages that reach an interface. None may be dated before since.
type testTool struct {
	*harness.World
	conn   *packet.Conn
	sender net.HardwareAddr
	since  time.Time
}

func newTestTool(w *harness.World, name, peer string) *testTool {
	const etherType = 0x22F0
	own, err := net.InterfaceByName(name)
	w.Must(err)
	sender, err := net.InterfaceByName(peer)
	w.Must(err)
	conn, err := packet.Listen(own, packet.Raw, etherType, nil)
	w.Must(err)
	w.Cleanup(func() { _ = conn.Close() })
	return &testTool{w, conn, sender.HardwareAddr, time.Now()}
}

func (t *testTool) expect(want ...testStatus) {
	const headerSize, size = 14, 160
	t.Helper()
	addresses := append([]byte{0x01, 0x1B, 0xC5, 0x0A, 0xC0, 0x00}, t.sender...)
	for _, message := range want {
		frame := make([]byte, 1500)
		t.Must(t.conn.SetReadDeadline(time.Now().Add(time.Minute)))
		length, _, err := t.conn.ReadFrom(frame)
		t.Must(err)
		body := frame[headerSize:]
		sent := time.Unix(0, int64(binary.BigEndian.Uint64(body[128:])))
		if length != headerSize+size || !bytes.HasPrefix(frame, addresses) || !bytes.HasPrefix(body[4:], t.sender) || sent.Before(t.since) || sent.After(time.Now()) {
			t.Fatalf("it sent % x, dated %v", frame[:length], sent)
		}
		got := testStatus{body[136], binary.BigEndian.Uint16(body[20:]), binary.BigEndian.Uint32(body[32:]), binary.BigEndian.Uint32(body[36:])}
		if got != message {
			t.Fatalf("it sent %+v, want %+v", got, message)
		}
	}
}

func TestTestModeReportsEachLinkUpAndLock(t *testing.T) {
	const ethernetReady, avbSync = 1, 2
	const automotive, testMode = "profile = \"automotive\"\n", "test_mode = true\n"
	harness.Isolated(t, func(w *harness.World) {
		w.Cable("a0", "b0")
		fromReceiver, fromGrandmaster := newTestTool(w, "a0", "b0"), newTestTool(w, "b0", "a0")
		w.Gptpd(automotive + testMode + harness.Port("b0", `role = "receiver"`))
		fromReceiver.expect(testStatus{ethernetReady, 0, 1, 0})

		transmitter := harness.Port("a0", `role = "transmitter"`)
		grandmaster := w.Gptpd(automotive + transmitter)
		fromReceiver.expect(testStatus{avbSync, 1, 1, 0})

		// The grandmaster must have sent nothing while test_mode was off.
		fromGrandmaster.since = time.Now()
		grandmaster.Configure(automotive + testMode + transmitter)
		grandmaster.Signal(syscall.SIGHUP)
		fromGrandmaster.expect(testStatus{ethernetReady, 0, 1, 0}, testStatus{avbSync, 1, 1, 0})

		runIP(w, "link", "set", "b0", "down")
		awaitPortReason(grandmaster, "link_down")
		runIP(w, "link", "set", "b0", "up")
		fromReceiver.expect(testStatus{ethernetReady, 2, 2, 1}, testStatus{avbSync, 3, 2, 1})
	}, "ip")
}
