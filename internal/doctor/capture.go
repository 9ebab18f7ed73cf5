package doctor

import (
	"bufio"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
)

// maxLinks bounds the interfaces of one capture that get an account.
const maxLinks = 64

// capture sorts a file's frames by the link that they were taken on.
type capture struct {
	links  []*capturedLink
	frames int
	// foreign counts frames of a link type that cannot hold Ethernet, and crowded those beyond maxLinks.
	foreign, crowded int
	foreignType      uint16
}

type capturedLink struct {
	tap  *tap
	port uint32
	traffic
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
	for {
		r, err := reader.next()
		if err != nil {
			return c.report(name, err), nil
		}
		c.add(r)
	}
}

func (c *capture) add(r record) {
	c.frames++
	f, known := unwrap(r.tap.linkType, r.data)
	if !known {
		c.foreign, c.foreignType = c.foreign+1, r.tap.linkType
		return
	}
	f.at = r.at
	for _, link := range c.links {
		// Files that were joined end to end describe their interfaces again.
		if link.tap.index == r.tap.index && link.tap.name == r.tap.name && link.port == f.port {
			link.add(&f)
			return
		}
	}
	if len(c.links) == maxLinks {
		c.crowded++
		return
	}
	c.links = append(c.links, &capturedLink{tap: r.tap, port: f.port})
	c.links[len(c.links)-1].add(&f)
}

func (c *capture) report(name string, end error) Report {
	file := Section{Title: name}
	if errors.Is(end, io.ErrUnexpectedEOF) {
		file.add(Warning, "", "the file is cut short after %s", counted(c.frames, "frame"))
	} else if !errors.Is(end, io.EOF) {
		file.add(Warning, "", "the file cannot be read past %s: %v", counted(c.frames, "frame"), end)
	}
	if c.foreign > 0 {
		file.add(Warning, "capture on the Ethernet interface itself", "left out %s of link type %d", counted(c.foreign, "frame"), c.foreignType)
	}
	if c.crowded > 0 {
		file.add(Warning, "split the file by interface", "left out %s on interfaces after the first %d", counted(c.crowded, "frame"), maxLinks)
	}
	var heard []*capturedLink
	timeTriggered := 0
	for _, link := range c.links {
		timeTriggered += link.timeTriggered
		if link.messages > 0 {
			heard = append(heard, link)
		}
	}
	if timeTriggered > 0 {
		file.add(Note, "", "%s of SAE AS6802 (TTEthernet), which keeps time without gPTP", counted(timeTriggered, "protocol control frame"))
	}
	switch len(heard) {
	case 0:
		file.add(Problem, "capture on the link itself, as switches do not forward gPTP: tcpdump -i IFACE -w FILE ether proto 0x88f7",
			"no PTP message in %s", counted(c.frames, "frame"))
	case 1:
		heard[0].explain(&file)
	default:
		file.add(Fine, "", "PTP on %d interfaces", len(heard))
		report := Report{file}
		for _, link := range heard {
			section := Section{Title: link.title()}
			link.explain(&section)
			report = append(report, section)
		}
		return report
	}
	return Report{file}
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
