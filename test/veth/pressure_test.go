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
	"gptpd/internal/nic"
	"gptpd/ptp"
	"gptpd/status"
)

// checkFlood sends what next gives into a bridge's spare port, at several times the rate that a port takes.
func checkFlood(w *world, next func(buffer []byte) []byte) {
	w.cable("a0", "b0")
	w.cable("b1", "c0")
	w.cable("b2", "flood")
	// Long timeouts keep a busy machine from being mistaken for the flood.
	patient := "[port_defaults]\nsync_timeout = 24\n"
	grandmaster := w.gptpd(leader + patient + port("a0"))
	identity := grandmaster.status().Identity
	bridge, station := w.gptpd(patient+port("b0")+port("b1")+port("b2")), w.gptpd(patient+port("c0"))
	station.await("it follows the grandmaster", func(s *status.Snapshot) bool { return s.Grandmaster == identity })
	bridge.awaitLock()
	was := station.awaitLock()

	info, err := nic.Probe("flood")
	w.must(err)
	socket, err := nic.Open(info, nic.Options{Destination: ptp.Multicast()})
	w.must(err)
	defer socket.Close()
	offered := grandmaster.status().Ports[0].Sent["sync"]
	memory, began, sent, buffer := bridge.memoryKiB(), time.Now(), 0, make([]byte, 1500)
	// The flood lasts for a count of Syncs, not a time, as a busy machine delays them too.
	w.eventually("24 Syncs have crossed the flooded bridge", func() bool {
		for range 2000 {
			_ = socket.Send(next(buffer), false, 0) // a full queue is what is wanted
			sent++
		}
		return station.status().Ports[0].Received["sync"] >= was.Ports[0].Received["sync"]+24
	})
	grown, s, now := bridge.memoryKiB()-memory, bridge.status(), station.status()
	took, overflow := time.Since(began), int(s.Ports[2].Dropped["overflow"])
	w.Logf("%d frames in %v, of which %d overflowed; memory grew by %d KiB", sent, took, overflow, grown)
	if limit := int(took.Seconds()*daemonpkg.MaxFrameRate) + 2000; overflow == 0 || sent-overflow > limit {
		w.Errorf("it read %d frames, over its limit of %d", sent-overflow, limit)
	}
	if grown > 2048 {
		w.Error("memory is not flat")
	}
	for _, s := range []*status.Snapshot{s, now} {
		if s.State != status.Locked || s.Grandmaster != identity || s.Ports[0].SyncTimeouts != 0 {
			w.Errorf("a node lost lock: %+v", s.Sync)
		}
	}
	if offered := grandmaster.status().Ports[0].Sent["sync"] - offered; offered > 48 {
		w.Errorf("only 24 Syncs of %d got through", offered)
	}
	if lines := strings.Count(bridge.Log(), "\n"); lines > 100 {
		w.Errorf("it logged %d lines", lines)
	}
}

func TestFloodOfJunk(t *testing.T) {
	isolated(t, func(w *world) {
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
	isolated(t, func(w *world) {
		kinds := []ptp.Type{ptp.PdelayReq, ptp.Sync, ptp.FollowUp, ptp.PdelayResp, ptp.Announce, ptp.Signaling, ptp.PdelayRespFollowUp}
		count := 0
		checkFlood(w, func(buffer []byte) []byte {
			count++
			source := ptp.PortIdentity{Clock: ptp.ClockIdentity{0xEE, byte(count >> 16), byte(count >> 8), byte(count)}, Port: 1}
			message := ptp.Message{Header: ptp.Header{Type: kinds[count%len(kinds)], SDO: ptp.SDOGPTP, Source: source, Sequence: uint16(count)}}
			message.Announce.Grandmaster = ptp.Grandmaster{Priority1: 250, Identity: source.Clock}
			encoded, err := message.AppendBinary(buffer[:0])
			w.must(err)
			return encoded
		})
	})
}

// fullPipe returns a pipe that nobody reads, and that takes not one more byte.
func fullPipe(w *world) *os.File {
	var ends [2]int
	w.must(unix.Pipe2(ends[:], unix.O_NONBLOCK|unix.O_CLOEXEC))
	for err := error(nil); err == nil; {
		_, err = unix.Write(ends[1], make([]byte, 4096))
	}
	w.must(unix.SetNonblock(ends[1], false))
	return os.NewFile(uintptr(ends[1]), "full")
}

func TestStalledReadersDelayNoSync(t *testing.T) {
	isolated(t, func(w *world) {
		w.must(w.net.SetUp("lo", true))
		w.cable("a0", "b0")
		w.cable("a1", "spare")
		d := w.newDaemon()
		d.metrics = "127.0.0.1:9802"
		d.configure(leader + port("a0") + port("a1"))
		command := d.runCommand()
		command.Stderr = fullPipe(w)
		d.start(command)
		w.gptpd(port("b0")).awaitLock()

		wire := w.sniff()
		scrapes := strings.Repeat("GET /metrics HTTP/1.1\r\nHost: test\r\n\r\n", 500)
		for i := range 40 {
			// Half never finish asking, and half never read the answer.
			for _, client := range [][3]string{{"tcp", d.metrics, scrapes}, {"unix", d.path("status"), `{"version":1,"request":"status"}` + "\n"}} {
				if conn, err := net.DialTimeout(client[0], client[1], time.Second); err == nil {
					w.Cleanup(func() { _ = conn.Close() })
					_ = conn.SetDeadline(time.Now().Add(100 * time.Millisecond))
					_, _ = conn.Write([]byte(client[2][:max(10, i%2*len(client[2]))]))
				}
			}
		}
		// Each of these wants a line in the log, far beyond what its queue holds.
		for i := range 400 {
			d.signal(syscall.SIGHUP)
			w.must(w.net.SetUp("a1", i%2 == 0))
			time.Sleep(5 * time.Millisecond)
		}
		w.eventually("32 Syncs have left", func() bool { return len(wire.sent("a0", ptp.Sync)) > 32 })
		var gaps []time.Duration
		syncs := wire.sent("a0", ptp.Sync)
		for i := range syncs[1:] {
			gaps = append(gaps, syncs[i+1].at.Sub(syncs[i].at))
		}
		w.Logf("Syncs were %v apart at the median, and %v at most", percentile(gaps, 50), percentile(gaps, 100))
		// Waiting for a client would cost its whole timeout, and for the log for ever.
		if percentile(gaps, 50) > 135*time.Millisecond || percentile(gaps, 100) > 900*time.Millisecond {
			w.Fail()
		}
		d.signal(syscall.SIGTERM)
		if code := d.wait(); code != 0 {
			w.Errorf("it exited with %d", code)
		}
	})
}
