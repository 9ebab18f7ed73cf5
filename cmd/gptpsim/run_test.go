package main

import (
	"bytes"
	"context"
	"encoding/csv"
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/gopacket/gopacket/pcapgo"

	"gptpd/ptp"
)

func execute(ctx context.Context, args ...string) (string, error) {
	var out bytes.Buffer
	root := rootCommand()
	root.SetArgs(args)
	root.SetOut(&out)
	root.SetErr(new(bytes.Buffer))
	err := root.ExecuteContext(ctx)
	return out.String(), err
}

func succeed(t *testing.T, args ...string) string {
	t.Helper()
	out, err := execute(t.Context(), args...)
	if err != nil {
		t.Fatalf("%q: %v", args, err)
	}
	return out
}

func write(t *testing.T, path, text string) {
	t.Helper()
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
}

func read(t *testing.T, path string) []byte {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func TestEveryBuiltinShowsPlansAndRuns(t *testing.T) {
	t.Chdir(t.TempDir())
	list := succeed(t, "list")
	for _, name := range builtinNames() {
		write(t, "s.toml", succeed(t, "show", name))
		table := succeed(t, "run", "s.toml", "--duration", "5ms", "--html", "r.html", "--csv", "r.csv", "--pcap", "r.pcap")
		if !strings.Contains(list, name+" ") || !strings.Contains(table, "synchronised") || !bytes.Contains(read(t, "r.html"), []byte("<svg")) {
			t.Errorf("%s is missing from the list, or its report is empty:\n%s", name, table)
		}
		if !json.Valid([]byte(succeed(t, "plan", name, "--json"))) || succeed(t, "plan", "s.toml") == "" {
			t.Errorf("%s has no plan", name)
		}
	}
}

func TestJSONHasTheFixedNames(t *testing.T) {
	out := succeed(t, "run", "car-gptp", "--json", "--seed", "7", "--duration", "10s", "--no-variants")
	var figures map[string]json.RawMessage
	if err := json.Unmarshal([]byte(out), &figures); err != nil {
		t.Fatal(err)
	}
	for _, name := range []string{"mean_ns", "rms_ns", "max_ns", "link_delay_error_ns"} {
		if err := json.Unmarshal(figures[name], new(float64)); err != nil {
			t.Errorf("%s: %v", name, err)
		}
	}
	if string(figures["seed"]) != "7" || figures["variants"] != nil {
		t.Errorf("the flags had no effect: %s", out)
	}
}

const awkward = `duration = "4s"
about = "<script>alert(1)</script>\u001b[2J"
defaults.port.vlan = 0
node = [{ name = "gm" }, { name = '=cmd|"<b>",x', parent = "gm" }]
`

func TestNamesStayText(t *testing.T) {
	t.Chdir(t.TempDir())
	write(t, "s.toml", awkward)
	if table := succeed(t, "run", "s.toml", "--html", "r.html", "--csv", "r.csv"); strings.Contains(table, "\x1b") {
		t.Error("the table has an escape sequence")
	}
	page := string(read(t, "r.html"))
	for _, bad := range []string{"<script", "<b>", "src=", "href=", "ZgotmplZ", "NaN"} {
		if strings.Contains(page, bad) {
			t.Errorf("the page has %s", bad)
		}
	}
	rows, err := csv.NewReader(bytes.NewReader(read(t, "r.csv"))).ReadAll()
	if err != nil || len(rows) != 5001 {
		t.Fatalf("%d rows, %v", len(rows), err)
	}
	if last := rows[5000]; last[0] != "4000000000" || last[1] != `'=cmd|"<b>",x` || last[3] != "locked" {
		t.Errorf("the last row is %q", last)
	}
}

func TestPcapHoldsEveryMessageInOrder(t *testing.T) {
	t.Chdir(t.TempDir())
	write(t, "s.toml", awkward)
	succeed(t, "run", "s.toml", "--pcap", "r.pcap")
	capture, err := pcapgo.NewReader(bytes.NewReader(read(t, "r.pcap")))
	if err != nil {
		t.Fatal(err)
	}
	counts, last := map[ptp.Type]int{}, time.Time{}
	for frame, info, err := capture.ReadPacketData(); err == nil; frame, info, err = capture.ReadPacketData() {
		var m ptp.Message
		if err := m.UnmarshalBinary(frame[18:]); err != nil || info.Timestamp.Before(last) || string(frame[12:18]) != "\x81\x00\xe0\x00\x88\xf7" {
			t.Fatalf("frame %x at %v: %v", frame, info.Timestamp, err)
		}
		counts[m.Type]++
		last = info.Timestamp
	}
	if counts[ptp.Sync] < 20 || counts[ptp.Announce] == 0 || counts[ptp.PdelayRespFollowUp] == 0 {
		t.Errorf("the capture has %v", counts)
	}
}

func TestAFailedRunLosesNothing(t *testing.T) {
	t.Chdir(t.TempDir())
	write(t, "s.toml", awkward)
	write(t, "r.html", "earlier")
	interrupted, cancel := context.WithCancel(t.Context())
	cancel()
	for want, args := range map[string][]string{
		"canceled":                   {"run", "s.toml", "--html", "r.html"},
		"overwrite":                  {"run", "s.toml", "--csv", "./s.toml"},
		"another output":             {"run", "s.toml", "--csv", "r.html", "--html", "r.html"},
		"cannot write none/r.html":   {"run", "s.toml", "--csv", "r.csv", "--html", "none/r.html"},
		"--duration":                 {"run", "s.toml", "--duration", "0s"},
		`did you mean "hot-standby"`: {"run", "hotstandby"},
		"takes one scenario":         {"plan"},
		"no built-in scenario":       {"show", "car.tmpl"},
	} {
		if _, err := execute(interrupted, args...); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", args, err, want)
		}
	}
	if files, _ := filepath.Glob("*"); len(files) != 2 || string(read(t, "r.html")) != "earlier" || string(read(t, "s.toml")) != awkward {
		t.Errorf("the files are now %q", files)
	}
}

func TestProgressShowsOnlyOnLongRuns(t *testing.T) {
	var out bytes.Buffer
	bar := newProgress(&out)
	bar.next = bar.started.Add(time.Hour)
	bar.show(0.1)
	bar.next = bar.started
	bar.show(0.5)
	if got := out.String(); !strings.HasPrefix(got, "50% done") {
		t.Errorf("got %q", got)
	}
}

func TestDurationFlagIsLikeTheKey(t *testing.T) {
	const nodes = "node = [{ name = 'n', count = 2 }]\n"
	path := filepath.Join(t.TempDir(), "s.toml")
	write(t, path, nodes+"duration = '20s'")
	byKey := succeed(t, "run", path, "--json")
	write(t, path, nodes+"duration = '8s'")
	if byFlag := succeed(t, "run", path, "--json", "--duration=20s"); byFlag != byKey {
		t.Errorf("with the flag:\n%s\nwith the key:\n%s", byFlag, byKey)
	}

	var warnings bytes.Buffer
	root := rootCommand()
	root.SetArgs([]string{"run", "hot-standby", "--duration=1s"})
	root.SetOut(new(bytes.Buffer))
	root.SetErr(&warnings)
	if err := root.ExecuteContext(t.Context()); err != nil || !strings.Contains(warnings.String(), "the run ends before") {
		t.Errorf("error %v, warnings %q", err, &warnings)
	}
}
