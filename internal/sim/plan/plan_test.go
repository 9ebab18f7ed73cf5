package plan

import (
	"encoding/json"
	"fmt"
	"math"
	"strings"
	"testing"
	"time"

	"gptpd/internal/config"
	"gptpd/internal/sim"
	"gptpd/internal/sim/scenario"
	"gptpd/ptp"
)

func parse(t *testing.T, nameOrText string) *scenario.Scenario {
	t.Helper()
	data, ok := scenario.BuiltinFile(nameOrText)
	if !ok {
		data = []byte(nameOrText)
	}
	s, err := scenario.Parse("test", data)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func TestAshjaeisExample(t *testing.T) {
	p := New(parse(t, "guard-window"))
	for name, c := range map[string][2]Budget{
		"clocks":          {p.Paper, {Guard: 62_000, Init: 306_000, Deviation: 8000, Usable: 0.808}},
		"trigger message": {p.Trigger, {Init: 313_000, Deviation: 24_000, Usable: 0.8195}},
	} {
		if c[0].Usable = math.Round(c[0].Usable*1e6) / 1e6; c[0] != c[1] {
			t.Errorf("%s: got %+v, want %+v", name, c[0], c[1])
		}
	}
	want := fmt.Sprintf("base-time 0 sched-entry S 02 %d sched-entry S 01 %d ", int64(p.Guard), 2_000_000-int64(p.Guard))
	if !strings.Contains(p.Taprio, want) || len(p.Warnings) > 0 {
		t.Errorf("taprio is %q, with warnings %q", p.Taprio, p.Warnings)
	}
}

func TestTheWindowHasRoomForTheErrorBudget(t *testing.T) {
	const pair = "defaults.link.speed = '100Mbps'\n[[node]]\nname = 'a'\n[[node]]\nname = 'b'\nparent = 'a'\n"
	with, without := New(parse(t, pair)), New(parse(t, "defaults.port.exchange_budget = 'off'\n"+pair))
	if more := with.Window - without.Window; more < 5*time.Microsecond || more > 6*time.Microsecond {
		t.Errorf("68 more bytes at 100 Mb/s lengthen the window by %v", more)
	}
}

func TestClocksBeatTheTriggerMessageOnlyInDeepNetworks(t *testing.T) {
	for depth, better := range map[int]bool{1: false, 2: false, 4: true, 9: true} {
		text := "plan = { cycle = '2ms', delay_message = '7us', global_trigger = '7us' }\ndefaults.switch.latency = '5us'\n[[node]]\nname = 'm0'\n"
		for i := range depth {
			text += fmt.Sprintf("[[switch]]\nname = 'a%[1]d'\nparent = 'm%[1]d'\n[[switch]]\nname = 'b%[1]d'\nparent = 'a%[1]d'\n[[node]]\nname = 'm%d'\nparent = 'b%[1]d'\n", i, i+1)
		}
		if p := New(parse(t, text)); p.Paper.Usable > p.Trigger.Usable != better || p.Levels != depth+1 {
			t.Errorf("%d levels: %v with clocks, %v with the trigger message", p.Levels, p.Paper.Usable, p.Trigger.Usable)
		}
	}
}

func TestFlowsOverrunOnlyWithoutSynchronisation(t *testing.T) {
	s := parse(t, "guard-window")
	p, network := New(s), s.Main.Network(1)
	for i, f := range network.Flows {
		planned := p.Flows[i]
		if f.Opens != planned.Opens || f.Offset != []time.Duration{planned.Earliest, planned.Latest}[i%2] {
			t.Fatalf("flow %+v is not at the edge of %+v", f, planned)
		}
	}
	for seed := range uint64(3) {
		r, err := s.Run(t.Context(), scenario.Options{Seed: seed + 1})
		if err != nil {
			t.Fatal(err)
		}
		if free := *r.Variants[0].Overruns; *r.Overruns > 0 || free == 0 || r.Flows[1].Delivered < 4990 {
			t.Errorf("seed %d: %d overruns with gPTP, %d without; flows %+v", seed+1, *r.Overruns, free, r.Flows)
		}
	}
}

func TestFramesStayInThePlannedGuard(t *testing.T) {
	given := parse(t, "guard-window")
	p, network := New(given), given.Main.Network(1)
	if guard := network.Nodes[0].Config.Guard; guard.Length != p.Window || guard.Cycle != p.Cycle {
		t.Fatalf("the scenario has %+v, and the plan a window of %v", guard, p.Window)
	}
	s, err := sim.New(network)
	if err != nil {
		t.Fatal(err)
	}
	s.RunUntil(10 * time.Second)
	frames := 0
	s.Tap = func(frame *sim.Packet) {
		frames++
		leaves := frame.From.Time().Add(frame.At.Sub(ptp.TimeOf(int64(frame.Now))))
		if into := time.Duration(leaves.Nanoseconds()) % p.Cycle; ptp.SpanOf(into) > p.Guard {
			t.Fatalf("%s sends %v %v into the cycle", frame.From.Name, frame.Type(), into)
		}
	}
	if s.Run(5 * time.Second); frames < 400 {
		t.Errorf("only %d frames left", frames)
	}
}

func TestCarScenarioFollowsItsPlan(t *testing.T) {
	s := parse(t, "car-slots-traffic")
	p := New(s)
	for i, n := range s.Main.Network(1).Nodes {
		port := n.Config.Ports[0]
		if planned := p.Ports[i]; int(port.Slot) != planned.Slot || port.SlotLength != planned.SlotLength || port.Asymmetry.Duration() != planned.Asymmetry {
			t.Errorf("%s has %+v, and the plan %+v", n.Name, port, planned)
		}
	}
}

func TestPlannedAsymmetrySurvivesFailoverToASlowerLink(t *testing.T) {
	given := parse(t, `
defaults.port.shared = true
switch = [{ name = "s" }]
node = [{ name = "gm", parent = "s" }, { name = "slow", parent = "s", link.speed = "100Mbps" }, { name = "fast", parent = "s" }]`)
	network := given.Main.Network(1)
	for i, port := range New(given).Ports {
		network.Nodes[i].Config.Ports[0].Asymmetry = ptp.SpanOf(port.Asymmetry)
	}
	s, err := sim.New(network)
	if err != nil {
		t.Fatal(err)
	}
	s.At(30*time.Second+1, s.Host("gm").Crash)
	for _, at := range []time.Duration{30 * time.Second, time.Minute} {
		s.RunUntil(at)
		if e := s.Host("fast").Offset(s.Host("slow")); e.Abs() > 30 {
			t.Errorf("at %v the two are %v apart", at, e)
		}
	}
}

func TestPrintedSettingsAreValidConfig(t *testing.T) {
	var ports, guard string
	for block := range strings.SplitSeq(New(parse(t, "car-slots")).String(), "\n\n") {
		if strings.HasPrefix(block, "# sensor9\n") {
			ports = block
		} else if strings.Contains(block, "[guard]") {
			guard = block
		}
	}
	c, err := config.Parse("plan", []byte(ports+"\n"+guard))
	if err != nil {
		t.Fatal(err)
	}
	if port := c.Node.Ports[0]; port.Slot != 8 || !port.Shared || port.Asymmetry != -2448 || c.Node.Guard.Cycle != time.Millisecond {
		t.Errorf("got %+v and %+v", port, c.Node.Guard)
	}
	if nic := c.NICs[0]; !nic.Tagged || nic.Destination == ptp.Multicast() {
		t.Errorf("a plain switch would drop or queue these frames: %+v", nic)
	}
}

const threeBehindASwitch = "switch = [{name = 's'}]\nnode = [{name = 'n', count = 3, fanout = 3, parent = 's'}]\n"

func TestTheScenariosOwnAddressAndTagAreKept(t *testing.T) {
	got := New(parse(t, "defaults.port = {vlan = 12, destination = '01:02:03:04:05:06'}\n"+threeBehindASwitch)).String()
	if !strings.Contains(got, "destination = \"01:02:03:04:05:06\"\nvlan = 12\n") {
		t.Error(got)
	}
}

func TestAFreeChoiceOfCycleCostsLittleAndSaysWhat(t *testing.T) {
	p := New(parse(t, threeBehindASwitch))
	if p.Usable < 1-modestLoss || len(p.Warnings) > 0 || !strings.Contains(p.String(), "It takes "+percent(p.guardShare())) {
		t.Error(p)
	}
}

func TestWarnings(t *testing.T) {
	const star = "switch = [{name = 's'}]\nnode = [{name = 'n', count = 30, fanout = 30, parent = 's'}]\n"
	for want, text := range map[string]string{
		"more than its sync_interval": star + "defaults.port.sync_interval = '1ms'",
		"leave nothing":               star + "plan.cycle = '10us'",
		"the guard takes":             threeBehindASwitch + "plan.cycle = '1ms'",
		"both have a vlan":            "switch = [{name = 's'}]\nnode = [{name = 'a', parent = 's', port = [{vlan = 0}]}, {name = 'b', parent = 's'}]",
		"no path leads":               "node = [{name = 'a', count = 2}, {name = 'b', count = 2}]",
	} {
		if got := New(parse(t, text)).String(); !strings.Contains(got, want) {
			t.Errorf("no warning %q in:\n%s", want, got)
		}
	}
}

func TestAGuardThatGptpdRefusesIsNotPrinted(t *testing.T) {
	got := New(parse(t, "node = [{name = 'a', count = 2}]\nplan.cycle = '1s'")).String()
	if strings.Contains(got, "[guard]") || !strings.Contains(got, "gptpd refuses") {
		t.Error(got)
	}
}

func FuzzPlan(f *testing.F) {
	for _, name := range scenario.BuiltinNames() {
		data, _ := scenario.BuiltinFile(name)
		f.Add(data)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		s, err := scenario.Parse("fuzz", data)
		if err != nil {
			return
		}
		p := New(s)
		if _, err := json.Marshal(p); err != nil || p.Usable > 1 || p.String() == "" {
			t.Errorf("%v in %+v", err, p)
		}
	})
}
