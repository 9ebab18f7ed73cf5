package offline

import (
	"fmt"
	"go/ast"
	"go/token"
	"maps"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"gptpd/internal/config"
	"gptpd/internal/node/wire"
	"gptpd/internal/sim"
	"gptpd/ptp"
)

// These tests do as the product's messages say.

// namedSetting matches a setting in a message. One whose value is still to be filled in does not match.
var namedSetting = regexp.MustCompile(`([a-z][a-z0-9_.]*) = ("[^"%]*"|true|false|\d+|\[[^\]%]*\])`)

// A settingsFile is a config file, as its values by dotted key. It has one table of each array.
type settingsFile map[string]string

// homes gives the header of each table that a key may be in, by its name alone and by its dotted one.
func homes(t *testing.T) map[string][]string {
	t.Helper()
	reference, err := os.ReadFile("../../configs/reference.toml")
	if err != nil {
		t.Fatal(err)
	}
	all := map[string][]string{}
	header := ""
	for _, line := range regexp.MustCompile(`(?m)^#?(\[\[?[a-z_.]+\]\]?|[a-z0-9_]+ =)`).FindAllStringSubmatch(string(reference), -1) {
		key, isKey := strings.CutSuffix(line[1], " =")
		if !isKey {
			header = line[1]
			continue
		}
		all[key] = append(all[key], header)
		all[strings.Trim(header, "[]")+"."+key] = []string{header}
	}
	return all
}

// with returns the file with a setting made, in the port's table if that takes the key.
func (f settingsFile) with(homes map[string][]string, key, value string) settingsFile {
	name := key[strings.LastIndexByte(key, '.')+1:]
	header := homes[key][0]
	if slices.Contains(homes[key], "[[port]]") {
		header = "[[port]]"
	}
	changed := maps.Clone(f)
	changed[header+"\n"+name] = value
	return changed
}

func (f settingsFile) String() string {
	var text strings.Builder
	current := ""
	// A table of a port's must follow the port, and "[[" sorts before "[p".
	for _, entry := range slices.Sorted(maps.Keys(f)) {
		header, key, _ := strings.Cut(entry, "\n")
		if header != current {
			fmt.Fprintln(&text, header)
			current = header
		}
		fmt.Fprintf(&text, "%s = %s\n", key, f[entry])
	}
	return text.String()
}

func fileWith(homes map[string][]string, settings string) settingsFile {
	f := settingsFile{"[[port]]\ninterface": `"eth0"`}
	for _, setting := range namedSetting.FindAllStringSubmatch(settings, -1) {
		f = f.with(homes, setting[1], setting[2])
	}
	return f
}

func TestEverySettingThatAMessageNamesExists(t *testing.T) {
	homes := homes(t)
	takes := func(key, value string) bool {
		name := key[strings.LastIndexByte(key, '.')+1:]
		return slices.ContainsFunc(homes[key], func(header string) bool {
			file := fileWith(homes, "")
			file[header+"\n"+name] = value
			_, err := config.Parse("file", []byte(file.String()))
			return !strings.Contains(fmt.Sprint(err), ": "+name+": ") && !strings.Contains(fmt.Sprint(err), "unknown key")
		})
	}
	files, _ := sources(t)
	count := 0
	for pkg := range files {
		if strings.Contains(pkg, "sim") {
			continue // Scenarios have keys of their own.
		}
		for _, text := range stringsIn(files[pkg]) {
			for _, setting := range namedSetting.FindAllStringSubmatch(text, -1) {
				count++
				if !takes(setting[1], setting[2]) {
					t.Errorf("%s names %s, which no config file takes", pkg, setting[0])
				}
			}
		}
	}
	if count < 50 {
		t.Errorf("only %d settings were found", count)
	}
}

func stringsIn(files []*ast.File) []string {
	var all []string
	for _, file := range files {
		ast.Inspect(file, func(n ast.Node) bool {
			if literal, ok := n.(*ast.BasicLit); ok && literal.Kind == token.STRING {
				text, _ := strconv.Unquote(literal.Value)
				all = append(all, text)
			}
			return true
		})
	}
	return all
}

// follow makes the settings that a message gives for the keys, and for the profile if it names one.
func follow(t *testing.T, homes map[string][]string, f settingsFile, message, keys string) settingsFile {
	t.Helper()
	named := map[string]string{}
	for _, setting := range namedSetting.FindAllStringSubmatch(message, -1) {
		named[setting[1]] = setting[2]
	}
	for _, key := range strings.Fields(keys) {
		if named[key] == "" {
			t.Fatalf("%q gives no value for %s", message, key)
		}
		f = f.with(homes, key, named[key])
	}
	if profile := named["profile"]; profile != "" {
		f = f.with(homes, "profile", profile)
	}
	return f
}

func TestTheAdviceOfConfigCheck(t *testing.T) {
	homes := homes(t)
	for settings, keys := range map[string]string{
		`test_mode = true`:                              "profile",
		`slot_length = "1ms"`:                           "slot",
		`key_file = "/k" key_id = 1`:                    "spp",
		`key_file = "/k" spp = 1`:                       "key_id",
		`spp = 1 key_id = 1`:                            "key_file",
		`guard.window = "100us"`:                        "cycle",
		`guard.cycle = "1ms"`:                           "window",
		`system_clock.utc_offset = 0`:                   "mode",
		`send = ["user-data"]`:                          "user_data",
		`delay_req_interval = "2s"`:                     "protocol",
		`operating_pdelay_interval = "2s"`:              "profile",
		`profile = "milan" shared = true`:               "profile",
		`profile = "milan" vlan = 2`:                    "profile",
		`profile = "automotive" max_link_delay = "1us"`: "profile",
	} {
		file := fileWith(homes, settings)
		_, err := config.Parse("file", []byte(file.String()))
		if err == nil {
			t.Errorf("no complaint of\n%v", file)
			continue
		}
		file = follow(t, homes, file, err.Error(), keys)
		if _, again := config.Parse("file", []byte(file.String())); again != nil {
			t.Errorf("%v\nleads to\n%v%v", err, file, again)
		}
	}
}

// A key in the wrong table is sent to one that takes it.
func TestAMisplacedKeyIsSentHome(t *testing.T) {
	homes := homes(t)
	sent := regexp.MustCompile(`under (\[\[?[a-z_.]+\]\]?)|at the top`)
	for key := range homes {
		if strings.Contains(key, ".") || slices.Contains(homes[key], "[state]") {
			continue
		}
		_, err := config.Parse("file", []byte("[[port]]\ninterface = \"eth0\"\n[state]\n"+key+" = 1\n"))
		for _, home := range sent.FindAllStringSubmatch(fmt.Sprint(err), -1) {
			file := fileWith(homes, "")
			file[home[1]+"\n"+key] = "1"
			_, again := config.Parse("file", []byte(file.String()))
			if text := fmt.Sprint(again); strings.Contains(text, "unknown key") || strings.Contains(text, "must be") {
				t.Errorf("%v\nleads to %v", err, again)
			}
		}
	}
}

// A mismatch is a node whose settings do not fit its neighbour's.
type mismatch struct {
	own, neighbour string
	// keys are those that the complaint must give values for.
	keys string
	// wire, if not nil, changes or drops what the neighbour sends.
	wire func(*sim.Packet)
	// others join the two through a plain switch.
	others int
}

// complaint runs the two for a while, and returns what the node then says of its port.
func (m mismatch) complaint(t *testing.T, homes map[string][]string, own settingsFile) string {
	t.Helper()
	network := sim.Network{Seed: 1, Links: []sim.Link{{A: "n0", B: "n1", Delay: 100}}}
	files := []settingsFile{fileWith(homes, m.neighbour), own}
	for range m.others {
		files = append(files, own)
	}
	if m.others > 0 {
		network.Switches, network.Links = []sim.Switch{{Name: "bus"}}, nil
	}
	for i, file := range files {
		settings, err := config.Parse("file", []byte(file.String()))
		if err != nil {
			t.Fatalf("%v\n%v", err, file)
		}
		network.Nodes = append(network.Nodes, sim.Node{Name: fmt.Sprint("n", i), Config: settings.Node})
		if m.others > 0 {
			network.Links = append(network.Links, sim.Link{A: fmt.Sprint("n", i), B: "bus", Delay: 100})
		}
	}
	s, err := sim.New(network)
	if err != nil {
		t.Fatal(err)
	}
	s.Tap = func(p *sim.Packet) {
		if m.wire != nil && p.From == s.Hosts[0] {
			m.wire(p)
		}
	}
	s.Run(20 * time.Second)
	port := s.Hosts[1].Snapshot().Ports[0]
	return port.Reason + port.Warning
}

func dropping(kinds ...ptp.Type) func(*sim.Packet) {
	return func(p *sim.Packet) { p.Drop = slices.Contains(kinds, wire.Header(p.Payload).Type) }
}

// asLidar leaves of a node's frames only its Pdelay_Req, as the Delay_Req of plain IEEE 1588.
func asLidar(domain byte) func(*sim.Packet) {
	return func(p *sim.Packet) {
		p.Drop = wire.Header(p.Payload).Type != ptp.PdelayReq
		p.Payload[0], p.Payload[4] = byte(wire.DelayReq), domain
	}
}

func TestTheAdviceOfAPort(t *testing.T) {
	const (
		leads       = `clock.priority1 = 100 `
		ecu         = `profile = "automotive" role = "transmitter" `
		ecuReceiver = `profile = "automotive" role = "receiver" `
		ids         = `data_ids = [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16] `
	)
	answers := []ptp.Type{ptp.PdelayResp, ptp.PdelayRespFollowUp}
	homes := homes(t)
	cases := map[string]mismatch{
		"a lidar in another domain": {own: `protocol = "1588-l2"`, keys: "domain", wire: asLidar(7)},
		"gPTP on a sensor's port":   {own: `protocol = "1588-l2"`, neighbour: leads, keys: "protocol"},
		"the other order":           {own: ecuReceiver + ids, neighbour: ecu + ids + `send = ["time"] time_field_order = "timestamp-first"`, keys: "time_field_order"},
		"the usual order":           {own: ecuReceiver + ids + `time_field_order = "timestamp-first"`, neighbour: ecu + ids + `send = ["time"]`, keys: "time_field_order"},
		"no CRC":                    {own: ecuReceiver + ids + `receive_crc = "validated"`, neighbour: ecu + `send = ["status"]`, keys: "receive_crc"},
		"a CRC":                     {own: ecuReceiver + `receive_crc = "not-validated"`, neighbour: ecu + ids + `send = ["status"]`, keys: "receive_crc"},
		"a bus":                     {own: ecuReceiver, neighbour: ecu, keys: "shared", wire: dropping(append(answers, ptp.PdelayReq)...), others: 1},
	}
	for _, profile := range []string{"802.1as", "milan"} {
		own := fmt.Sprintf("profile = %q ", profile)
		for name, m := range map[string]mismatch{
			"a lidar":                   {keys: "protocol", wire: asLidar(0)},
			"a lidar in domain 7":       {keys: "protocol domain", wire: asLidar(7)},
			"an ECU":                    {neighbour: ecu, keys: "profile role"},
			"an ECU that never answers": {neighbour: ecu, keys: "profile role", wire: dropping(answers...)},
			"an automotive sensor":      {neighbour: ecuReceiver, keys: "profile role", wire: dropping(answers...)},
			"another domain":            {own: "clock.priority1 = 255 ", neighbour: leads + `number = 3 role = "transmitter"`, keys: "number"},
			"a plain switch":            {neighbour: leads + "shared = true", keys: "shared", others: 2},
		} {
			m.own += own
			cases[name+" under "+profile] = m
		}
	}
	for name, m := range cases {
		t.Run(name, func(t *testing.T) {
			own := fileWith(homes, m.own)
			complaint := m.complaint(t, homes, own)
			own = follow(t, homes, own, complaint, m.keys)
			if again := m.complaint(t, homes, own); again != "" {
				t.Errorf("%s\nleads to\n%v%s", complaint, own, again)
			}
		})
	}
}
