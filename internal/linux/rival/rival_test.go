package rival

import (
	"testing"
	"testing/fstest"
)

func TestFind(t *testing.T) {
	proc := fstest.MapFS{"self/comm": {Data: []byte("ptp4l\n")}}
	for pid, process := range map[string][2]string{
		"10": {"systemd-timesyn", "/lib/systemd/systemd-timesyncd\x00"},
		"11": {"chronyd", "chronyd\x00-x\x00"},
		"12": {"ptp4l", "ptp4l\x00-i\x00eth0\x00"},
		"13": {"ptp4l", "ptp4l\x00-S\x00"},
		"14": {"gptpd", "gptpd\x00status\x00"},
		"15": {"gptpd", "gptpd\x00run\x00"},
		"16": {"ntpd", ""},
		"17": {"vi", "vi\x00ptp4l\x00"},
	} {
		proc[pid+"/comm"] = &fstest.MapFile{Data: []byte(process[0] + "\n")}
		proc[pid+"/cmdline"] = &fstest.MapFile{Data: []byte(process[1])}
	}
	found := find(proc, 15)
	if got, want := Names(found, func(p Program) bool { return p.SystemClock }), "systemd-timesyncd (pid 10), ptp4l (pid 13)"; got != want {
		t.Errorf("on the system clock: %q, want %q", got, want)
	}
	if got, want := Names(found, func(p Program) bool { return p.PTP }), "ptp4l (pid 12), ptp4l (pid 13)"; got != want {
		t.Errorf("speaking PTP: %q, want %q", got, want)
	}
}
