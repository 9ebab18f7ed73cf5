package config

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"gptpd/internal/node/autosar"
	"gptpd/internal/node/ieee1588"
	"gptpd/internal/node/settings"
	"gptpd/ptp"
)

const (
	sensorPort = "[[port]]\ninterface = 'eth1'\nprotocol = '1588-l2'\n"
	someIDs    = "data_ids = [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16]\n"
	keyFileKey = "[authentication]\nkey_file = '/keys'\n"
)

func TestAPlain1588PortStandsOutsideTheProfile(t *testing.T) {
	for _, profile := range []settings.Profile{settings.Standard, settings.Automotive, settings.Milan} {
		c := parse(t, fmt.Sprintf("profile = %q\n", profile)+eth0+sensorPort+"sync_interval = '1s'\nannounce_interval = '2s'\ntimescale = 'UTC'\ndomain = 5\n")
		port := c.Node.Ports[1]
		if port.IEEE1588 != (ieee1588.Config{Domain: 5, Timescale: ieee1588.UTC, Priority1: 128, AskSensors: true, MaxSensorOffset: time.Millisecond}) || port.MinorVersion != 0 ||
			c.NICs[1].Destination != (ptp.MAC{0x01, 0x1B, 0x19}) || (profile == settings.Automotive) != (c.Node.Ports[0].Role == settings.Receiver) {
			t.Errorf("%s: %+v with %+v", profile, c.Node.Ports, c.NICs[1])
		}
	}
	if c := parse(t, "[port_defaults]\nshared = true\nautosar = {}\n"+sensorPort); c.Node.Ports[0].Shared || c.Node.Ports[0].AUTOSAR != nil {
		t.Errorf("the defaults for gPTP gave %+v", c.Node.Ports[0])
	}
}

func TestAUTOSARDefaultsFollowTheDataIDs(t *testing.T) {
	c := parse(t, "[port_defaults.autosar]\nsend = ['status']\n"+eth0+"[[port]]\ninterface = 'eth1'\n[port.autosar]\n"+someIDs)
	plain, secured := c.Node.Ports[0].AUTOSAR, c.Node.Ports[1].AUTOSAR
	if plain.SendCRC || plain.ReceiveCRC != autosar.Ignored || plain.DataIDs[0] != 0 {
		t.Errorf("without them: %+v", plain)
	}
	if !secured.SendCRC || secured.ReceiveCRC != autosar.Optional || secured.Send != autosar.Status || secured.DataIDs[15] != 16 {
		t.Errorf("with them: %+v", secured)
	}
}

func TestExtensionsRefuseWhatCannotWork(t *testing.T) {
	const table = "[port.autosar]\n"
	for text, want := range map[string]string{
		eth0 + "timescale = 'utc'":                              "only for a port with protocol",
		sensorPort + "shared = true":                            "belongs to gPTP",
		"clock.priority1 = 255\n" + sensorPort:                  "would have no time",
		sensorPort + "[[domain]]\nnumber=0\nroles.eth1 = 'off'": "no role in a gPTP domain",

		eth0 + "spp = 1\nkey_id = 1":                                   "needs keys",
		keyFileKey + eth0:                                              "does nothing until",
		keyFileKey + eth0 + "spp = 1":                                  "needs key_id",
		"port_defaults.key_id = 1\n" + eth0:                            "without spp",
		keyFileKey + eth0 + "spp = 1\nkey_id = 1\none_step = 'sync'\n": "after they are signed",

		eth0 + table + "data_ids = [1]":            "has 16 entries",
		eth0 + table + "receive_crc = 'validated'": "needs data_ids",
		eth0 + table + "send_crc = true":           "needs data_ids",
		eth0 + table + "send = ['time']":           "nothing but CRCs",
		eth0 + table + "send = ['user-data']":      "needs its 1 to 3 bytes",
		eth0 + table + "user_data = [1]":           "does nothing unless",
		eth0 + table + "send = ['offset']":         "status",
		eth0 + "one_step = 'sync'\n" + table:       "no Follow_Up",

		eth0 + table + "receive_crc = 'not-validated'\nrequire = ['time']": "every Follow_Up would be dropped",
	} {
		if _, err := Parse("f", []byte(text)); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%q: got %v, want %s", text, err, want)
		}
	}
}

// loadWithKeys loads a config whose port signs with key 1 of spp 7, after create has made its key file.
func loadWithKeys(t *testing.T, create func(path string) error) (*Config, error) {
	t.Helper()
	keys, config := filepath.Join(t.TempDir(), "keys"), filepath.Join(t.TempDir(), "gptpd.toml")
	if err := create(keys); err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(config, fmt.Appendf(nil, "[authentication]\nkey_file = %q\n%sspp = 7\nkey_id = 1\n", keys, eth0), 0o600); err != nil {
		t.Fatal(err)
	}
	return Load(config)
}

func keyFile(text string, mode os.FileMode) func(string) error {
	return func(path string) error {
		if err := os.WriteFile(path, []byte(text), mode); err != nil {
			return err
		}
		return os.Chmod(path, mode)
	}
}

func TestKeysAreLoadedButNeverShown(t *testing.T) {
	c, err := loadWithKeys(t, keyFile("\ufeff[security_association]\r\nspp 7\r\n1 SHA256 s3cret\r\n", 0o640))
	if err != nil || !c.Node.Ports[0].Auth.Association.Has(1) {
		t.Fatal(c, err)
	}
	if shown := c.Show() + c.Summary() + fmt.Sprintf("%+v %#v", c, c.Node.Ports[0].Auth.Association); strings.Contains(shown, "s3cret") {
		t.Error(shown)
	}
}

func TestABadKeyFileIsRefused(t *testing.T) {
	const good = "spp 7\n1 SHA256 s3cret\n"
	for want, create := range map[string]func(string) error{
		"other users can read":    keyFile(good, 0o644),
		"can write":               keyFile(good, 0o660),
		"no such file":            func(string) error { return nil },
		"not a regular file":      func(path string) error { return syscall.Mkfifo(path, 0o600) },
		"keys:2: the key has 6":   keyFile("spp 7\n1 AES128 s3cret\n", 0o600),
		"no association has the ": keyFile("spp 8\n1 SHA256 s3cret\n", 0o600),
		"has no key 1":            keyFile("spp 7\n2 SHA256 s3cret\n", 0o600),
	} {
		if _, err := loadWithKeys(t, create); !strings.Contains(fmt.Sprint(err), want) || strings.Contains(err.Error(), "s3cret") {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestABudgetIsExchangedOnlyWithOneNeighbour(t *testing.T) {
	const on = "exchange_budget='on'\n"
	for _, port := range []string{eth0 + "shared=true\n", eth0 + "protocol='1588-l2'\n"} {
		if _, err := Parse("f", []byte(port+on)); err == nil || !strings.Contains(err.Error(), "f:4: exchange_budget") {
			t.Errorf("%q gave %v", port, err)
		}
		parse(t, parse(t, "[port_defaults]\n"+on+port).Show())
	}
}

func TestASizeIsTakenAsPeopleWriteIt(t *testing.T) {
	const refused = -1
	for text, want := range map[string]int64{
		"'16MiB'": 16 << 20, "'16m'": 16 << 20, "'16 MB'": 16e6, "'0.5GiB'": 1 << 29, "100000": 100_000, "'100001B'": 100_001, "'OFF'": 0,
		"16": refused, "'2GiB'": refused, "'-1MiB'": refused, "'16 Mbit'": refused, "'1,5MiB'": refused, "true": refused, "''": refused,
	} {
		c, err := Parse("f", []byte("history.size="+text+"\n"+eth0))
		switch {
		case (err != nil) != (want == refused):
			t.Errorf("%s gave the error %v", text, err)
		case err == nil && (c.HistorySize != want || parse(t, c.Show()).HistorySize != want):
			t.Errorf("%s gave %d, or is shown as another size", text, c.HistorySize)
		}
	}
}

func TestTestModeReachesTheNode(t *testing.T) {
	if c := parse(t, automotive+"test_mode=true\n"+eth0); !c.Node.TestMode || !parse(t, c.Show()).Node.TestMode {
		t.Error("it is off")
	}
}
