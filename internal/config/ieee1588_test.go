package config

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"gptpd/internal/node/settings"
	"gptpd/ptp"
)

const below = eth0 + "protocol='1588-l2'\nrole='receiver'\n"

func TestAPlainPortTakesTimeOnlyIfItIsTold(t *testing.T) {
	c := parse(t, parse(t, below+"delay_mechanism='P2P'\npdelay_interval='2s'\n"+eth1).Show())
	if p := c.Node.Ports[0]; p.Role != settings.Receiver || !p.PeerDelay || p.PdelayInterval != 1 || c.NICs[0].PdelayDestination != ptp.Multicast() {
		t.Errorf("the port is %+v with %+v", p, c.NICs[0])
	}
	if p := parse(t, "port_defaults.role='receiver'\n"+eth0+eth1+"protocol='1588-l2'").Node.Ports[1]; p.Role != settings.Transmitter {
		t.Errorf("a default role made a sensor's port a %s", p.Role)
	}
	inForce, restart, err := Reloaded(parse(t, below), parse(t, eth0+"protocol='1588-l2'"))
	if err != nil || !slices.Equal(restart, []string{"port.role"}) || inForce.Node.Ports[0].Role != settings.Receiver {
		t.Errorf("a reload gave %q and %v", restart, err)
	}
}

func TestAPlainReceiverIsRefusedWhereItCannotWork(t *testing.T) {
	for text, want := range map[string]string{
		below + strings.Replace(below, "eth0", "eth1", 1): "f:8: eth0 takes time",
		below + "[[pps_in]]\ninterface='eth0'":            "f:4: this port and [[pps_in]]",
		below + "[system_clock]\nmode='source'":           "f:4: this port and the system clock",
		below + "[clock]\npriority1=255":                  "f:4: a node that takes time",
		below + eth1 + "role='receiver'":                  "f:4: a node that takes time",
		below + "announce_priority1=1":                    "f:5: announce_priority1 is for a port that serves",
		below + "pdelay_interval='1s'":                    "f:5: pdelay_interval does nothing",
		eth0 + "delay_mechanism='p2p'":                    "f:3: delay_mechanism is only for",
		below + "[[domain]]\nnumber=0\n[[domain]]\nnumber=1\n[redundancy]\nmode='hot-standby'\ndomains=[0, 1]": "f:4: a port that takes time",
	} {
		if _, err := Parse("f", []byte(text)); !strings.HasPrefix(fmt.Sprint(err), want) {
			t.Errorf("%q gave %v, want %s", text, err, want)
		}
	}
}
