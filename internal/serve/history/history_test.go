package history_test

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"gptpd/internal/serve/history"
	"gptpd/internal/serve/history/historytest"
)

const version1 = "testdata/version1.bin"

func open(t *testing.T, path string) *history.History {
	t.Helper()
	h, err := history.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	return h
}

func read(t testing.TB, path string) []byte {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

// stored returns the seconds less what the reader adds.
func stored(h *history.History) (seconds []history.Second) {
	for s := range h.Seconds() {
		s.Stretch = nil
		s.Events = slices.DeleteFunc(s.Events, func(e history.Event) bool { return e.Kind == history.DateStepped })
		seconds = append(seconds, *s)
	}
	return seconds
}

func differences(a, b any) string {
	return cmp.Diff(a, b, cmpopts.EquateEmpty(), cmpopts.EquateComparable(netip.Addr{}))
}

func TestVersion1AlwaysOpensAndSoDoesWhatIsWrittenNow(t *testing.T) {
	story := historytest.Story()
	want := slices.Concat(story[0].Seconds, story[1].Seconds, story[2].Seconds)
	for _, path := range []string{version1, historytest.File(t, story)} {
		h := open(t, path)
		if diff := differences(want, stored(h)); diff != "" || h.Damaged != 0 {
			t.Errorf("%s has %d damaged bytes, and differs: %s", path, h.Damaged, diff)
		}
		if len(h.Stretches) != 5 || h.Stretches[0].Run != story[0].Run || h.Stretches[4].Run != story[2].Run {
			t.Errorf("%s has %d stretches, and the first is %+v", path, len(h.Stretches), h.Stretches[0])
		}
	}
}

func TestDamageCostsOnlyWhatItTouches(t *testing.T) {
	data := read(t, version1)
	whole := stored(open(t, version1))
	check := func(what string, damaged []byte, mayLose int) {
		t.Helper()
		h, err := history.Parse(damaged)
		if err != nil {
			t.Fatalf("%s: %v", what, err)
		}
		left := stored(h)
		for _, s := range left {
			same := func(w history.Second) bool {
				return w.Uptime == s.Uptime && w.Date.Equal(s.Date) && w.Last == s.Last && w.Worst == s.Worst && (s.Partial || slices.Equal(w.Gauges, s.Gauges))
			}
			if !slices.ContainsFunc(whole, same) {
				t.Fatalf("%s makes up %+v", what, s)
			}
		}
		if len(left) < len(whole)-mayLose || len(left) > len(whole) {
			t.Fatalf("%s leaves %d of %d seconds", what, len(left), len(whole))
		}
	}
	for at := 0; at < len(data); at += 331 {
		flipped := slices.Clone(data)
		flipped[at] ^= 0x10
		check("a wrong bit", flipped, 8)
		check("a lost byte", slices.Delete(slices.Clone(data), at, at+1), 8)
		if at > 1000 {
			// No second takes under 20 bytes here.
			check("a cut", data[:at], 8+(len(data)-at)/20)
		}
	}
	check("a file twice over", slices.Concat(data, data), 0)
}

// reseal gives each frame a right checksum, as far as the frames can be told apart.
func reseal(data []byte) {
	const header = 12
	for at := 0; at+header <= len(data); at++ {
		if end := at + header + int(binary.LittleEndian.Uint16(data[at+6:])); bytes.HasPrefix(data[at:], []byte("gPTH")) && end+4 <= len(data) {
			binary.LittleEndian.PutUint32(data[end:], crc32.ChecksumIEEE(data[at:end]))
			at = end
		}
	}
}

func TestWhatCannotBeReadIsNamed(t *testing.T) {
	newer := bytes.ReplaceAll(read(t, version1), []byte("gPTH\x01"), []byte("gPTH\x02"))
	reseal(newer)
	for want, data := range map[string][]byte{"empty": make([]byte, 4096), "not a history": []byte("[clock]\n"), "newer gptpd": newer} {
		if _, err := history.Parse(data); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, and not %q", err, want)
		}
	}
	// An older daemon goes on after a newer one's frames, and leaves them be.
	path := filepath.Join(t.TempDir(), "history-eth0.bin")
	if err := os.WriteFile(path, newer, 0o644); err != nil {
		t.Fatal(err)
	}
	life := historytest.Story()[2]
	w := history.NewWriter(path)
	defer w.Close()
	if err := w.Append(1<<20, &life.Run, life.Seconds); err != nil {
		t.Fatal(err)
	}
	if h := open(t, path); h.Newer < 260/8 || len(stored(h)) != len(life.Seconds) {
		t.Errorf("%d newer frames are left, beside %d seconds", h.Newer, len(stored(h)))
	}
}

func TestTheWriterMendsItsFile(t *testing.T) {
	defer syscall.Umask(syscall.Umask(0o077))
	directory := filepath.Join(t.TempDir(), "state")
	path := history.Path(directory, "eth0")
	life := historytest.Story()[0]
	w := history.NewWriter(path)
	defer w.Close()
	for name, harm := range map[string]func() error{
		"removed": func() error { return os.RemoveAll(directory) },
		"moved":   func() error { return os.Rename(path, path+".old") },
		"emptied": func() error { return os.Truncate(path, 0) },
	} {
		for _, err := range []error{w.Append(1<<20, &life.Run, life.Seconds[:100]), harm(), w.Append(1<<20, &life.Run, life.Seconds[100:])} {
			if err != nil {
				t.Fatal(err)
			}
		}
		info, _ := os.Stat(path)
		if diff := differences(life.Seconds[100:], stored(open(t, directory))); diff != "" || info.Mode().Perm() != 0o644 {
			t.Errorf("once %s, its mode is %v, and it differs: %s", name, info.Mode(), diff)
		}
	}
	if err := w.Append(3*4096, &life.Run, nil); err != nil || len(read(t, path)) > 3*4096 {
		t.Errorf("a smaller size leaves %d bytes: %v", len(read(t, path)), err)
	}
}

func TestTheWriterRefusesWhatIsNotItsOwn(t *testing.T) {
	directory := t.TempDir()
	life := historytest.Story()[2]
	first := history.NewWriter(filepath.Join(directory, "taken"))
	defer first.Close()
	for _, err := range []error{first.Append(1<<20, &life.Run, life.Seconds), syscall.Mkfifo(filepath.Join(directory, "pipe"), 0o644)} {
		if err != nil {
			t.Fatal(err)
		}
	}
	for name, want := range map[string]string{"taken": "another gptpd", "pipe": "not a regular file", "taken/below": "not a directory"} {
		if err := history.NewWriter(filepath.Join(directory, name)).Append(1<<20, &life.Run, life.Seconds); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gave %v", name, err)
		}
	}
}

func TestEveryMomentIsFoundAndNoOther(t *testing.T) {
	h := open(t, version1)
	date := historytest.Date
	type found struct {
		Boot, Uptime int
		By           history.Clock
	}
	list := func(matches []history.Match) (all []found) {
		for _, m := range matches {
			all = append(all, found{m.Stretch.BootNumber, int(m.Uptime / time.Second), m.By})
		}
		return all
	}
	for name, c := range map[string]struct {
		query        history.Query
		at           time.Time
		want, others []found
	}{
		// The date was later stepped back by 5 s, so the corrected date has another second for each moment.
		"the start of a second": {at: date(3, 7), want: []found{{-1, 207, history.System}}, others: []found{{-1, 212, history.Corrected}}},
		"its end":               {query: history.Query{Clock: history.System}, at: date(3, 8).Add(-1), want: []found{{-1, 207, history.System}}},
		"a sensor's timestamp":  {query: history.Query{Clock: history.PTP}, at: date(3, 44), want: []found{{-1, 207, history.PTP}}},
		"a gap":                 {at: date(3, 40)},
		"long before":           {at: date(-1000, 0)},
		"after the end":         {at: date(4, 20)},
		"twice by a step":       {at: date(4, 7), want: []found{{-1, 272, history.System}, {-1, 267, history.System}}},
		"while it was 1970":     {at: date(0, 2), want: []found{{-1, 22, history.Corrected}}},
		"1970 in each boot":     {at: time.Unix(25, 0), want: []found{{0, 25, history.System}, {-1, 25, history.System}}},
		"1970 in one boot":      {query: history.Query{Boot: new(-1)}, at: time.Unix(25, 0), want: []found{{-1, 25, history.System}}},
	} {
		matches, others := h.At(c.query, c.at)
		if diff := differences([][]found{c.want, c.others}, [][]found{list(matches), list(others)}); diff != "" {
			t.Errorf("%s: %s", name, diff)
		}
	}
}

func TestNetworkTimeDatesABootWhoseSystemClockWasNeverSet(t *testing.T) {
	life := historytest.Story()[0]
	for i := range life.Seconds {
		s := &life.Seconds[i]
		s.Date = time.Unix(0, int64(s.Uptime))
		if i < 5 {
			s.Network = s.Date
		}
	}
	h := open(t, historytest.File(t, []historytest.Life{life}))
	for seconds, by := range map[int]history.Clock{2: history.Corrected, 100: history.Network} {
		matches, _ := h.At(history.Query{}, historytest.Date(0, seconds))
		if len(matches) != 1 || matches[0].By != by || matches[0].Uptime != life.Seconds[seconds].Uptime {
			t.Errorf("second %d has the matches %+v", seconds, matches)
		}
	}
}

func TestGapsHaveTheirCauses(t *testing.T) {
	all := open(t, version1).Stretches
	var causes []history.Cause
	for i := range all[1:] {
		causes = append(causes, all[i].Before(all[i+1]))
	}
	if want := []history.Cause{history.NoGap, history.Crashed, history.NoGap, history.Rebooted}; !slices.Equal(causes, want) || all[3].Step != -5*time.Second {
		t.Errorf("the causes are %q, and the step is %v", causes, all[3].Step)
	}
}

// FuzzParse mends the checksums, so that the records are reached.
func FuzzParse(f *testing.F) {
	data := read(f, version1)
	for at := 0; at+700 < len(data); at += 1500 {
		f.Add(data[at : at+700])
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		data = slices.Clone(data)
		reseal(data)
		h, err := history.Parse(data)
		if err != nil {
			return
		}
		for s := range h.Seconds() {
			if s.Length <= 0 || s.Uptime < s.Stretch.From || s.End() > s.Stretch.Until {
				t.Fatalf("%+v is outside %+v", s, s.Stretch)
			}
		}
		first := h.Stretches[0]
		from, _, by := first.Dates()
		h.Around(history.Query{}, from)
		if matches, _ := h.At(history.Query{Clock: history.System}, from); by == history.System && len(matches) == 0 {
			t.Fatalf("the start of %+v is not found", first)
		}
	})
}
