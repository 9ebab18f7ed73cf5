package doctor

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"slices"
)

const (
	// maxLinks bounds the interfaces of one capture that get an account.
	maxLinks = 64
	// maxBacklog bounds the frames that wait to be merged in order of time. A file has each interface's in batches.
	maxBacklog = 4096
)

// capture sorts a file's frames by the link that they were taken on.
type capture struct {
	links []*capturedLink
	// merged is the account of all interfaces together, as a tap gives each direction its own.
	merged  traffic
	backlog int
	frames  int
	longest int
	// foreign counts frames of an unknown link type in which no PTP was found, and crowded those beyond maxLinks.
	foreign, crowded int
	foreignType      uint16
}

type capturedLink struct {
	tap  *tap
	port uint32
	traffic
	waiting []frame
}

// Capture gives an account of a pcap or pcapng file, which may be gzipped. A
// file that breaks off gets an account of the part before.
func Capture(name string, file io.Reader) (Report, error) {
	in := bufio.NewReader(file)
	if head, _ := in.Peek(2); string(head) == "\x1F\x8B" {
		unzipped, err := gzip.NewReader(in)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", name, err)
		}
		in = bufio.NewReader(unzipped)
	}
	reader, err := newCaptureReader(in)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	var c capture
	r, end := reader.next()
	for ; end == nil; r, end = reader.next() {
		c.add(r)
	}
	c.merge(0)
	if err := c.unreadable(); err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	return c.report(name, end), nil
}

func (c *capture) add(r record) {
	c.frames++
	f := unwrap(r.tap.linkType, r.data)
	f.at = r.at
	f.cut = r.cut
	c.longest = max(c.longest, len(r.data))
	f.longest = len(r.data) == c.longest
	_, _, isPTP := f.message()
	if !isPTP && !knownLink(r.tap.linkType) {
		c.foreign++
		c.foreignType = r.tap.linkType
		return
	}
	link := c.linkOf(r.tap, f.port)
	if link == nil {
		c.crowded++
		return
	}
	link.add(&f)
	if isPTP {
		f.payload = bytes.Clone(f.payload)
		link.waiting = append(link.waiting, f)
		c.backlog++
		c.merge(maxBacklog)
	}
}

// linkOf returns nil for an interface beyond maxLinks.
func (c *capture) linkOf(tap *tap, port uint32) *capturedLink {
	for _, link := range c.links {
		// Files that were joined end to end describe their interfaces again.
		if link.tap.index == tap.index && link.tap.name == tap.name && link.port == port {
			return link
		}
	}
	if len(c.links) == maxLinks {
		return nil
	}
	c.links = append(c.links, &capturedLink{tap: tap, port: port})
	return c.links[len(c.links)-1]
}

// merge moves the oldest frames to the joint account, until only so many wait.
func (c *capture) merge(leave int) {
	for ; c.backlog > leave; c.backlog-- {
		var oldest *capturedLink
		for _, link := range c.links {
			if len(link.waiting) > 0 && (oldest == nil || link.waiting[0].at < oldest.waiting[0].at) {
				oldest = link
			}
		}
		c.merged.add(&oldest.waiting[0])
		oldest.waiting = oldest.waiting[1:]
	}
}

// unreadable says why the file shows nothing about the network, for better or worse.
func (c *capture) unreadable() error {
	switch all := &c.merged; {
	case all.messages == 0 && c.foreign > 0:
		return fmt.Errorf("no PTP can be made out in frames of link type %d; capture on the Ethernet interface itself", c.foreignType)
	case all.messages > 0 && all.headless == all.messages:
		return errors.New("the snapshot length cuts off every PTP header; capture whole frames, as with tcpdump -s 0")
	}
	return nil
}

// heard returns the interfaces that have PTP.
func (c *capture) heard() []*capturedLink {
	return slices.DeleteFunc(slices.Clone(c.links), func(link *capturedLink) bool { return link.messages == 0 })
}

// halves reports whether some interfaces hold the directions of one link.
func (c *capture) halves() bool {
	unasked := 0
	for _, link := range c.links {
		unasked += link.unasked
	}
	return c.merged.unasked < unasked/2
}

func (c *capture) report(name string, end error) Report {
	file := Section{Title: name}
	c.explainFile(&file, end)
	heard := c.heard()
	switch {
	case len(heard) == 0:
		file.add(Problem, "capture on the link itself, as switches do not forward gPTP: tcpdump -i IFACE -w FILE ether proto 0x88f7",
			"no PTP message in %s", counted(c.frames, "frame"))
		return Report{file}
	case len(heard) == 1:
		heard[0].explain(&file)
		return Report{file}
	case c.halves():
		file.add(Fine, "", "PTP on %d interfaces, taken together as they hold the two directions of a link", len(heard))
		c.merged.explain(&file)
		return Report{file}
	}
	file.add(Fine, "", "PTP on %d interfaces", len(heard))
	report := Report{file}
	for _, link := range heard {
		section := Section{Title: link.title()}
		link.besideGPTP = c.merged.any((*sender).gptp)
		link.explain(&section)
		report = append(report, section)
	}
	return report
}

func (c *capture) explainFile(out *Section, end error) {
	if errors.Is(end, io.ErrUnexpectedEOF) {
		out.add(Warning, "", "the file is cut short after %s", counted(c.frames, "frame"))
	} else if !errors.Is(end, io.EOF) {
		out.add(Warning, "", "the file cannot be read past %s: %v", counted(c.frames, "frame"), end)
	}
	if c.foreign > 0 {
		out.add(Note, "", "left out %s of link type %d, in which there is no sign of PTP", counted(c.foreign, "frame"), c.foreignType)
	}
	if c.crowded > 0 {
		out.add(Warning, "split the file by interface", "left out %s on interfaces after the first %d", counted(c.crowded, "frame"), maxLinks)
	}
	timeTriggered := 0
	for _, link := range c.links {
		timeTriggered += link.timeTriggered
	}
	if timeTriggered > 0 {
		out.add(Note, "", "%s of SAE AS6802 (TTEthernet), which keeps time without gPTP", counted(timeTriggered, "protocol control frame"))
	}
}

func (l *capturedLink) title() string {
	switch {
	case l.port != 0:
		return fmt.Sprintf("interface with index %d", l.port)
	case l.tap.name != "":
		return l.tap.name
	}
	return fmt.Sprintf("interface %d", l.tap.index)
}
