// Package state keeps what a daemon has learnt over a restart, in a small JSON
// file that is replaced atomically.
package state

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"syscall"
	"time"

	"gptpd/internal/node"
	"gptpd/ptp"
)

const (
	version = 1
	maxSize = 1 << 20
	// No crystal is 10% off, and no link a second long.
	maxFrequency = 100_000 * ptp.PPM
	maxLinkDelay = ptp.Span(time.Second)
)

// ErrNewer marks a file from a later release, which Save leaves alone.
var ErrNewer = errors.New("it is from a newer gptpd")

type format struct {
	Version   int                 `json:"version"`
	Frequency map[string]float64  `json:"frequency_ppb"`
	LinkDelay map[string]ptp.Span `json:"link_delay_ns"`
	Leap      *leap               `json:"leap_second,omitempty"`
}

// leap is a leap second that was learnt from a receiver.
type leap struct {
	At     int64 `json:"at"`
	Offset int16 `json:"utc_offset"`
	Before int16 `json:"utc_offset_before"`
}

func (l *leap) possible() bool {
	const least, most = 10, 100
	return l.At > 0 && min(l.Offset, l.Before) >= least && max(l.Offset, l.Before) <= most
}

// Path returns the file of the daemon whose first port is firstInterface, so that several daemons can share a directory.
func Path(directory, firstInterface string) string {
	return filepath.Join(directory, "state-"+url.PathEscape(firstInterface)+".json")
}

// Load reads a state file. One that does not exist is an empty state.
func Load(path string) (node.Saved, error) {
	// O_NONBLOCK keeps a named pipe in the file's place from hanging the daemon.
	file, err := os.OpenFile(path, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR) {
		return node.Saved{}, nil
	} else if err != nil {
		return node.Saved{}, err
	}
	defer file.Close()
	if info, err := file.Stat(); err != nil || !info.Mode().IsRegular() {
		return node.Saved{}, fmt.Errorf("%s is not a regular file", path)
	}
	data, err := io.ReadAll(io.LimitReader(file, maxSize))
	if err != nil {
		return node.Saved{}, err
	}
	saved, err := decode(data)
	if err != nil {
		return node.Saved{}, fmt.Errorf("%s: %w", path, err)
	}
	return saved, nil
}

// Save replaces a state file, making its directory if need be. Whatever goes wrong, the old file or the new one is there.
func Save(path string, saved node.Saved) error {
	if _, err := Load(path); errors.Is(err, ErrNewer) {
		return err
	}
	data, err := encode(saved)
	if err != nil {
		return err
	}
	directory := filepath.Dir(path)
	if err := os.MkdirAll(directory, 0o755); err != nil {
		return err
	}
	// One fixed name, so that crashes cannot fill the directory.
	scratch := path + ".new"
	_ = os.Remove(scratch)
	if err = writeSynced(scratch, data); err == nil {
		err = os.Rename(scratch, path)
	}
	if err != nil {
		_ = os.Remove(scratch)
		return err
	}
	parent, err := os.Open(directory)
	if err != nil {
		return err
	}
	return errors.Join(parent.Sync(), parent.Close())
}

func writeSynced(path string, data []byte) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o644)
	if err != nil {
		return err
	}
	if _, err = file.Write(data); err == nil {
		err = file.Sync()
	}
	return errors.Join(err, file.Close())
}

func encode(saved node.Saved) ([]byte, error) {
	f := format{Version: version, Frequency: map[string]float64{}, LinkDelay: map[string]ptp.Span{}}
	for clock, rate := range saved.Frequency {
		if rate.Abs() <= maxFrequency {
			f.Frequency[clock] = float64(rate / ptp.PPB)
		}
	}
	for port, delay := range saved.LinkDelay {
		if delay.Abs() <= maxLinkDelay {
			f.LinkDelay[port] = delay
		}
	}
	if learnt := (leap{At: saved.Leap.At, Offset: saved.Leap.Offset, Before: saved.Leap.Before}); learnt.possible() {
		f.Leap = &learnt
	}
	data, err := json.MarshalIndent(f, "", "  ")
	if err != nil {
		return nil, fmt.Errorf("encode the state: %w", err)
	}
	return append(data, '\n'), nil
}

func decode(data []byte) (node.Saved, error) {
	// A later version may give the other fields other types; they are skipped, and Version is still set.
	var f format
	err := json.Unmarshal(data, &f)
	switch {
	case f.Version > version:
		return node.Saved{}, fmt.Errorf("%w (format %d)", ErrNewer, f.Version)
	case err != nil:
		return node.Saved{}, fmt.Errorf("it is damaged: %w", err)
	case f.Version != version:
		return node.Saved{}, errors.New("it is damaged: it has no version")
	}
	saved := node.Saved{Frequency: map[string]ptp.Rate{}, LinkDelay: f.LinkDelay}
	for clock, ppb := range f.Frequency {
		saved.Frequency[clock] = ptp.Rate(ppb) * ptp.PPB
		if saved.Frequency[clock].Abs() > maxFrequency {
			return node.Saved{}, fmt.Errorf("it is damaged: the frequency of %q is impossible", clock)
		}
	}
	if f.Leap != nil {
		if !f.Leap.possible() {
			return node.Saved{}, errors.New("it is damaged: the leap second is impossible")
		}
		saved.Leap.At = f.Leap.At
		saved.Leap.Offset = f.Leap.Offset
		saved.Leap.Before = f.Leap.Before
	}
	for port, delay := range f.LinkDelay {
		if delay.Abs() > maxLinkDelay {
			return node.Saved{}, fmt.Errorf("it is damaged: the link delay of %q is impossible", port)
		}
	}
	return saved, nil
}
