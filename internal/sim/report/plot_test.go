package report

import (
	"math"
	"strings"
	"testing"

	"gptpd/internal/serve/page"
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
	if len(p.Lines) != page.Colours || p.Lines[0].Name != "skewed" || len(p.Lines[0].Points) == 0 {
		t.Errorf("%s has %d lines, and the first is %s", p.Title, len(p.Lines), p.Lines[0].Name)
	}
}

func TestPageHasTheBoundBesideTheErrorAndNamesItsFaults(t *testing.T) {
	s, err := scenario.Parse("test", []byte(`
duration = "12s"
node = [{ name = "gm" }, { name = "lidar", parent = "gm", clock.priority1 = 255 }]
fault = [{ kind = "crash", node = "gm", at = "9s" }]`))
	if err != nil {
		t.Fatal(err)
	}
	result, err := s.Run(t.Context(), scenario.Options{Seed: 1})
	if err != nil {
		t.Fatal(err)
	}
	r := GPTP(result, "")
	lines := r.boundsPlot().Lines
	if len(lines) != 2 || lines[0].Name != "lidar" || !lines[1].Dashed || lines[1].Colour != lines[0].Colour {
		t.Fatalf("the plot has %d lines, and not the error and the bound of one node", len(lines))
	}
	errors, bounds := lines[0].Points, lines[1].Points
	// The plot runs from 6 s to 12 s, so the crash is in its middle.
	first, last := bounds[len(bounds)/2], bounds[len(bounds)-1]
	if last.Y <= first.Y || last.Y < math.Abs(errors[len(errors)-1].Y) {
		t.Errorf("the bound goes from %v to %v in holdover", first, last)
	}
	var html strings.Builder
	if err := r.WriteHTML(&html); err != nil || strings.Count(html.String(), ">gm: crash</text>") != 3 {
		t.Errorf("not each of three plots labels the fault: %v", err)
	}
}
