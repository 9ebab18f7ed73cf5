package historyview

import (
	"encoding/binary"
	"hash/crc32"
	"io"
	"os"
	"testing"
	"time"

	"gptpd/internal/serve/history"
)

// FuzzView shows a file of two frames with any records, in every form.
func FuzzView(f *testing.F) {
	const header, lengthAt = 12, 6
	data, err := os.ReadFile("../../serve/history/testdata/version1.bin")
	if err != nil {
		f.Fatal(err)
	}
	first := data[header : header+binary.LittleEndian.Uint16(data[lengthAt:])]
	f.Add(first, first)
	f.Fuzz(func(t *testing.T, a, b []byte) {
		var file []byte
		for index, records := range [][]byte{a, b} {
			frame := binary.LittleEndian.AppendUint16([]byte{'g', 'P', 'T', 'H', 1, byte(index)}, uint16(len(records)))
			frame = append(append(frame, 1, 0, 0, 0), records...)
			file = binary.LittleEndian.AppendUint32(append(file, frame...), crc32.ChecksumIEEE(frame))
		}
		h, err := history.Parse(file)
		if err != nil {
			return
		}
		v := &View{History: h, Zone: time.UTC}
		from, until, _ := h.Stretches[0].Dates()
		span, start, end := v.Span(history.Query{}), v.At(history.Query{}, from), v.At(history.Query{}, until)
		for _, write := range []func(io.Writer) error{
			span.WriteText, span.WriteJSON, span.WriteCSV, span.WriteHTML, start.WriteText, start.WriteJSON, end.WriteText, end.WriteJSON,
		} {
			output(t, write)
		}
	})
}
