package plan

import (
	"fmt"
	"strings"
	"text/tabwriter"

	"gptpd/internal/config/tomlfile"
	"gptpd/ptp"
)

// String lays the plan out for a terminal, with settings that can be pasted into gptpd's config.
func (p Plan) String() string {
	var text strings.Builder
	duration := tomlfile.FormatDuration
	w := tabwriter.NewWriter(&text, 0, 0, 3, ' ', 0)
	fmt.Fprintf(w, "%s: time flows from %s through %d levels\n\n", tomlfile.Printable(p.Scenario), p.Grandmaster, p.Levels)
	if len(p.Ports) == 0 {
		fmt.Fprintln(w, "Slot length: none. With no plain switch, slots cannot help.")
	} else {
		fmt.Fprintf(w, "Slot length: %s for a whole exchange (%s for one frame, by Zhu's equation 10)\n", duration(p.SlotLength), duration(p.PaperSlotLength))
	}

	fmt.Fprintf(w, "\nIn a cycle of %s\tgptpd\tAshjaei's clocks\ttrigger message\n", duration(p.Cycle))
	row := func(name string, cell func(Budget) string) {
		fmt.Fprintf(w, "%s\t%s\t%s\t%s\n", name, cell(p.Budget), cell(p.Paper), cell(p.Trigger))
	}
	micro := func(s ptp.Span) string { return fmt.Sprintf("%.1fus", float64(s)/1e3) }
	row("guard length", func(b Budget) string { return micro(b.Guard) })
	row("initialisation", func(b Budget) string { return micro(b.Init) })
	row("worst-case deviation", func(b Budget) string { return micro(b.Deviation) })
	row("usable bandwidth", func(b Budget) string { return percent(b.Usable) })

	if len(p.Flows) > 0 && p.Usable > 0 {
		fmt.Fprintln(w, "\nFlow\ttransit\tearliest offset\tlatest offset")
		for _, f := range p.Flows {
			fmt.Fprintf(w, "%s\t%s\t%s\t%s\n", f.Name, micro(f.Transit), duration(f.Earliest), duration(f.Latest))
		}
	}
	_ = w.Flush() // a strings.Builder does not fail

	for _, port := range p.Ports {
		text.WriteString(port.settings(!p.Alternate))
	}
	if p.Taprio != "" {
		fmt.Fprintf(&text, "\n# The rest is only for time-triggered traffic. It takes %s of each link from other frames.\n", percent(p.guardShare()))
		fmt.Fprintf(&text, "# On every node, to keep gPTP inside the guard:\n[guard]\ncycle = %q\nwindow = %q\n", duration(p.Cycle), duration(p.Window))
		if p.Alternate {
			text.WriteString("alternate = true\n")
		}
		fmt.Fprintf(&text, "\n# On each interface, with the system clock following network time:\n%s\n", p.Taprio)
	}
	for _, warning := range p.Warnings {
		fmt.Fprintf(&text, "\nWarning: %s\n", warning)
	}
	return text.String()
}

func percent(share float64) string { return fmt.Sprintf("%.1f%%", 100*share) }

// settings returns the port's table for gptpd's config.
func (port *Port) settings(slotted bool) string {
	tag := "# vlan = 0 gives gPTP priority in the switches; add it to the scenario, and plan again"
	if port.VLAN != nil {
		tag = fmt.Sprint("vlan = ", *port.VLAN)
	}
	var slot string
	if slotted {
		slot = fmt.Sprintf("slot = %d\nslot_length = %q\n", port.Slot, tomlfile.FormatDuration(port.SlotLength))
	}
	return fmt.Sprintf("\n# %s\n[[port]]\ninterface = %q\nshared = true\ndestination = %q\n%s\n%sasymmetry = \"%dns\"\n",
		port.Node, port.Interface, port.Destination, tag, slot, port.Asymmetry)
}
