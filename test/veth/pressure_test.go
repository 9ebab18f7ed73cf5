package veth

import (
	"math/rand/v2"
	"net"
	"os"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	daemonpkg "gptpd/internal/daemon"
	"gptpd/internal/linux/nic"
	"gptpd/ptp"
	"gptpd/status"
	"gptpd/test/harness"
)

// checkFlood sends what next gives into a bridge's spare port, at several times the rate that a port takes.
// It returns the status of that port, whose table ends with keys.
func checkFlood(w *harness.World, next func(buffer []byte) []byte, keys ...string) status.Port {
	w.Cable("a0", "b0")
	w.Cable("b1", "c0")
	w.Cable("b2", "flood")
	// Long timeouts keep a busy machine from being mistaken for the flood.
	patient := "[port_defaults]\nsync_timeout = 24\n"
	grandmaster := w.Gptpd(harness.Leader + patient + harness.Port("a0"))
	identity := grandmaster.Status().Identity
	bridge, station := w.Gptpd(patient+harness.Port("b0")+harness.Port("b1")+harness.Port("b2", keys...)), w.Gptpd(patient+harness.Port("c0"))
	station.Await("it follows the grandmaster", func(s *status.Snapshot) bool { return s.Grandmaster == identity })
	bridge.AwaitLock()
	was := station.AwaitLock()

	info, err := nic.Probe("flood")
	w.Must(err)
	socket, err := nic.Open(info, nic.Options{Destination: ptp.Multicast()})
	w.Must(err)
	defer socket.Close()
	offered := grandmaster.Status().Ports[0].Sent["sync"]
	memory, began, sent, buffer := bridge.MemoryKiB(), time.Now(), 0, make([]byte, 1500)
	// The flood lasts for a count of Syncs, not a time, as a busy machine delays them too.
	w.Eventually("24 Syncs have crossed the flooded bridge", func() bool {
		for range 2000 {
			_ = socket.Send(next(buffer), false, 0) // a full queue is what is wanted
			sent++
		}
		return station.Status().Ports[0].Received["sync"] >= was.Ports[0].Received["sync"]+24
	})
	grown, s, now := bridge.MemoryKiB()-memory, bridge.Status(), station.Status()
	took, overflow := time.Since(began), int(s.Ports[2].Dropped["overflow"])
	w.Logf("%d frames in %v, of which %d overflowed; memory grew by %d KiB", sent, took, overflow, grown)
	// Frames that still wait in the socket have not been read. One that has been is received, or dropped, or both.
	read := max(total(s.Ports[2].Received), total(s.Ports[2].Dropped)-overflow)
	if limit := int(took.Seconds()*daemonpkg.MaxFrameRate) + 2000; overflow == 0 || read == 0 || read > limit {
		w.Errorf("it read %d frames, where its limit is %d", read, limit)
	}
	if grown > 2048 {
		w.Error("memory is not flat")
	}
	for _, s := range []*status.Snapshot{s, now} {
		if s.State != status.Locked || s.Grandmaster != identity || s.Ports[0].SyncTimeouts != 0 {
			w.Errorf("a node lost lock: %+v", s.Sync)
		}
	}
	if offered := grandmaster.Status().Ports[0].Sent["sync"] - offered; offered > 48 {
		w.Errorf("only 24 Syncs of %d got through", offered)
	}
	if lines := strings.Count(bridge.Log(), "\n"); lines > 100 {
		w.Errorf("it logged %d lines", lines)
	}
	return s.Ports[2]
}

func TestFloodOfJunk(t *testing.T) {
	harness.Isolated(t, func(w *harness.World) {
		random := rand.NewChaCha8([32]byte{})
		checkFlood(w, func(buffer []byte) []byte {
			junk := buffer[:2+random.Uint64()%200]
			_, _ = random.Read(junk)
			junk[1] = junk[1]&0x11 | 2 // half of it claims version 2
			return junk
		})
	})
}

func TestFloodOfValidFrames(t *testing.T) {
	harness.Isolated(t, func(w *harness.World) {
		kinds := []ptp.Type{ptp.PdelayReq, ptp.Sync, ptp.FollowUp, ptp.PdelayResp, ptp.Announce, ptp.Signaling, ptp.PdelayRespFollowUp}
		count := 0
		checkFlood(w, func(buffer []byte) []byte {
			count++
			source := ptp.PortIdentity{Clock: ptp.ClockIdentity{0xEE, byte(count >> 16), byte(count >> 8), byte(count)}, Port: 1}
			message := ptp.Message{Header: ptp.Header{Type: kinds[count%len(kinds)], SDO: ptp.SDOGPTP, Source: source, Sequence: uint16(count)}}
			message.Announce.Grandmaster = ptp.Grandmaster{Priority1: 250, Identity: source.Clock}
			encoded, err := message.AppendBinary(buffer[:0])
			w.Must(err)
			return encoded
		})
	})
}

// fullPipe returns a pipe that nobody reads, and that takes not one more byte.
func fullPipe(w *harness.World) *os.File {
	var ends [2]int
	w.Must(unix.Pipe2(ends[:], unix.O_NONBLOCK|unix.O_CLOEXEC))
	for err := error(nil); err == nil; {
		_, err = unix.Write(ends[1], make([]byte, 4096))
	}
	w.Must(unix.SetNonblock(ends[1], false))
	return os.NewFile(uintptr(ends[1]), "full")
}

func TestStalledReadersDelayNoSync(t *testing.T) {
	harness.Isolated(t, func(w *harness.World) {
		w.Must(w.Net.SetUp("lo", true))
		w.Cable("a0", "b0")
		w.Cable("a1", "spare")
		d := w.NewDaemon()
		d.Metrics = "127.0.0.1:9802"
		d.Configure(harness.Leader + harness.Port("a0") + harness.Port("a1"))
		command := d.RunCommand()
		command.Stderr = fullPipe(w)
		d.Start(command)
		w.Gptpd(harness.Port("b0")).AwaitLock()

		wire := w.Sniff()
		scrapes := strings.Repeat("GET /metrics HTTP/1.1\r\nHost: test\r\n\r\n", 500)
		for i := range 40 {
			// Half never finish asking, and half never read the answer.
			for _, client := range [][3]string{{"tcp", d.Metrics, scrapes}, {"unix", d.Path("status"), `{"version":1,"request":"status"}` + "\n"}} {
				if conn, err := net.DialTimeout(client[0], client[1], time.Second); err == nil {
					w.Cleanup(func() { _ = conn.Close() })
					_ = conn.SetDeadline(time.Now().Add(100 * time.Millisecond))
					_, _ = conn.Write([]byte(client[2][:max(10, i%2*len(client[2]))]))
				}
			}
		}
		// Each of these wants a line in the log, far beyond what its queue holds.
		for i := range 400 {
			d.Signal(syscall.SIGHUP)
			w.Must(w.Net.SetUp("a1", i%2 == 0))
			time.Sleep(5 * time.Millisecond)
		}
		w.Eventually("32 Syncs have left", func() bool { return len(wire.Sent("a0", ptp.Sync)) > 32 })
		var gaps []time.Duration
		syncs := wire.Sent("a0", ptp.Sync)
		for i := range syncs[1:] {
			gaps = append(gaps, syncs[i+1].At.Sub(syncs[i].At))
		}
		w.Logf("Syncs were %v apart at the median, and %v at most", percentile(gaps, 50), percentile(gaps, 100))
		// Waiting for a client would cost its whole timeout, and for the log for ever.
		if percentile(gaps, 50) > 135*time.Millisecond || percentile(gaps, 100) > 900*time.Millisecond {
			w.Fail()
		}
		d.Signal(syscall.SIGTERM)
		if code := d.Wait(); code != 0 {
			w.Errorf("it exited with %d", code)
		}
	})
}

func total(counts map[string]uint64) (sum int) {
	for _, count := range counts {
		sum += int(count)
	}
	return sum
}
