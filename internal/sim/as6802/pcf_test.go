package as6802

import (
	"bytes"
	"encoding/hex"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
)

func TestFrameLayout(t *testing.T) {
	f := pcf{kind: coldstartAck, cycle: 0x01020304, members: 0x80000005, transparent: 1_000_500}
	got := f.encode(&timing{syncPriority: 9, syncDomain: 7}, 2)
	want := "030405060003" + "020000000003" + "891d" + "01020304" + "80000005" + "00000000" +
		"090708" + "0000000000" + "0000000003e88000" + strings.Repeat("00", 18)
	if hex.EncodeToString(got[:]) != want {
		t.Errorf("frame\n%x, want\n%s", got, want)
	}
}

func TestTsharkDecodesThePcap(t *testing.T) {
	tshark, err := exec.LookPath("tshark")
	if err != nil {
		t.Skip("tshark is not installed")
	}
	s := parse(t, `protocol = "as6802"
duration = "1500us"
sync = {domain = 7, priority = 9, listen_timeout = "0s"}
node = [
  {name = "a", role = "sync-master", link_delay = "240ns"},
  {name = "b", role = "sync-master", link_delay = "880ns"},
  {name = "switch", role = "compression-master"},
]`)
	var pcap bytes.Buffer
	r, err := Run(t.Context(), s, Options{Pcap: &pcap})
	if err != nil {
		t.Fatal(err)
	}
	path := filepath.Join(t.TempDir(), "pcf.pcap")
	if err := os.WriteFile(path, pcap.Bytes(), 0o600); err != nil {
		t.Fatal(err)
	}
	args := []string{"-n", "-r", path, "-Y", "!_ws.malformed", "-T", "fields", "-E", "separator=/s", "-e", "eth.src"}
	for _, field := range []string{"type", "ic", "mn", "sd", "sp", "tc"} {
		args = append(args, "-e", "tte_pcf."+field)
	}
	out, err := exec.CommandContext(t.Context(), tshark, args...).Output()
	if err != nil {
		t.Fatal(err)
	}

	// 64 bytes at 100 Mbit/s take 5120 ns, so the links take 5360 (0x14f0) and 6000 (0x1770).
	line := func(sender, kind, cycle, members, nanos string) string {
		return "02:00:00:00:00:0" + sender + " 0x0" + kind + " 0x0000000" + cycle + " 0x0000000" + members +
			" 0x07 0x09 0x00000000" + nanos + "0000"
	}
	exchange := func(kind, cycle, answer string) []string {
		return []string{
			line("1", kind, cycle, "1", "14f0"), line("2", kind, cycle, "2", "1770"),
			line("3", kind, cycle, answer, "14f0"), line("3", kind, cycle, answer, "1770"),
		}
	}
	got := strings.Split(strings.TrimSpace(strings.ReplaceAll(string(out), "\r", "")), "\n")
	matches := func(relayed string) bool {
		return slices.Equal(got, slices.Concat(exchange("4", "0", relayed), exchange("8", "0", "3"), exchange("2", "0", "3"), exchange("2", "1", "3")))
	}
	// Either master's coldstart frame may be the one relayed.
	if !matches("1") && !matches("2") || r.Frames != int64(len(got)) {
		t.Errorf("%d frames sent; tshark saw\n%s", r.Frames, out)
	}
}

var errFull = errors.New("disk full")

type fullDisk struct{}

func (fullDisk) Write([]byte) (int, error) { return 0, errFull }

func TestPcapErrorEndsTheRun(t *testing.T) {
	if _, err := Run(t.Context(), builtin(t, "as6802-23", time.Hour), Options{Pcap: fullDisk{}}); !errors.Is(err, errFull) {
		t.Errorf("error = %v", err)
	}
}
