package config

import (
	"fmt"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"gptpd/internal/node/settings"
	"gptpd/ptp"
)

func TestADomainHasATimeOfItsOwn(t *testing.T) {
	c := parse(t, readFile(t, "configs/two-times.toml"))
	want := []settings.DomainConfig{
		{Number: 20, Priority1: 100, Priority2: 248, SyncInterval: ptp.Some[ptp.LogInterval](-5)},
		{Number: 0, Priority1: 100, Priority2: 248, ServesSystem: true, HasTimescale: true, TAI: true},
	}
	if diff := cmp.Diff(want, c.Node.Domains); diff != "" || !c.Node.Clock.Watch {
		t.Errorf("Watch is %t, and the domains differ: %s", c.Node.Clock.Watch, diff)
	}
}

func TestADomainsTimeIsRefusedWhereItCannotWork(t *testing.T) {
	const domain, pulses = "[[domain]]\nnumber=0\n", "[[pps_in]]\ninterface='eth0'\n"
	for text, want := range map[string]string{
		eth0 + domain + "source='system'\npriority1=255":                                                          "f:5: source is for a grandmaster",
		eth0 + domain + "source='system'\n" + pulses:                                                              "f:5: the pulses set the time",
		eth0 + domain + "timescale='arbitrary'\n" + pulses:                                                        "f:5: pulses give TAI",
		eth0 + domain + "source='system'\n[[domain]]\nnumber=1\n[redundancy]\nmode='hot-standby'\ndomains=[0, 1]": "f:5: under redundancy",
		milan + eth0 + domain + "sync_interval='1s'":                                                              "f:6: profile \"milan\" fixes",
		eth0 + "launch_lead='5ms'\n" + domain + "sync_interval='4ms'":                                             "f:6: sync_interval must be longer",
		eth0 + "[system_clock]\ndomain=0":                                                                         "f:4: domain says which",
		eth0 + "[system_clock]\nmode='follow'\ndomain=7":                                                          "f:5: domain 7 is not set up",
	} {
		if _, err := Parse("f", []byte(text)); !strings.HasPrefix(fmt.Sprint(err), want) {
			t.Errorf("%q gave %v, want %s", text, err, want)
		}
	}
}
