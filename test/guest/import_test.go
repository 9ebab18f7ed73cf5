//go:build long

package guest

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"math"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gopacket/gopacket/pcapgo"

	"gptpd/ptp"
	"gptpd/test/lab"
)

// These tests run linuxptp and the import of the same set-up side by side, and compare what they do.

const (
	importedBase = "[global]\nnetwork_transport L2\ndelay_mechanism P2P\ntransportSpecific 1\nassume_two_step 1\nfollow_up_info 1\n" +
		"path_trace_enabled 1\nlogSyncInterval -3\nlogAnnounceInterval 0\nsyncReceiptTimeout 3\ntx_timestamp_timeout 10\n"
	importedFixed = importedBase + "BMCA noop\ninhibit_announce 1\nasCapable true\nignore_source_id 1\n"
)

// An importedSetup is the files of one machine's ptp4l processes, by name.
type importedSetup map[string]string

func (s importedSetup) says(words ...string) bool {
	for _, text := range s {
		for line := range strings.Lines(text) {
			if slices.Contains(words, strings.Join(strings.Fields(line), " ")) {
				return true
			}
		}
	}
	return false
}

// importedSetups adds those of $GPTPD_IMPORT_DIR, where each file is a set-up, and so is each folder of files.
func importedSetups(t *testing.T) map[string]importedSetup {
	setups := map[string]importedSetup{
		"two addresses":  {"a": importedBase + "ingressLatency 3600\negressLatency 3600\nneighborPropDelayThresh 800\n"},
		"own clock":      {"a": importedBase + "ptp_dst_mac 01:80:C2:00:00:0E\npriority1 7\nclockClass 135\nutc_offset 38\ndelayAsymmetry 300\nlogMinPdelayReqInterval -1\n"},
		"quiet receiver": {"a": importedFixed + "slaveOnly 1\nstep_threshold 1\nmsg_interval_request 1\n"},
	}
	dir := os.Getenv("GPTPD_IMPORT_DIR")
	if dir == "" {
		return setups
	}
	files, _ := filepath.Glob(dir + "/*.cfg")
	inFolders, _ := filepath.Glob(dir + "/*/*.cfg")
	for _, path := range slices.Concat(files, inFolders) {
		text, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		name, _, _ := strings.Cut(strings.TrimPrefix(path, dir+"/"), "/")
		if setups[name] == nil {
			setups[name] = importedSetup{}
		}
		setups[name][filepath.Base(path)] = string(text)
	}
	return setups
}

// An importTrial is one set-up in one role. Its four nodes are ptp4l, a neighbour, gptpd and a neighbour.
type importTrial struct {
	name  string
	leads bool
	first int
}

type importBench struct {
	lab.Scenario
	trials []importTrial
}

// place writes a set-up's files for a node, and returns their paths.
func (b *importBench) place(node int, setup importedSetup) []string {
	var paths []string
	for _, name := range slices.Sorted(maps.Keys(setup)) {
		file := fmt.Sprintf("n%d-%s", node, name)
		b.Files[file] = setup[name]
		paths = append(paths, "/lab/"+file)
	}
	return paths
}

// runPtp4l starts the files in the order of their names.
func (b *importBench) runPtp4l(node int, setup importedSetup, flags string) {
	var commands []string
	for _, path := range b.place(node, setup) {
		commands = append(commands, fmt.Sprintf("exec ptp4l -m -q -f %s -i n%dp0 %s", path, node, flags))
	}
	b.Nodes[node] = lab.Node{Daemon: lab.Ptp4l, Command: strings.Join(commands, " & sleep 0.1; ")}
}

func (b *importBench) add(name string, setup importedSetup, leads bool) {
	first := 4 * len(b.trials)
	b.trials = append(b.trials, importTrial{name, leads, first})
	b.Links = append(b.Links, lab.Link{first, first + 1}, lab.Link{first + 2, first + 3})
	b.runPtp4l(first, setup, "")
	b.Nodes[first+2] = lab.Node{Command: fmt.Sprintf("gptpd config import %s -i n%[2]dp0 > $config 2> /out/warnings%[2]d && exec gptpd run -c $config",
		strings.Join(b.place(first+2, setup), " "), first+2)}

	neighbour, flags := importedSetup{"a": importedBase}, "--priority1 1"
	switch fixed := setup.says("BMCA noop"); {
	case fixed && leads:
		neighbour, flags = importedSetup{"a": importedFixed}, "-s"
	case fixed:
		neighbour, flags = importedSetup{"a": importedFixed}, "--masterOnly 1"
	case leads:
		flags = "--priority1 254"
	}
	// ptp4l hears only the address that it sends to.
	if setup.says("ptp_dst_mac 01:80:C2:00:00:0E") {
		flags += " --ptp_dst_mac 01:80:C2:00:00:0E"
	}
	if len(setup) > 1 {
		neighbour = setup
	}
	b.runPtp4l(first+1, neighbour, flags)
	b.runPtp4l(first+3, neighbour, flags)
	for _, node := range []int{first, first + 2} {
		b.Setup += fmt.Sprintf("ip netns exec n%d tcpdump -Z root -p -U -Q out -i n%[1]dp0 -w /out/frames%[1]d ether proto 0x88f7 2> /dev/null &\n", node)
	}
}

// The figures are taken from importFrom to importTo, in seconds.
const importFrom, importTo = 24, 32

// lockSlack is how many seconds later the import may lock. Where each timer stands at the start decides that much.
const lockSlack = 2

func TestImportBehavesAsPtp4l(t *testing.T) {
	b := &importBench{Scenario: lab.Scenario{
		Duration: (importTo + 1) * time.Second, Programs: []string{"tcpdump"}, Nodes: map[int]lab.Node{}, Files: map[string]string{},
		Setup: "echo root:x:0:0::/:/bin/sh >> /etc/passwd\n",
	}}
	setups := importedSetups(t)
	for _, name := range slices.Sorted(maps.Keys(setups)) {
		if !setups[name].says("serverOnly 1", "masterOnly 1") {
			b.add(name, setups[name], false)
		}
		if !setups[name].says("BMCA noop") || setups[name].says("serverOnly 1", "masterOnly 1") {
			b.add(name, setups[name], true)
		}
	}
	r := lab.Test(t, b.Scenario)

	system := r.Series(func(s lab.Sample) time.Duration { return s.Realtime - s.At })
	lab.Within(t, "the system clock, which none of these touches,", system.Changes(), time.Microsecond)
	for _, trial := range b.trials {
		t.Run(fmt.Sprintf("%s, leads %t", trial.name, trial.leads), func(t *testing.T) { trial.compare(t, r) })
	}
}

func meanOf(s lab.Series) float64 {
	var sum float64
	for _, p := range s {
		sum += float64(p.Value)
	}
	return sum / float64(len(s))
}

func (trial importTrial) compare(t *testing.T, r *lab.Result) {
	old, imported := trial.first, trial.first+2
	oldError, newError := r.Offset(old, old+1), r.Offset(imported, imported+1)
	oldLock, newLock := oldError.Settled(lab.Locked), newError.Settled(lab.Locked)
	oldMean, newMean := meanOf(oldError.Between(importFrom, importTo)), meanOf(newError.Between(importFrom, importTo))
	t.Logf("ptp4l locks in %.1f s at %.0f ns, and the import in %.1f s at %.0f ns", oldLock, oldMean, newLock, newMean)
	warnings := r.File(fmt.Sprint("warnings", imported))
	locked := !math.IsInf(oldLock, 1)
	if newLock > oldLock+lockSlack || locked == math.IsInf(newLock, 1) {
		t.Error("they do not lock alike")
	}
	if locked && math.Abs(newMean-oldMean) > 50 && !strings.Contains(warnings, "delayAsymmetry") {
		t.Error("they keep different times")
	}
	if trial.leads {
		own := r.Series(func(s lab.Sample) time.Duration { return s.Clocks[r.Clock(imported)] - s.At })
		lab.Within(t, "a step of the clock that is served", own.Changes(), time.Microsecond)
	}

	for _, difference := range differences(framesSent(t, r, old), framesSent(t, r, imported)) {
		if option := excuseFor(difference); option != "" && strings.Contains(warnings, option) {
			t.Logf("as the import warns: %s", difference)
		} else {
			t.Error(difference)
		}
	}
}

// excuseFor names the option whose warning would explain a difference.
func excuseFor(difference string) string {
	switch {
	case strings.HasPrefix(difference, "Pdelay_Req"):
		return "inhibit_delay_req"
	case strings.HasPrefix(difference, "Announce"):
		return "path_trace_enabled"
	case strings.HasPrefix(difference, "Follow_Up"):
		return "follow_up_info"
	}
	return ""
}

// framesSent counts a node's frames by all that stays the same from one to the next.
func framesSent(t *testing.T, r *lab.Result, node int) map[string]int {
	capture, err := pcapgo.NewReader(strings.NewReader(r.File(fmt.Sprint("frames", node))))
	if err != nil {
		t.Fatal(err)
	}
	start := time.Unix(0, int64(r.Samples[0].Realtime-r.Samples[0].At))
	counts := map[string]int{}
	for {
		frame, info, err := capture.ReadPacketData()
		if errors.Is(err, io.EOF) {
			return counts
		}
		var m ptp.Message
		if err != nil || m.UnmarshalBinary(frame[14:]) != nil {
			t.Fatalf("node %d sent %x: %v", node, frame, err)
		}
		switch at := info.Timestamp.Sub(start).Seconds(); {
		case m.Capable.Present: // gptpd says that it speaks 802.1AS-2020, which no setting of ptp4l's does.
		case m.Request.Present: // Each asks when it has locked, so only what it asks for counts.
			counts[describeFrame(frame[:6], &m)] = 1
		case at >= importFrom && at < importTo:
			counts[describeFrame(frame[:6], &m)]++
		}
	}
}

func describeFrame(to net.HardwareAddr, m *ptp.Message) string {
	text := fmt.Sprintf("%v to %v, sdo %d, domain %d, two-step %t", m.Type, to, m.SDO, m.Domain, m.Flags&ptp.TwoStep != 0)
	switch m.Type {
	case ptp.Announce:
		a := m.Announce
		a.Grandmaster.Identity = ptp.ClockIdentity{}
		return fmt.Sprintf("%s, interval %d, flags %#x, %v, UTC offset %d, source %#x, path %d", text, m.Interval, m.Flags, a.Grandmaster, a.UTCOffset, a.TimeSource, len(a.Path))
	case ptp.Sync, ptp.FollowUp:
		return fmt.Sprintf("%s, interval %d, information TLV %t", text, m.Interval, m.Info.Present)
	case ptp.Signaling:
		return fmt.Sprintf("%s, asking for Sync at %d", text, m.Request.Value.Sync)
	default:
		return text
	}
}

// differences allows for a frame at either end of the window, and for ptp4l's timers running a little slow.
func differences(old, imported map[string]int) []string {
	all := maps.Clone(old)
	maps.Copy(all, imported)
	var found []string
	for _, kind := range slices.Sorted(maps.Keys(all)) {
		a, b := old[kind], imported[kind]
		if min(a, b) == 0 || max(a, b)-min(a, b) > 1+a/50 {
			found = append(found, fmt.Sprintf("%s: ptp4l sent %d, and the import %d", kind, a, b))
		}
	}
	return found
}

// The guest has one system clock, so the set-ups that touch it take turns on node 1, each from the same wrong date.
func TestImportTreatsTheSystemClockAsLinuxptp(t *testing.T) {
	const turn = 60
	cases := []struct {
		ptp4l, phc2sys string
		// leads makes the neighbour follow.
		leads bool
		limit time.Duration
	}{
		{"-s", "-a -r", false, time.Microsecond},
		{"-s", "-s n1p0 -w", false, time.Microsecond},
		{"-s", "-s n1p0 -O 0", false, time.Microsecond},
		{"-s", "-s n1p0 -O -37", false, time.Microsecond},
		{"-s -S", "", false, 100 * time.Microsecond},
		{"--masterOnly 1", "-s CLOCK_REALTIME -c n1p0 -w", true, time.Microsecond},
		{"--masterOnly 1", "-s CLOCK_REALTIME -c n1p0 -O 0", true, time.Microsecond},
		{"--masterOnly 1 -S", "", true, 100 * time.Microsecond},
	}
	s := lab.Scenario{
		Links: lab.Chain(1), Daemon: lab.Ptp4l, Duration: time.Duration(2*len(cases)*turn) * time.Second, Ignore: []int{0, 1},
		Files: map[string]string{"a.cfg": importedBase + "step_threshold 0.00002\n"},
		Nodes: map[int]lab.Node{0: {Late: true, Command: ". /lab/turn0"}, 1: {Daemon: lab.Gptpd, Late: true, Command: ". /lab/turn1"}},
	}
	for i, c := range cases {
		neighbour := "--masterOnly 1"
		if c.leads {
			neighbour = "-s"
		}
		old := "exec ptp4l -m -q -f /lab/a.cfg -i n1p0 " + c.ptp4l
		arguments := "/lab/a.cfg -i n1p0 " + c.ptp4l
		if c.phc2sys != "" {
			old = fmt.Sprintf("(sleep 1; exec timeout %d phc2sys -q -f /lab/a.cfg %s) & %s", turn-3, c.phc2sys, old)
			arguments += fmt.Sprintf(" --phc2sys '-f /lab/a.cfg %s'", c.phc2sys)
		}
		for j, command := range []string{old, "gptpd config import " + arguments + " > $config && exec gptpd run -c $config"} {
			at := float64((2*i + j) * turn)
			s.Events = append(s.Events,
				lab.At(at, fmt.Sprintf("cat > /lab/turn1 <<'END'\n%s\nEND\necho 'exec ptp4l -m -q -f /lab/a.cfg -i n0p0 %s' > /lab/turn0\n"+
					"date -s '2026-02-03 04:05:06' > /dev/null; start 0; start 1", command, neighbour)),
				lab.At(at+turn-1, "signal 0 TERM; signal 1 TERM"))
		}
	}
	r := lab.Test(t, s)

	network := r.Series(func(s lab.Sample) time.Duration { return s.Clocks[0] - s.Realtime })
	for i, c := range cases {
		var offsets [2]time.Duration
		var locks [2]float64
		for j := range offsets {
			start := float64((2*i + j) * turn)
			all := network.Between(start+1, start+turn-3)
			offsets[j] = all[len(all)-1].Value
			for k := range all {
				all[k].Value -= offsets[j].Round(time.Second)
			}
			locks[j] = all.Settled(c.limit) - start
		}
		t.Logf("ptp4l %s, phc2sys %s: network time is the system clock plus %v from %.1f s, and imported plus %v from %.1f s",
			c.ptp4l, c.phc2sys, offsets[0], locks[0], offsets[1], locks[1])
		if (offsets[0]-offsets[1]).Abs() > c.limit || locks[1] > locks[0]+lockSlack {
			t.Error("they differ")
		}
	}
}
