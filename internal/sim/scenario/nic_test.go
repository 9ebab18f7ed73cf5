package scenario

import (
	"strings"
	"testing"
	"time"

	"gptpd/internal/node/input"
	"gptpd/internal/sim"
)

func TestTheStrongestNICIsFittedBeneathTheOtherKeys(t *testing.T) {
	s, err := Parse("test", []byte(`
[defaults]
nic = "marvell"
timestamps.tx_hang = "1s"
[[node]]
name = "a"
nic = "i219-38"
[[node]]
name = "b"
parent = "a"
port = [{ one_step = "sync" }]
[[variant]]
name = "ideal"
nic = "ideal"
`))
	if err != nil {
		t.Fatal(err)
	}
	nodes := s.Main.Network(1).Nodes
	if c := nodes[0].Crystals[0]; c.Driver != sim.NICNamed("i219-38").Driver || c.Tick != 26 {
		t.Errorf("a has %+v", c)
	}
	if got := nodes[1].Stamps; got.RxHold != time.Millisecond || got.TxHang != time.Second || got.TxType != input.OneStepSync {
		t.Errorf("b has %+v", got)
	}
	if n := s.Variants[0].Network(1).Nodes[0]; n.Crystals[0].Driver != (sim.Driver{}) || n.Stamps.RxHold != 0 {
		t.Errorf("the variant has %+v", n)
	}
}

func TestAnUnknownNICIsRefusedWithTheKnownOnes(t *testing.T) {
	_, err := Parse("test", []byte("[[node]]\nname = 'a'\nnic = 'e100'\n[[node]]\nname = 'b'\nparent = 'a'\n"))
	if err == nil || !strings.Contains(err.Error(), "marvell") {
		t.Errorf("got %v", err)
	}
}
