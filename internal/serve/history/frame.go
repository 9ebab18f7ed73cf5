package history

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"iter"
)

// A frame is a header, records and a checksum. Only the records differ between versions,
// so that any release can order the pages of any other.
const (
	magic   = "gPTH"
	version = 1

	versionAt  = 4
	indexAt    = 5
	lengthAt   = 6
	serialAt   = 8
	headerSize = 12
	sumSize    = 4

	// pageSize is that of most file systems' blocks. No frame is longer.
	pageSize = 4096
)

// frame is the bytes of a whole frame whose checksum is right.
type frame []byte

// serial numbers the frame's page, and index the frame within that.
func (f frame) serial() uint32  { return binary.LittleEndian.Uint32(f[serialAt:]) }
func (f frame) index() uint8    { return f[indexAt] }
func (f frame) version() uint8  { return f[versionAt] }
func (f frame) records() []byte { return f[headerSize : len(f)-sumSize] }

func appendFrame(page []byte, serial uint32, index uint8, records []byte) []byte {
	start := len(page)
	page = append(page, magic...)
	page = append(page, version, index)
	page = binary.LittleEndian.AppendUint16(page, uint16(len(records)))
	page = binary.LittleEndian.AppendUint32(page, serial)
	page = append(page, records...)
	return binary.LittleEndian.AppendUint32(page, crc32.ChecksumIEEE(page[start:]))
}

// frameAt returns the frame that data begins with, or nil.
func frameAt(data []byte) frame {
	if len(data) < headerSize+sumSize {
		return nil
	}
	end := headerSize + int(binary.LittleEndian.Uint16(data[lengthAt:]))
	if end+sumSize > min(len(data), pageSize) || crc32.ChecksumIEEE(data[:end]) != binary.LittleEndian.Uint32(data[end:]) {
		return nil
	}
	return data[:end+sumSize]
}

// framesIn finds every whole frame, and gives its place.
func framesIn(data []byte) iter.Seq2[int, frame] {
	return func(yield func(int, frame) bool) {
		for at := 0; ; {
			skipped := bytes.Index(data[at:], []byte(magic))
			if skipped < 0 {
				return
			}
			at += skipped
			f := frameAt(data[at:])
			if f != nil && !yield(at, f) {
				return
			}
			at += max(len(f), 1)
		}
	}
}

// countNonzero counts the bytes that are not padding.
func countNonzero(data []byte) int { return len(data) - bytes.Count(data, []byte{0}) }
