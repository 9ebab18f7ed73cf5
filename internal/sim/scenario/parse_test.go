package scenario

import (
	"context"
	"errors"
	"fmt"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"gptpd/ptp"
)

const pair = `duration = "20s"
[[node]]
name = "a"
[[node]]
name = "b"
parent = "a"
`

func parse(t *testing.T, text string) *Scenario {
	t.Helper()
	s, err := Parse("s.toml", []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func TestRefusals(t *testing.T) {
	const flow, fault = pair + "[[flow]]\nfrom = 'a'\nto = 'b'\n", pair + "[[fault]]\nat = '1s'\nnode = 'a'\n"
	for _, c := range []struct{ text, want string }{
		{"", "nothing to measure"},
		{"protocol = 'ntp'\n" + pair, "s.toml:1: protocol"},
		{pair + "crystal.ofset = '1ppm'", `s.toml:7: unknown key "ofset" in [node.crystal]; did you mean "offset"?`},
		{pair + "crystal.offset = 20", "s.toml:7: offset"},
		{pair + "count = 10000", "more than 10000 nodes"},
		{pair + "count = 6000\n[[variant]]\nname = 'v'\n[[variant]]\nname = 'w'", "in all"},
		{pair + "fanout = 2", "give count too"},
		{pair + "port = [{interface = 'eth7', slot = 1}]", `no link ends at "b:eth7"`},
		{pair + "port = [{slot = 200, slot_length = '1ms'}]", "the next Sync comes after"},
		{pair + "port = [{slot = 1}, {slot = 2}]", "the same ports"},
		{pair + "link.asymmetry = '1us'", "needs a delay"},
		{pair + "[[node]]\nname = 'a'", "used twice"},
		{pair + "[[node]]\nname = 'c'", `"c" has no link`},
		{pair + "[[node]]\nname = \"c\\u001b\"", "printable"},
		{pair + "[[node]]\nname = 'lidar'\nparent = 'a'\n[[node]]\nname = 'c'\nparent = 'lider'", `did you mean "lidar"?`},
		{pair + "[[link]]\nfrom = 'a:eth0'\nto = 'b'", "already has a link"},
		{pair + "[[link]]\nfrom = 'a:x;reboot'\nto = 'b'", "letters, digits"},
		{pair + "[[switch]]\nname = 's'\nparent = 't'\n[[switch]]\nname = 't'\nparent = 's'", "loop of plain switches"},
		{pair + "[measure]\nfrom = '20s'", "before the run ends"},
		{pair + "[measure]\nreference = 'x'", `no node "x"`},
		{pair + "[measure]\nsource = 'x'", `no node "x"`},
		{flow + "rate = '1Mbps'\ntrigger = true", "give period too"},
		{flow, "either a rate"},
		{flow + "rate = '1Mbps'\noffset = '1us'", "give period too"},
		{fault + "kind = 'step'", `needs "by"`},
		{fault + "kind = 'heat'", `needs "drift"`},
		{fault + "kind = 'reset'", `needs "for"`},
		{fault + "kind = 'reset'\nfor = '1s'\noutage = 'stop'", `"stops"`},
		{fault + "kind = 'crash'\nloses = 'time'", `takes no "loses"`},
		{pair + "pps_in = { time_of_day = 'system', receiver.first_fix = '5s' }", "tells the time of day"},
		{fault + "kind = 'crash'\nby = '1us'", `takes no "by"`},
		{fault + "kind = 'link-down'\ninterface = 'eth1'", `no interface "eth1"`},
		{pair + strings.Repeat("[[variant]]\nname = 'v'\n", 33), "the limit is 32"},
	} {
		if _, err := Parse("s.toml", []byte(c.text)); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%.200s\ngot %v\nwant %s", c.text, err, c.want)
		}
	}
}

func TestSettingsOverlay(t *testing.T) {
	s := parse(t, `
defaults = { port.sync_interval = "1s", crystal.tick = "40ns" }
node = [
  { name = "n", count = 4, fanout = 2, parent = "gm", link.delay = "7ns" },
  { name = "gm", clock.priority1 = 1, crystal.offset = "3ppm", port = [{ interface = "eth1", sync_interval = "2s" }] },
]
variant = [{ name = "v", port.sync_interval = "500ms" }]`)
	network := s.Main.Network(1)
	var links []string
	for _, l := range network.Links {
		links = append(links, l.A+" "+l.B+" "+l.Delay.String())
	}
	want := []string{"gm:eth0 n1:eth0 7.0ns", "gm:eth1 n2:eth0 7.0ns", "n1:eth1 n3:eth0 7.0ns", "n1:eth2 n4:eth0 7.0ns"}
	if !slices.Equal(links, want) {
		t.Errorf("the links are %q", links)
	}
	gm := network.Nodes[s.Main.Leader]
	if c := gm.Crystals[0]; gm.Name != "gm" || (c.Offset-3*ptp.PPM).Abs() > 1e-15 || c.Tick != 40 {
		t.Errorf("the leader is %s, with %+v", gm.Name, c)
	}
	varied := s.Variants[0].Network(1).Nodes[s.Main.Leader]
	got := []ptp.LogInterval{gm.Config.Ports[0].SyncInterval, gm.Config.Ports[1].SyncInterval, varied.Config.Ports[1].SyncInterval}
	if !slices.Equal(got, []ptp.LogInterval{0, 1, -1}) || varied.Crystals[0] != gm.Crystals[0] {
		t.Errorf("the intervals are %v, and the variant's crystal %+v", got, varied.Crystals[0])
	}
}

func TestFiguresOfAKnownError(t *testing.T) {
	r := run(t, parse(t, pair+`crystal.offset = "1ppm"
[defaults]
off = true
crystal = { offset = "0ppm", start = "0s", wander = "0ppb" }`), 1)
	for name, c := range map[string][2]ptp.Span{
		"mean": {r.Mean, 15_000}, "median": {r.Median, 15_000}, "rms": {r.RMS, 15_275}, "max": {r.Max, 20_000},
	} {
		under(t, "the error in "+name, (c[0] - c[1]).Abs(), c[1]/100)
	}
	if r.Lock != nil || r.Synchronised {
		t.Errorf("free clocks have lock %v, synchronised %v", r.Lock, r.Synchronised)
	}
}

func TestSeedDecidesTheResult(t *testing.T) {
	s := parse(t, pair)
	if first := run(t, s, 1); !reflect.DeepEqual(first, run(t, s, 1)) || first.RMS == run(t, s, 2).RMS {
		t.Error("the seed does not decide the result")
	}
}

func TestEveryFaultIsFeltAndUndone(t *testing.T) {
	const long = "duration = '60s'\nmeasure.from = '50s'\nnode = [{name = 'a'}, {name = 'b', parent = 'a'}]\n"
	calm := run(t, parse(t, long), 1)
	for _, fault := range []string{
		"'crash'", "'shutdown'", "'stall'", "'mute'", "'link-down'", "'clock-failure'",
		"'step', by = '1ms'", "'frequency', rate = '9ppm'", "'lie', by = '1ms'", "'heat', drift = '1ppm/s'",
		"'reset'", "'reset', outage = 'reads-zero', loses = 'time'", "'reset', outage = 'replaced'",
	} {
		r := run(t, parse(t, long+"fault = [{at = '10s', for = '5s', node = 'a', kind = "+fault+"}]"), 1)
		if r.RMS == calm.RMS || r.Max > 100 || !r.Synchronised {
			t.Errorf("after %s: rms %v, max %v, synchronised %v", fault, r.RMS, r.Max, r.Synchronised)
		}
	}
}

func TestInterrupt(t *testing.T) {
	s := parse(t, pair)
	s.SetDuration(MaxDuration)
	ctx, cancel := context.WithCancel(t.Context())
	if _, err := s.Run(ctx, Options{Progress: func(float64) { cancel() }}); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

func FuzzParse(f *testing.F) {
	for _, name := range BuiltinNames() {
		data, _ := BuiltinFile(name)
		f.Add(data)
	}
	f.Add([]byte(pair + "port = [{timestamping = 'software'}]\n[[fault]]\nat = '1ms'\nnode = 'b'\nkind = 'stall'\nfor = '1ms'"))
	f.Fuzz(func(t *testing.T, data []byte) {
		s, err := Parse("fuzz", data)
		if err != nil || len(s.Main.network.Nodes) > 100 {
			return
		}
		s.SetDuration(3 * time.Millisecond)
		if r := run(t, s, s.Seed); r.Samples == 0 || r.Mean > r.Max*1.0001 {
			t.Errorf("the figures are %+v", r.Errors)
		}
	})
}

func TestRunawayTrafficIsRefused(t *testing.T) {
	s := parse(t, pair+"link = { delay = '1s', speed = '100Gbps' }\n[[flow]]\nfrom = 'a'\nto = 'b'\nsize = 64\nrate = '90Gbps'")
	if _, err := s.Run(t.Context(), Options{}); err == nil || !strings.Contains(err.Error(), "on their way") {
		t.Errorf("got %v", err)
	}
}

func TestTheManualsExampleParses(t *testing.T) {
	manual, err := os.ReadFile("../../../docs/gptpsim/simulator.md")
	if err != nil {
		t.Fatal(err)
	}
	_, rest, _ := strings.Cut(string(manual), "```toml\n")
	example, _, _ := strings.Cut(rest, "```")
	if s := parse(t, example); len(s.Variants) != 1 {
		t.Errorf("it has %d variants", len(s.Variants))
	}
}

func TestErrorsNameTheNode(t *testing.T) {
	const pair = "node = [{name = 'a'}, {name = 'b', parent = 'a', %s}]\n"
	for want, text := range map[string]string{
		`"2s" (node "b")`:           fmt.Sprintf(pair, "crystal.tick = 'soon'"),
		`"1ms" (node "b")`:          "defaults.port.launch_lead = '2ms'\n" + fmt.Sprintf(pair, "port = [{sync_interval = '1ms'}]"),
		`(node "a" in variant "v")`: fmt.Sprintf(pair, "off = false") + "variant = [{name = 'v', guard.cycle = '1ms'}]",
	} {
		if _, err := Parse("test", []byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}
