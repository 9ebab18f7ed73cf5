package tomlfile

import (
	"encoding/binary"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
	"unicode"
	"unicode/utf16"

	"gptpd/ptp"
)

type link struct {
	name  string
	delay ptp.Span
}

func readLinks(data []byte) ([]link, error) {
	f, err := Parse("f.toml", data)
	if err != nil {
		return nil, err
	}
	var title string
	Get(f.Root(), "title", &title, String)
	var links []link
	for _, t := range f.Root().Tables("link") {
		var l link
		var hops []int
		Need(t, "name", &l.name, String)
		Get(t, "delay", &l.delay, Span(-time.Second, time.Second))
		Get(t.Table("route"), "hops", &hops, List(Int[int](0, 9), 3))
		links = append(links, l)
	}
	return links, f.Err()
}

func encodeUTF16(text string, order binary.AppendByteOrder) string {
	var data []byte
	for _, unit := range utf16.Encode([]rune(text)) {
		data = order.AppendUint16(data, unit)
	}
	return string(data)
}

func TestFilesAsEditorsSaveThem(t *testing.T) {
	const clean = "# café\n[[link]]\nname = \"a\"\ndelay = \"1.5µs\"\n"
	for name, text := range map[string]string{
		"clean":             clean,
		"byte-order mark":   "\ufeff" + clean,
		"CRLF":              strings.ReplaceAll(clean, "\n", "\r\n"),
		"CR":                strings.ReplaceAll(clean, "\n", "\r"),
		"UTF-16LE":          encodeUTF16("\ufeff"+clean, binary.LittleEndian),
		"UTF-16BE":          encodeUTF16("\ufeff"+clean, binary.BigEndian),
		"UTF-16 unmarked":   encodeUTF16(clean, binary.LittleEndian),
		"Latin-1":           strings.NewReplacer("é", "\xe9", "µ", "\xb5").Replace(clean),
		"Greek mu":          strings.ReplaceAll(clean, "µ", "\u03bc"),
		"capitals, a space": strings.ReplaceAll(clean, "µs", " US"),
	} {
		if links, err := readLinks([]byte(text)); err != nil || len(links) != 1 || links[0] != (link{"a", 1500}) {
			t.Errorf("%s: got %v, %v", name, links, err)
		}
	}
}

var faults = []struct{ text, want string }{
	{"[[link]]\nname='a'\ndelya='1s'\n[[link]]\nname='b'\n", `f.toml:3: unknown key "delya" in [link]; did you mean "delay"?`},
	{"[[link]]\nname='a'\ndelay='2s'\n[[link]]\nname='b'\ndelay='1s'\n", `f.toml:3: delay: "2s" is out of range; use "-1s" to "1s"`},
	{"[[link]]\nname='a'\n\n[[link]]\n", "f.toml:4: link.name is missing"},
	{"[[link]]\nname='a'\n[link.route]\nhops=[10]\n[[link]]\nname='b'\n[link.route]\nhops=[1]", "f.toml:4: hops: 10 is out of range"},
	{"link = [\n {name='a'}, # ]\n {name='b', route.hops=1},\n]", "f.toml:3: hops: 1 is not a list"},
	{"title = \"\"\"\n[[link]]\n\\\"\"\"\"\"\n[[link]]\n\"n\\u0061me\"=1", "f.toml:5: name: 1 is not text"},
	{"[[link]]\nname='a'\ntitle='x'", "f.toml:3: unknown key \"title\" in [link]; it belongs at the top"},
	{"[link]\nname='a'", "f.toml:1: link must be a list of tables: write [[link]]"},
	{"[[link]]\nname='a'\n[[link.route]]", "f.toml:3: route must be one table"},
	{"zzz = 1", "the keys here are link, title"},
	{"[[link]]\nname='a'\ndelay=5", `such as "800ns"`},
	{"[[link]]\nname='a'\ndelay='1,5ms'", "has a comma"},
	{"[[link]]\ndelay = 5ms\n", `f.toml:2: a value that is not a plain number needs quotes: delay = "5ms"`},
	{"title = “x”", "f.toml:1: the line has curly quotes"},
	{"```toml\ntitle = 'x'\n```", "f.toml:1: this line is a Markdown fence"},
	{"title = True", "write true in lower case"},
	{"title =\n\n", "f.toml:1: the key has no value"},
	{"title='a'\ntitle='b'", "f.toml:2: this key is given twice"},
	{"[global]\npriority1 248\n", `f.toml:2: write key = value; a ptp4l file needs "gptpd config import"`},
	{"\"\\u001b[2J\" = 1", `"\x1b[2J"`},
	{"a = 1\nb\x00", "f.toml:2: the file holds a NUL"},
	{"\xff\xfea", "cut short"},
	{"a = " + strings.Repeat("[", 500_000), "nested too deeply"},
	{"a = " + strings.Repeat("{a=", 300_000), "nested too deeply"},
	{"a = " + strings.Repeat("{", 300_000), "f.toml:1: "},
	{strings.Repeat("a.", 400_000) + "a = 1", "nested too deeply"},
	{"[" + strings.Repeat("a", 400_000) + "]", "too long"},
	{strings.Repeat("[[link]]\n", 30), "f.toml: and 20 more"},
}

func TestFaultsNameTheLineAndTheFix(t *testing.T) {
	for _, fault := range faults {
		if _, err := readLinks([]byte(fault.text)); err == nil || !strings.Contains(err.Error(), fault.want) {
			t.Errorf("%.60q: got %v, want %s", fault.text, err, fault.want)
		}
	}
}

func TestSizeLimit(t *testing.T) {
	path := filepath.Join(t.TempDir(), "big.toml")
	for size, refused := range map[int]bool{MaxSize: false, MaxSize + 1: true} {
		if err := os.WriteFile(path, []byte(strings.Repeat("#", size)), 0o600); err != nil {
			t.Fatal(err)
		}
		data, err := ReadFile(path)
		if err == nil {
			_, err = Parse(path, data)
		}
		if (err != nil) != refused || (refused && !strings.Contains(err.Error(), "1 MiB")) {
			t.Errorf("%d bytes: %v", size, err)
		}
	}
}

func expect[T ~float64 | ~int64](t *testing.T, parse Type[T], good map[string]T, bad ...string) {
	t.Helper()
	for text, want := range good {
		if got, err := parse(Value{text}); err != nil || math.Abs(float64(got-want)) > 1e-12*math.Abs(float64(want)) {
			t.Errorf("%q: got %v, %v; want %v", text, got, err, want)
		}
	}
	for _, text := range bad {
		if got, err := parse(Value{text}); err == nil {
			t.Errorf("%q: got %v, want an error", text, got)
		}
	}
}

func TestUnits(t *testing.T) {
	expect(t, Span(-time.Hour, time.Hour), map[string]ptp.Span{"0": 0, "-0.25ns": -0.25, "−3 ns": -3, "250ps": 0.25, "1m30s": 90e9, ".5ms": 5e5},
		"", "5", "ms", "--1s", "1s-1s", "1e3ns", "NaNs", "2h", "1.2.3s", "1s5", strings.Repeat("9", 400)+"s")
	expect(t, Duration(0, time.Hour), map[string]time.Duration{"31.25ms": 31250 * time.Microsecond}, "-1ns", "0.1ns")
	expect(t, Rate(-ptp.PPM, 100*ptp.PPM), map[string]ptp.Rate{"100ppm": 1e-4, "-5 PPB": -5e-9}, "101ppm", "1", "1ppm/s", "1ppm1ppb")
	expect(t, Drift(0, ptp.PPM), map[string]ptp.Rate{"1ppm/s": 1e-6}, "1ppm")
	for _, bytes := range []string{"100MB/s", "1GBps"} {
		if got, err := BitRate(Value{bytes}); err == nil {
			t.Errorf("%q is taken for %v", bytes, got)
		}
	}
	for text, want := range map[string]int64{"100Mbps": 1e8, "2.5 Gbit/s": 25e8, "1G": 1e9} {
		if got, err := BitRate(Value{text}); err != nil || int64(got) != want {
			t.Errorf("%q: got %v, %v", text, got, err)
		}
	}
}

func TestEnum(t *testing.T) {
	parse := Enum("transmitter", "receiver", "hot-standby")
	for text, want := range map[string]string{"MASTER": "transmitter", "Slave": "receiver", "Hot_Standby": "hot-standby"} {
		if got, err := parse(Value{text}); got != want {
			t.Errorf("%q: got %q, %v", text, got, err)
		}
	}
	if _, err := parse(Value{"reciever"}); err == nil || !strings.Contains(err.Error(), `did you mean "receiver"`) {
		t.Errorf("got %v", err)
	}
}

func FuzzParse(f *testing.F) {
	for _, fault := range faults {
		f.Add([]byte(fault.text[:min(len(fault.text), 200)]))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		_, err := readLinks(data)
		if err != nil && strings.ContainsFunc(err.Error(), func(r rune) bool { return r != '\n' && !unicode.IsPrint(r) }) {
			t.Errorf("the error is not plain text: %q", err)
		}
		file, err := Parse("f.toml", data)
		if err != nil {
			return
		}
		for _, key := range file.Root().Keys() {
			if !strings.ContainsAny(string(data), `\`) && file.Root().Line(key) == 0 {
				t.Errorf("key %q has no line", key)
			}
		}
	})
}

func BenchmarkLargestFile(b *testing.B) {
	table := "[[link]]\nname = \"a\"\n"
	data := []byte(strings.Repeat(table, MaxSize/len(table)))
	for b.Loop() {
		if _, err := readLinks(data); err != nil {
			b.Fatal(err)
		}
	}
}
