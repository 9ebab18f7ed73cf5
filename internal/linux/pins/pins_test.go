package pins

import (
	"errors"
	"os"
	"strings"
	"testing"
	"time"
)

func TestADriverIsKnownByItsClockOrItsDevice(t *testing.T) {
	for _, c := range []struct{ clock, device, pps, want string }{
		{"bcm_phy_ptp", "", "0", "bcm-phy-ptp ignores phase"},
		{"a0369f000001", "igb", "0", "igb (82580, i350, i354) ignores phase"},
		{"a0369f000001", "igb", "1", ""},
		{"Microchip INDY Gigabit Quad P", "Microchip INDY Gigabit Quad PHY", "0", "lan8814 " + listsWidths},
		{"another", "", "1", ""},
	} {
		directory := t.TempDir()
		err := errors.Join(
			os.WriteFile(directory+"/clock_name", []byte(c.clock+"\n"), 0o600), os.WriteFile(directory+"/pps_available", []byte(c.pps+"\n"), 0o600),
			os.Mkdir(directory+"/device", 0o700), os.Symlink("../../drivers/"+c.device, directory+"/device/driver"))
		driver := driverAt(directory)
		if got := driver.Warning(Signal{Period: time.Second, Phase: ms}); err != nil || got != c.want {
			t.Errorf("%+v: %q, %v", c, got, err)
		}
	}
}

func TestWhatAClockLacksIsNamed(t *testing.T) {
	i210, fec := Counts{Pins: 4, Inputs: 2, Outputs: 2}, Counts{Outputs: 1}
	for want, err := range map[string]error{
		"no pin 4": i210.CheckInput(4, 0), "no channel 2": i210.CheckOutput(0, 2),
		"cannot capture": fec.CheckInput(0, 0), "pins are fixed": fec.CheckOutput(1, 0),
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("want %q: %v", want, err)
		}
	}
	if i210.CheckInput(3, 1) != nil || fec.CheckOutput(0, 0) != nil {
		t.Error("a good pin was refused")
	}
	if _, err := Open(os.DevNull); err == nil || !strings.Contains(err.Error(), "not a PTP hardware clock") {
		t.Error(err)
	}
}

func TestASurveyThatWouldDoHarmIsNotMade(t *testing.T) {
	for name, want := range map[string]error{"mv88e6085": errHangs, "i40e": errStopsAll} {
		m := &model{name: name, counts: Counts{Pins: 4, Inputs: 1, Outputs: 1}}
		m.assign(0, Output{}.use())
		trials := m.own(t).Survey(t.Context())
		if len(trials) != 4 || !errors.Is(trials[3].Err, want) || m.captures > 0 {
			t.Errorf("%s: %+v, after %d requests", name, trials, m.captures)
		}
	}
}
