package state

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"gptpd/internal/node"
	"gptpd/ptp"
)

func sample(delay ptp.Span) node.Saved {
	return node.Saved{Frequency: map[string]ptp.Rate{"/dev/ptp0": -12500 * ptp.PPB}, LinkDelay: map[string]ptp.Span{"eth0": delay}}
}

func write(t *testing.T, text string) string {
	path := Path(t.TempDir(), "eth0")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestVersion1IsReadAndWritten(t *testing.T) {
	for _, path := range []string{"testdata/version1.json", Path(filepath.Join(t.TempDir(), "new", "directory"), "eth0")} {
		if filepath.IsAbs(path) {
			if err := Save(path, sample(312.25)); err != nil {
				t.Fatal(err)
			}
		}
		got, err := Load(path)
		if err != nil || got.LinkDelay["eth0"] != 312.25 || (got.Frequency["/dev/ptp0"]+12500*ptp.PPB).Abs() > 1e-18 {
			t.Errorf("%s holds %+v, %v", path, got, err)
		}
	}
}

func TestMissingFileIsEmpty(t *testing.T) {
	if got, err := Load(Path(t.TempDir(), "eth0")); err != nil || len(got.Frequency) != 0 {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestDamagedFileIsNamedAndReplaced(t *testing.T) {
	for _, text := range []string{"", "\x00\x00", "{}", "[]", `{"version":1,"frequency_ppb":{"a":1e30}}`, `{"version":1,"link_delay_ns":{"a":-1e30}}`} {
		path := write(t, text)
		if _, err := Load(path); err == nil || !strings.Contains(err.Error(), path+": it is damaged") {
			t.Errorf("%q gave %v", text, err)
		}
		if err := Save(path, sample(1)); err != nil {
			t.Error(err)
		}
	}
}

func TestNewerFileIsLeftAlone(t *testing.T) {
	const text = `{"frequency_ppb": [1, 2], "version": 2}`
	path := write(t, text)
	if err := Save(path, sample(1)); !errors.Is(err, ErrNewer) {
		t.Errorf("got %v", err)
	}
	if got, _ := os.ReadFile(path); string(got) != text {
		t.Errorf("it now holds %s", got)
	}
}

func TestNamedPipeDoesNotHang(t *testing.T) {
	path := Path(t.TempDir(), "eth0")
	if err := syscall.Mkfifo(path, 0o600); err != nil {
		t.Fatal(err)
	}
	if _, err := Load(path); err == nil {
		t.Error("it was accepted")
	}
}

func TestImpossibleValuesAreNotSaved(t *testing.T) {
	path := Path(t.TempDir(), "eth0")
	if err := Save(path, sample(ptp.Span(math.NaN()))); err != nil {
		t.Fatal(err)
	}
	if got, err := Load(path); err != nil || len(got.LinkDelay) != 0 || len(got.Frequency) != 1 {
		t.Errorf("got %+v, %v", got, err)
	}
}

// The child does nothing but save, so each kill lands inside Save.
func TestKillWhileSavingLosesNothing(t *testing.T) {
	const variable = "GPTPD_TEST_SAVE_TO"
	if path := os.Getenv(variable); path != "" {
		for i := 1; i < 100_000 && Save(path, sample(ptp.Span(i))) == nil; i++ {
			fmt.Println("saved") // this ends the child if the test is gone
		}
		return
	}
	directory := t.TempDir()
	path := Path(directory, "eth0")
	for round := range 20 {
		child := exec.Command(os.Args[0], "-test.run=^"+t.Name()+"$")
		child.Env = append(os.Environ(), variable+"="+path)
		output, err := child.StdoutPipe()
		if err != nil || child.Start() != nil {
			t.Fatal("cannot start the child")
		}
		_, _ = bufio.NewReader(output).ReadString('\n')
		time.Sleep(time.Duration(round) * 137 * time.Microsecond)
		_, _ = child.Process.Kill(), child.Wait()
		if got, err := Load(path); err != nil || got.LinkDelay["eth0"] < 1 {
			t.Fatalf("after a kill it holds %+v, %v", got, err)
		}
	}
	if files, _ := os.ReadDir(directory); len(files) > 2 {
		t.Errorf("the directory holds %v", files)
	}
}

func FuzzDecode(f *testing.F) {
	fixture, _ := os.ReadFile("testdata/version1.json")
	f.Add(fixture)
	f.Add([]byte(`{"version":2,"link_delay_ns":7}`))
	f.Add([]byte(`{"version":1,"frequency_ppb":{"\ud800":1e8},"link_delay_ns":null}`))
	f.Fuzz(func(t *testing.T, data []byte) {
		saved, err := decode(data)
		if err != nil {
			return
		}
		encoded, err := encode(saved)
		if err != nil {
			t.Fatal(err)
		}
		again, err := decode(encoded)
		if err != nil || len(again.Frequency) != len(saved.Frequency) || len(again.LinkDelay) != len(saved.LinkDelay) {
			t.Errorf("%s came back as %s, %v", data, bytes.TrimSpace(encoded), err)
		}
	})
}

func TestALearntLeapSecondIsKept(t *testing.T) {
	path, saved := Path(t.TempDir(), "eth0"), sample(1)
	saved.Leap.At, saved.Leap.Offset, saved.Leap.Before = 1_900_000_000, 38, 37
	if err := Save(path, saved); err != nil {
		t.Fatal(err)
	}
	if got, err := Load(path); err != nil || got.Leap != saved.Leap {
		t.Errorf("got %+v, %v", got.Leap, err)
	}
	if _, err := Load(write(t, `{"version": 1, "leap_second": {"at": 5, "utc_offset": 900, "utc_offset_before": 37}}`)); err == nil {
		t.Error("an impossible offset was taken")
	}
}
