package history

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"iter"
	"slices"
	"time"
)

// History is what a file holds.
type History struct {
	// Path is set by Open.
	Path string
	// Stretches are in the order in which they were written. There is at least one.
	Stretches []*Stretch
	// Damaged counts the bytes that are neither padding nor part of a frame that could be read.
	Damaged int
	// Cut is true if the file ends within a page.
	Cut bool
	// Newer counts the frames of a later version of the format.
	Newer int

	frames []frame
}

// Parse reads whatever can be read of a file, and keeps data. It fails only if that is no second at all.
func Parse(data []byte) (*History, error) {
	h := &History{Cut: len(data)%pageSize != 0}
	end := 0
	for at, f := range framesIn(data) {
		h.Damaged += countNonzero(data[end:at])
		end = at + len(f)
		h.frames = append(h.frames, f)
	}
	h.Damaged += countNonzero(data[end:])
	slices.SortFunc(h.frames, func(a, b frame) int {
		return cmp.Or(cmp.Compare(a.serial(), b.serial()), cmp.Compare(a.index(), b.index()), bytes.Compare(a, b))
	})
	h.frames = slices.CompactFunc(h.frames, func(a, b frame) bool { return bytes.Equal(a, b) })
	h.findStretches(h.decode(func(f frame) {
		if f.version() > version {
			h.Newer++
		} else {
			h.Damaged += len(f)
		}
	}))
	switch {
	case len(h.Stretches) > 0:
		return h, nil
	case h.Newer > 0:
		return nil, fmt.Errorf("it is from a newer gptpd, and this one reads only format %d", version)
	case h.Damaged == 0:
		return nil, errors.New("it is empty")
	default:
		return nil, errors.New("it is not a history of gptpd's, or nothing of it is whole; unpack it first if it is compressed")
	}
}

// decode gives each second, with its pieces joined. It calls skip for a frame that it cannot read.
func (h *History) decode(skip func(frame)) iter.Seq[*piece] {
	return func(yield func(*piece) bool) {
		var d decoder
		var held *piece
		for _, f := range h.frames {
			pieces, ok := d.decode(f)
			if !ok || f.version() != version {
				skip(f)
				continue
			}
			for _, p := range pieces {
				if held != nil && held.run == p.run && held.Uptime == p.Uptime {
					held.join(p)
					continue
				}
				if held != nil && !yield(held) {
					return
				}
				held = p
			}
		}
		if held != nil {
			yield(held)
		}
	}
}

func (p *piece) join(rest *piece) {
	p.Alarms = append(p.Alarms, rest.Alarms...)
	p.Gauges = append(p.Gauges, rest.Gauges...)
	p.Events = append(p.Events, rest.Events...)
	p.missing -= rest.found
}

// Seconds gives every second, in the order in which they were written. The caller may keep them.
func (h *History) Seconds() iter.Seq[*Second] {
	return func(yield func(*Second) bool) {
		stretches := h.Stretches
		taken := 0
		for p := range h.decode(func(frame) {}) {
			if taken == stretches[0].seconds {
				stretches = stretches[1:]
				taken = 0
			}
			p.Stretch = stretches[0]
			p.Partial = p.missing != 0
			if step := p.Stretch.Step; taken == 0 && step != 0 {
				text := fmt.Sprintf("the system's date has moved by %v", step)
				if step.Abs() > 24*time.Hour {
					text = "the system's date has moved from " + p.Date.Add(-step).Format(time.RFC3339)
				}
				p.Events = slices.Insert(p.Events, 0, Event{Uptime: p.Uptime, Kind: DateStepped, Text: text})
			}
			taken++
			if !yield(&p.Second) {
				return
			}
		}
	}
}
