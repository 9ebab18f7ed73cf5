package scenario

import (
	"fmt"
	"math"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"gptpd/bmca"
	"gptpd/internal/config"
	"gptpd/internal/config/tomlfile"
	"gptpd/internal/sim"
	"gptpd/ptp"
	"gptpd/slot"
)

type table = tomlfile.Table

// Parse reads a scenario. Errors and results call it name.
func Parse(name string, data []byte) (*Scenario, error) {
	file, err := tomlfile.Parse(name, data)
	if err != nil {
		return nil, err
	}
	root := file.Root()
	s := &Scenario{Name: name, Seed: 1, Duration: time.Minute}
	tomlfile.Get(root, "protocol", new(string), tomlfile.Enum(Protocol, "as6802"))
	tomlfile.Get(root, "about", &s.About, tomlfile.String)
	tomlfile.Get(root, "seed", &s.Seed, tomlfile.Int[uint64](0, math.MaxInt64))
	tomlfile.Get(root, "duration", &s.Duration, tomlfile.Duration(time.Millisecond, MaxDuration))

	main := newReader(file, s.Duration, nil)
	main.read()
	s.Planning = main.readPlanning()
	readers := []*reader{main}
	for _, t := range limited(root, "variant", maxVariants) {
		if len(readers)*len(main.nodes) > maxNodes {
			root.Errorf("variant", "the variants have more than %d nodes in all; use fewer", maxNodes)
			t.Ignore()
			continue
		}
		r := newReader(file, s.Duration, t)
		r.read()
		readers = append(readers, r)
	}
	for _, r := range readers {
		if err := r.check(); err != nil {
			return nil, err
		}
		if r == main {
			s.Main = r.Case
		} else {
			s.Variants = append(s.Variants, r.Case)
		}
	}
	return s, nil
}

// reader reads one case.
type reader struct {
	Case
	file           *tomlfile.File
	root, defaults *table
	// variant is nil for the main case.
	variant  *table
	duration time.Duration
	nodes    []*draft
	byName   map[string]*draft
	switches map[string]bool
	hints    int
}

func newReader(file *tomlfile.File, duration time.Duration, variant *table) *reader {
	return &reader{
		file: file, root: file.Root(), defaults: file.Root().Table("defaults"), variant: variant, duration: duration,
		byName: map[string]*draft{}, switches: map[string]bool{},
	}
}

// layers returns the tables that a setting may come from, the strongest last.
func (r *reader) layers(own *table) []*table {
	if r.variant == nil {
		return []*table{r.defaults, own}
	}
	return []*table{r.defaults, own, r.variant}
}

func (r *reader) read() {
	if r.variant != nil {
		tomlfile.Need(r.variant, "name", &r.Name, label)
	}
	r.readNodes()
	r.readSwitches()
	r.readLinks()
	for _, d := range r.nodes {
		r.readPorts(d)
		r.network.Nodes, r.crystals = append(r.network.Nodes, d.Node), append(r.crystals, d.crystal)
	}
	r.readFlows()
	r.readReceivers()
	r.readFaults()
	r.Leader = leader(r.network.Nodes)
	r.readBackups()
	r.readMeasure()
}

// readBackups lets a variant keep every node but the leader from becoming grandmaster.
func (r *reader) readBackups() {
	backups := true
	if r.variant != nil {
		tomlfile.Get(r.variant, "backups", &backups, tomlfile.Bool)
	}
	for i, n := range r.network.Nodes {
		if backups || i == r.Leader {
			continue
		}
		for d := range n.Config.Domains {
			n.Config.Domains[d].Priority1 = bmca.NeverLeads
		}
	}
}

// check reports the file's errors, and then those that only a whole network shows.
func (r *reader) check() error {
	if err := r.file.Err(); err != nil {
		return err
	}
	for _, d := range r.nodes {
		r.file.About(r.subject(d), func() { config.CheckNode(&r.network.Nodes[d.index].Config, d.origin) })
	}
	if err := r.file.Err(); err != nil {
		return err
	}
	if _, err := sim.New(r.Network(0)); err != nil {
		r.root.Errorf("link", "%v", err)
	}
	return r.file.Err()
}

// subject names a node in an error.
func (r *reader) subject(d *draft) string {
	subject := "node " + tomlfile.Quote(d.Name)
	if r.variant != nil {
		subject += " in variant " + tomlfile.Quote(r.Name)
	}
	return subject
}

// limited returns an array of tables, and refuses a longer one than limit.
func limited(t *table, key string, limit int) []*table {
	tables := t.Tables(key)
	if len(tables) > limit {
		t.Errorf(key, "there are %d of [[%s]], and the limit is %d", len(tables), key, limit)
		for _, extra := range tables[limit:] {
			extra.Ignore()
		}
		return tables[:limit]
	}
	return tables
}

// label is the Type of text that names something in a report.
func label(v tomlfile.Value) (string, error) {
	text, err := tomlfile.String(v)
	text = strings.TrimSpace(text)
	if err != nil {
		return "", err
	}
	if text == "" || utf8.RuneCountInString(text) > maxName || strings.ContainsFunc(text, func(r rune) bool { return !unicode.IsPrint(r) }) {
		return "", fmt.Errorf("%v must have from 1 to %d characters, all of them printable", v, maxName)
	}
	return text, nil
}

// deviceName is the Type of a node's or switch's name.
func deviceName(v tomlfile.Value) (string, error) {
	text, err := label(v)
	if strings.Contains(text, ":") || text == trueTime {
		return "", fmt.Errorf("%v cannot be a name: a colon starts an interface, and %q is the perfect clock", v, trueTime)
	}
	return text, err
}

// find returns the node that key names, or reports that there is none.
func (r *reader) find(t *table, key, name string) *draft {
	d := r.byName[name]
	if d == nil && name != "" {
		t.Errorf(key, "there is no node %s%s", tomlfile.Quote(name), r.hint(name))
	}
	return d
}

func (r *reader) hint(name string) string {
	const few = 200 // keeps a file full of wrong names quick to refuse
	var names []string
	for _, d := range r.nodes[:min(len(r.nodes), few)] {
		names = append(names, d.Name)
	}
	for _, sw := range r.network.Switches[:min(len(r.network.Switches), few)] {
		names = append(names, sw.Name)
	}
	r.hints++
	if r.hints > few {
		return ""
	}
	if near, ok := tomlfile.Nearest(name, names); ok && near != name {
		return fmt.Sprintf("; did you mean %s?", tomlfile.Quote(near))
	}
	return ""
}

func (r *reader) readMeasure() {
	m := &r.measure
	m.from = r.duration / 2
	if len(r.nodes) > 0 {
		m.references = []int{r.Leader}
	}
	tables := []*table{r.root.Table("measure")}
	if r.variant != nil {
		tables = append(tables, r.variant.Table("measure"))
	}
	var ignored []int
	for _, t := range tables {
		m.fromGiven = m.fromGiven || t.Has("from")
		if tomlfile.Get(t, "from", &m.from, tomlfile.Duration(0, MaxDuration)) && m.from >= r.duration {
			t.Errorf("from", "measuring must start before the run ends, at %s", tomlfile.FormatDuration(r.duration))
		}
		tomlfile.Get(t, "every", &m.every, tomlfile.Duration(time.Microsecond, r.duration))
		tomlfile.Get(t, "published", &m.published, tomlfile.Bool)
		r.readNames(t, "reference", &m.references)
		r.readNames(t, "source", &m.sources)
		r.readNames(t, "nodes", &m.nodes)
		r.readNames(t, "ignore", &ignored)
	}
	if m.sources == nil {
		m.sources = m.references
	}
	if len(m.references) > maxReferences {
		tables[0].Errorf("reference", "the limit is %d references", maxReferences)
	} else if len(m.sources) > maxReferences {
		tables[0].Errorf("source", "the limit is %d sources", maxReferences)
	}
	left := map[int]bool{}
	for _, i := range append(ignored, m.references...) {
		left[i] = true
	}
	listed := m.nodes
	m.nodes = nil
	if listed == nil {
		for i := range r.nodes {
			listed = append(listed, i)
		}
	}
	for _, i := range listed {
		if !left[i] {
			m.nodes, left[i] = append(m.nodes, i), true
		}
	}
	if len(m.nodes) == 0 {
		r.root.Errorf("node", "there is nothing to measure: a scenario needs a [[node]] besides its reference")
	}
}

// readNames reads one node's name, or a list of them.
func (r *reader) readNames(t *table, key string, into *[]int) {
	var names []string
	oneOrMore := func(v tomlfile.Value) ([]string, error) {
		if one, err := label(v); err == nil {
			return []string{one}, nil
		}
		return tomlfile.List(label, maxNodes)(v)
	}
	if !tomlfile.Get(t, key, &names, oneOrMore) || len(names) == 0 {
		return
	}
	*into = nil
	for _, name := range names {
		if name == trueTime && (key == "reference" || key == "source") {
			*into = append(*into, -1)
		} else if d := r.find(t, key, name); d != nil {
			*into = append(*into, d.index)
		}
	}
}

func (r *reader) readPlanning() Planning {
	var p Planning
	t, short := r.root.Table("plan"), tomlfile.Span(0, time.Second)
	tomlfile.Get(t, "cycle", &p.Cycle, tomlfile.Duration(time.Microsecond, time.Second))
	tomlfile.Get(t, "delay_message", &p.DelayMessage, short)
	tomlfile.Get(t, "global_trigger", &p.GlobalTrigger, short)
	tomlfile.Get(t, "frame", &p.Frame, frameSize)
	tomlfile.Get(t, "trigger", &p.Trigger, short)
	tomlfile.Get(t, "signal", &p.Signal, short)
	tomlfile.Get(t, "turnaround", &p.Turnaround, short)
	tomlfile.Get(t, "subnet_nodes", &p.SubnetNodes, tomlfile.Int[int](0, maxNodes))
	common := ptp.SpanOf(time.Microsecond)
	tomlfile.Get(t, "deviation", &common, short)
	for _, d := range r.nodes {
		own := common
		tomlfile.Get(d.table, "deviation", &own, short)
		p.Deviation = append(p.Deviation, own)
		p.NICs = append(p.NICs, d.nics)
	}
	return p
}

func frameSize(v tomlfile.Value) (slot.Bytes, error) {
	return tomlfile.Int[slot.Bytes](int64(sim.MinFrame), 16384)(v)
}
