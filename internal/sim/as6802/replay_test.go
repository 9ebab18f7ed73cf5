package as6802

import (
	"bytes"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"math"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"
)

func record(tb testing.TB, s *Scenario, seed uint64) (*Recording, *Result) {
	tb.Helper()
	rec, r, err := Record(tb.Context(), s, Options{Seed: seed})
	if err != nil {
		tb.Fatal(err)
	}
	return rec, r
}

func replay(tb testing.TB, rec *Recording, opts ReplayOptions) *Result {
	tb.Helper()
	r, err := Replay(tb.Context(), rec, opts)
	if err != nil {
		tb.Fatal(err)
	}
	return r
}

func within(got, want, share float64) bool { return math.Abs(got-want) <= want*share }

// The Kolmogorov-Smirnov distance must stay under 0.01: no quantile moves by
// more than one per cent of the samples.
func TestReplayMatchesTheErrorDistribution(t *testing.T) {
	var others []*Result
	for _, name := range []string{"as6802-23", "as6802-example1"} {
		rec, full := record(t, builtin(t, name, 5*time.Second), 1)
		for _, opts := range []ReplayOptions{
			{},
			{Piece: 1},
			{Piece: 1 << 30},
			{Options: Options{Seed: 2}, Piece: 7, Duration: 20 * time.Second},
		} {
			r := replay(t, rec, opts)
			d := Distance(full, r)
			t.Logf("%s, piece %d: distance %.4f, rms %.1f against %.1f, max %.0f against %.0f", name, opts.Piece, d, r.RMSNs, full.RMSNs, r.MaxNs, full.MaxNs)
			if d >= 0.01 || !within(r.RMSNs, full.RMSNs, 0.02) || !within(r.MaxNs, full.MaxNs, 0.02) || r.Frames != 0 {
				t.Error("the replay does not match")
			}
		}
		others = append(others, full)
	}
	if d := Distance(others[0], others[1]); d < 0.1 {
		t.Errorf("different crystals are only %v apart: the statistic tells nothing", d)
	}
}

func TestReplayShufflesBySeed(t *testing.T) {
	rec, _ := record(t, builtin(t, "as6802-example1", time.Second), 1)
	series := func(seed uint64) []Point {
		return replay(t, rec, ReplayOptions{Options: Options{Seed: seed}}).Nodes[0].Series
	}
	if a, again, b := series(1), series(1), series(2); !slices.Equal(a, again) || slices.Equal(a, b) {
		t.Error("the order of pieces must depend on the seed, and on nothing else")
	}
}

func TestReplayPredictsNewTraffic(t *testing.T) {
	rec, _ := record(t, builtin(t, "as6802-example1", 5*time.Second), 1)
	text, _ := BuiltinFile("as6802-example1")
	traffic := parse(t, string(text)+"[[flow]]\nfrom = 'unit3'\nto = 'unit2'\noffset = '700us'\nsize = 500\nwindow = '1us'\n")
	traffic.Duration = 5 * time.Second
	want, got := run(t, traffic, 1).Flows[0], replay(t, rec, ReplayOptions{Traffic: traffic}).Flows[0]
	if want.Missed < 500 || !within(float64(got.Missed), float64(want.Missed), 0.01) || !within(got.MaxDeviationNs, want.MaxDeviationNs, 0.01) {
		t.Errorf("replay %+v, full protocol %+v", got, want)
	}
	_, err := Replay(t.Context(), rec, ReplayOptions{Traffic: builtin(t, "as6802-example2", 0)})
	wantError(t, err, "other nodes")
}

func TestRecordRefuses(t *testing.T) {
	for want, s := range map[string]*Scenario{
		"with faults":          parse(t, cluster(3, 1, "")+inject("m1", "off", "")),
		"lost synchronisation": builtin(t, "as6802-example4", 10*time.Second),
		"nothing to record":    builtin(t, "as6802-startup", 100*time.Microsecond),
		"at most 8388608":      builtin(t, "as6802-23", time.Hour),
	} {
		_, _, err := Record(t.Context(), s, Options{})
		wantError(t, err, want)
	}
}

func TestRecordingRoundTrip(t *testing.T) {
	s := parse(t, cluster(3, 2, "")+"power_on = '30ms'")
	rec, _ := record(t, s, math.MaxUint64)
	var file bytes.Buffer
	if _, err := rec.WriteTo(&file); err != nil {
		t.Fatal(err)
	}
	read, err := ReadRecording(&file)
	if err != nil || !reflect.DeepEqual(read, rec) {
		t.Fatalf("the recording changed; error %v", err)
	}
	if r := replay(t, read, ReplayOptions{}); rec.Cycles() < 67 || rec.Cycles() > 70 || r.PrecisionNs > 520 {
		t.Errorf("%d cycles after the last node joined, precision %v ns", rec.Cycles(), r.PrecisionNs)
	}
	if _, err := rec.WriteTo(fullDisk{}); !errors.Is(err, errFull) {
		t.Errorf("error = %v on a full disk", err)
	}
}

// version1 stands for the files that users hold. Never regenerate it.
func version1(tb testing.TB) []byte {
	tb.Helper()
	data, err := os.ReadFile("testdata/version1.rec")
	if err != nil {
		tb.Fatal(err)
	}
	return data
}

func TestVersion1StillOpens(t *testing.T) {
	rec, err := ReadRecording(bytes.NewReader(version1(t)))
	if err != nil {
		t.Fatal(err)
	}
	r := replay(t, rec, ReplayOptions{})
	if rec.Cycles() != 199 || rec.Seed != 1 || len(r.Nodes) != 5 || !within(r.RMSNs, 630, 0.01) {
		t.Errorf("%d cycles, seed %d, %d nodes, rms %v ns", rec.Cycles(), rec.Seed, len(r.Nodes), r.RMSNs)
	}
}

func sealed(data []byte) []byte {
	return binary.BigEndian.AppendUint32(slices.Clone(data), crc32.ChecksumIEEE(data))
}

func TestBadRecordingsSayWhy(t *testing.T) {
	good := version1(t)
	body := good[:len(good)-crc32.Size]
	changed := func(at int) []byte {
		data := slices.Clone(good)
		data[at] ^= 3
		return data
	}
	for want, data := range map[string][]byte{
		"not an AS6802 recording": []byte("protocol = 'as6802'"),
		"format version 2":        changed(len(recordingMagic) + 1),
		"checksum is wrong":       changed(len(good) / 2),
		"cut short":               good[:len(recordingMagic)+3],
		"missing or out of range": sealed(body[:len(body)-9]),
		"after its last cycle":    sealed(append(slices.Clone(body), 0)),
	} {
		_, err := ReadRecording(bytes.NewReader(data))
		wantError(t, err, want)
	}
	_, err := ReadRecording(strings.NewReader(""))
	wantError(t, err, "not an AS6802 recording")
}

// The input is sealed with a good checksum, so that changes reach the decoder.
func FuzzReadRecording(f *testing.F) {
	good := version1(f)
	f.Add(good[:len(good)-crc32.Size])
	f.Add(good[:40])
	f.Fuzz(func(t *testing.T, data []byte) {
		rec, err := ReadRecording(bytes.NewReader(sealed(data)))
		if err != nil {
			return
		}
		s := rec.Scenario
		opts := ReplayOptions{Piece: 3, Duration: s.span(300 * min(s.cycle, s.coldstartTimeout)).duration()}
		if r := replay(t, rec, opts); r.Samples == 0 {
			t.Error("a recording that opens must replay")
		}
	})
}
