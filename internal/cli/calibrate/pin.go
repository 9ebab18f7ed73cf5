package calibrate

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"time"

	"gptpd/internal/linux/pins"
	"gptpd/ptp"
)

// Pin stamps the edges at one input of a link's clock.
type Pin struct {
	// Caveat says what the driver is known to do otherwise than it is asked, or is empty.
	Caveat string

	owner  *pins.Owner
	wanted pins.Wanted
	ticker *time.Ticker
	edges  chan ptp.Time
	failed chan error
}

// OpenPin starts to capture.
func OpenPin(link *Link, input pins.Input) (*Pin, error) {
	var index int
	if _, err := fmt.Sscanf(link.Clock(), "/dev/ptp%d", &index); err != nil {
		return nil, fmt.Errorf("%s is not a PTP hardware clock", link.Clock())
	}
	counts := pins.CountsOf(index)
	if err := link.CheckPin(input.Pin, counts.Pins == 0); err != nil {
		return nil, err
	}
	device, err := pins.Open(link.Clock())
	if errors.Is(err, fs.ErrPermission) {
		return nil, fmt.Errorf("%w; run as root", err)
	}
	if err != nil {
		return nil, err
	}
	// The owner lets fewer edges than this through in a second.
	const mostEdges = 256
	p := &Pin{
		owner: pins.Own(device), wanted: pins.Wanted{Inputs: []pins.WantedInput{{Input: input}}},
		ticker: time.NewTicker(time.Second), edges: make(chan ptp.Time, mostEdges), failed: make(chan error, 1),
	}
	if err := p.mend(); err != nil {
		p.Close()
		if counts.Inputs == 0 {
			err = fmt.Errorf("%w; measure with an oscilloscope, and give its figure with --lag", err)
		}
		return nil, err
	}
	if driver := pins.DriverOf(index); driver.Input != "" {
		p.Caveat = driver.Name + " " + driver.Input
	}
	go p.read()
	return p, nil
}

func (p *Pin) mend() error { return p.owner.Mend(time.Now(), &p.wanted).Inputs[0].Err }

// read ends with Close. A flood of edges is left for mend to report.
func (p *Pin) read() {
	for {
		_, stamp, err := p.owner.Read()
		if errors.Is(err, pins.ErrFlood) {
			continue
		}
		if err != nil {
			p.failed <- err
			return
		}
		select {
		case p.edges <- stamp:
		default:
		}
	}
}

// Listen waits for a second, and returns the edges that were stamped meanwhile.
func (p *Pin) Listen(ctx context.Context) (edges []ptp.Time, err error) {
	for {
		select {
		case edge := <-p.edges:
			edges = append(edges, edge)
		case <-p.ticker.C:
			return edges, p.mend()
		case err := <-p.failed:
			return nil, err
		case <-ctx.Done():
			return nil, context.Cause(ctx)
		}
	}
}

// Close stops the capture.
func (p *Pin) Close() {
	p.ticker.Stop()
	p.owner.Release()
}
