package as6802

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"time"
)

// The layout of a recording file is in docs/gptpsim/as6802.md.
const (
	recordingMagic   = "AS6802RC"
	recordingVersion = 1
	// A beat takes at most ten bytes, and the scenario far less than the rest.
	maxRecordingSize = 96 << 20
	maxRecordedName  = 4096
)

var errDamaged = errors.New("the recording is damaged")

// WriteTo writes the recording in the current format.
func (r *Recording) WriteTo(w io.Writer) (int64, error) {
	b := binary.BigEndian.AppendUint16([]byte(recordingMagic), recordingVersion)
	name := r.Scenario.Name
	for _, text := range [][]byte{[]byte(name[:min(len(name), maxRecordedName)]), r.Scenario.source} {
		b = append(binary.AppendVarint(b, int64(len(text))), text...)
	}
	for _, v := range []int64{int64(r.Seed), int64(r.Scenario.Duration), int64(r.Cycles())} {
		b = binary.AppendVarint(b, v)
	}
	for _, start := range r.starts {
		b = binary.AppendVarint(b, int64(start))
	}
	drifts := make([]int32, len(r.starts))
	for i, beat := range r.beats {
		last := &drifts[i%len(drifts)]
		b = binary.AppendVarint(b, int64(beat.correction))
		b = binary.AppendVarint(b, int64(beat.drift-*last))
		*last = beat.drift
	}
	n, err := w.Write(binary.BigEndian.AppendUint32(b, crc32.ChecksumIEEE(b)))
	if err != nil {
		err = fmt.Errorf("write recording: %w", err)
	}
	return int64(n), err
}

// ReadRecording reads a recording of any version up to the current one.
func ReadRecording(r io.Reader) (*Recording, error) {
	header := make([]byte, len(recordingMagic)+2)
	_, err := io.ReadFull(r, header)
	if err != nil && !errors.Is(err, io.EOF) && !errors.Is(err, io.ErrUnexpectedEOF) {
		return nil, fmt.Errorf("read recording: %w", err)
	}
	if err != nil || !bytes.HasPrefix(header, []byte(recordingMagic)) {
		return nil, errors.New("not an AS6802 recording: make one with gptpsim record")
	}
	if v := binary.BigEndian.Uint16(header[len(recordingMagic):]); v != recordingVersion {
		return nil, fmt.Errorf("the recording has format version %d, and this program reads only version %d", v, recordingVersion)
	}
	body, err := io.ReadAll(io.LimitReader(r, maxRecordingSize+1))
	if err != nil {
		return nil, fmt.Errorf("read recording: %w", err)
	}
	if len(body) > maxRecordingSize {
		return nil, fmt.Errorf("the recording is larger than the limit of %d MiB", maxRecordingSize>>20)
	}
	end := len(body) - crc32.Size
	if end < 0 || crc32.Update(crc32.ChecksumIEEE(header), crc32.IEEETable, body[:end]) != binary.BigEndian.Uint32(body[end:]) {
		return nil, fmt.Errorf("%w or cut short: its checksum is wrong", errDamaged)
	}
	return decodeRecording(body[:end])
}

// decoder reads numbers and keeps the first error; after one it returns zeros.
type decoder struct {
	rest []byte
	err  error
}

func (d *decoder) number(what string, low, high int64) int64 {
	if d.err != nil {
		return 0
	}
	v, n := binary.Varint(d.rest)
	if n <= 0 || v < low || v > high {
		d.err = fmt.Errorf("%w: %s is missing or out of range", errDamaged, what)
		return 0
	}
	d.rest = d.rest[n:]
	return v
}

func (d *decoder) text(what string) []byte {
	_, size := binary.Varint(d.rest)
	n := d.number(what, 0, int64(len(d.rest)-size))
	text := d.rest[:n]
	d.rest = d.rest[n:]
	return text
}

func decodeRecording(body []byte) (*Recording, error) {
	d := decoder{rest: body}
	name, source := d.text("the name"), d.text("the scenario")
	if d.err != nil {
		return nil, d.err
	}
	s, err := Parse("recorded scenario", source)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", errDamaged, err)
	}
	s.Name = string(name[:min(len(name), maxRecordedName)])
	rec := &Recording{Scenario: s, Seed: uint64(d.number("the seed", -1<<63, 1<<63-1))}
	s.Duration = time.Duration(d.number("the duration", 1, int64(maxDuration)))
	// Each beat takes two bytes or more, so a short file cannot claim much memory.
	most := min(maxRecorded, len(d.rest)/2) / len(s.nodes)
	cycles := d.number("the number of cycles", 1, min(int64(most), 2*int64(toPicos(maxDuration)/s.span(s.cycle))))
	cycle := int64(s.span(s.cycle))
	for range s.nodes {
		rec.starts = append(rec.starts, picos(d.number("a start time", -cycle, cycle)))
	}
	rec.beats = make([]beat, int(cycles)*len(s.nodes))
	drifts := make([]int64, len(s.nodes))
	for i := range rec.beats {
		node := i % len(s.nodes)
		limit := int64(s.nodes[node].maxDrift)
		correction := d.number("a correction", -int64(s.precision), int64(s.precision))
		drifts[node] += d.number("a drift", -limit-drifts[node], limit-drifts[node])
		rec.beats[i] = beat{int32(correction), int32(drifts[node])}
	}
	if d.err == nil && len(d.rest) > 0 {
		d.err = fmt.Errorf("%w: it goes on after its last cycle", errDamaged)
	}
	if d.err != nil {
		return nil, d.err
	}
	return rec, nil
}
