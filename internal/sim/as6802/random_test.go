package as6802

import (
	"fmt"
	"testing"

	"pgregory.net/rapid"
)

// However many faults strike, and whenever, the network is whole again once they have ended.
func TestNetworkRecoversFromAnyFaults(t *testing.T) {
	rapid.Check(t, func(rt *rapid.T) {
		text := cluster(4, 2, fmt.Sprintf("faulty_masters = %d", rapid.IntRange(0, 1).Draw(rt, "f")))
		for _, node := range []string{"m1", "m2", "m3", "m4", "c1", "c2", "client"} {
			kinds := []faultKind{"", faultOff, faultMute, faultStep, faultDrift}
			if node[0] == 'm' {
				kinds = append(kinds, faultLie, faultTwoFaced, faultBabble)
			}
			kind := rapid.SampledFrom(kinds).Draw(rt, node)
			if kind == "" {
				continue
			}
			at, size := rapid.IntRange(0, 20_000).Draw(rt, "at"), rapid.IntRange(-250, 250).Draw(rt, "size")
			text += fmt.Sprintf("[[fault]]\nnode = '%s'\nkind = '%s'\nat = '%dus'\n", node, kind, at)
			if kind != faultStep {
				text += fmt.Sprintf("for = '%dus'\n", rapid.IntRange(1, 20_000).Draw(rt, "length"))
			}
			switch kind {
			case faultStep:
				text += fmt.Sprintf("by = '%dus'\n", size*size*size/1000)
			case faultLie, faultTwoFaced:
				text += fmt.Sprintf("by = '%dus'\n", size)
			case faultDrift:
				text += fmt.Sprintf("drift = '%dppm'\n", size*200)
			default:
			}
		}
		r := run(t, parse(t, text), rapid.Uint64().Draw(rt, "seed"))
		for _, n := range r.Nodes {
			if n.State != "stable" {
				rt.Fatalf("%s ends %s in\n%s", n.Name, n.State, text)
			}
			if last := n.Series[len(n.Series)-1]; last.AtNs < 98e6 || max(last.ErrorNs, -last.ErrorNs) > 520 {
				rt.Fatalf("%s ends at %+v in\n%s", n.Name, last, text)
			}
		}
	})
}
