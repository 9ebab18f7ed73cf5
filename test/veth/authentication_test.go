package veth

import (
	"bytes"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"os"
	"strings"
	"syscall"
	"testing"

	"gptpd/ptp"
	"gptpd/status"
	"gptpd/test/harness"
)

func TestKeysRollOverOnReloadAndStaySecret(t *testing.T) {
	const first, second = "1 SHA256-128 first-s3cret\n", "2 SHA256-128 second-s3cret\n"
	harness.Isolated(t, func(w *harness.World) {
		w.Cable("a0", "b0")
		wire := w.Sniff()
		keys := w.WriteFile("keys", "spp 7\n"+first)
		w.Must(os.Chmod(keys, 0o600))
		signed := func(port string, id int) string {
			return fmt.Sprintf("[authentication]\nkey_file = %q\n", keys) + harness.Port(port, "spp = 7", fmt.Sprint("key_id = ", id))
		}
		leader, receiver := w.Gptpd(harness.Leader+signed("a0", 1)), w.Gptpd(signed("b0", 1))
		receiver.AwaitLock()

		w.Must(os.WriteFile(keys, []byte("spp 7\n"+first+second), 0o600))
		for _, d := range []*harness.Daemon{leader, receiver} {
			d.Signal(syscall.SIGHUP)
			d.Await("it has both keys", func(s *status.Snapshot) bool { return len(s.Ports[0].Authentication.KeyIDs) == 2 })
		}
		leader.Configure(harness.Leader + signed("a0", 2))
		leader.Signal(syscall.SIGHUP)
		receiver.Await("it hears the new key", func(s *status.Snapshot) bool { return s.Ports[0].Authentication.ReceivedKeyID == 2 })

		w.Must(os.Chmod(keys, 0o644))
		receiver.Signal(syscall.SIGHUP)
		receiver.AwaitLog("other users can read")
		s := receiver.AwaitLock()
		asJSON, err := json.Marshal(s)
		w.Must(err)
		if told := string(asJSON) + leader.Log() + receiver.Log(); s.Ports[0].Authentication.LastRefusal != "" || strings.Contains(told, "s3cret") {
			w.Errorf("a frame was refused, or a key shown: %s", told)
		}

		for _, frame := range wire.All() {
			payload := frame.Data[14:]
			message := payload[:binary.BigEndian.Uint16(payload[2:])]
			covered, icv := message[:len(message)-16], message[len(message)-16:]
			mac := hmac.New(sha256.New, []byte(map[byte]string{1: "first-s3cret", 2: "second-s3cret"}[covered[len(covered)-1]]))
			mac.Write(covered)
			if !bytes.Equal(mac.Sum(nil)[:16], icv) {
				w.Fatalf("%s sent %x", frame.Port, message)
			}
		}
	})
}

// Each frame costs the longest MAC that a frame can.
func TestAFloodOfForgedFramesStaysOnItsPort(t *testing.T) {
	harness.Isolated(t, func(w *harness.World) {
		keys := w.WriteFile("keys", "spp 7\n1 SHA256-128 s3cret\n")
		w.Must(os.Chmod(keys, 0o600))
		forged, err := (&ptp.Message{
			Header: ptp.Header{Type: ptp.Announce, SDO: ptp.SDOGPTP}, Announce: ptp.AnnounceBody{Path: make([]ptp.ClockIdentity, 170)},
		}).AppendBinary(nil)
		w.Must(err)
		forged = append(append(forged, 0x80, 0x09, 0, 22, 7, 0, 0, 0, 0, 1), make([]byte, 16)...)
		binary.BigEndian.PutUint16(forged[2:], uint16(len(forged)))
		flooded := checkFlood(w, func([]byte) []byte { return forged }, "spp = 7", "key_id = 1", "[authentication]", fmt.Sprintf("key_file = %q", keys))
		if flooded.ReasonCode != "auth_altered" || flooded.Dropped["auth_altered"] == 0 || flooded.Received["announce"] != 0 {
			w.Errorf("the flooded port is %+v", flooded)
		}
	})
}
