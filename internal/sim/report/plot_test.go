package report

import (
	"testing"

	"gptpd/internal/sim/scenario"
)

func TestPlotShowsTheWorstNodesOfALargeNetwork(t *testing.T) {
	s, err := scenario.Parse("test", []byte(`
duration = "4s"
node = [
  { name = "leader", clock.priority1 = 1 },
  { name = "n", count = 120, fanout = 12, parent = "leader" },
  { name = "skewed", parent = "n1", link = { delay = "700ns", asymmetry = "600ns" } },
  { name = "last", parent = "n1" },
]`))
	if err != nil {
		t.Fatal(err)
	}
	result, err := s.Run(t.Context(), scenario.Options{Seed: 1})
	if err != nil {
		t.Fatal(err)
	}
	p := GPTP(result, "").nodesPlot()
	if len(p.Lines) != maxLines || p.Lines[0].Name != "skewed" || p.Lines[0].Path == "" {
		t.Errorf("%s has %d lines, and the first is %s", p.Title, len(p.Lines), p.Lines[0].Name)
	}
}
