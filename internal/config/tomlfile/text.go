package tomlfile

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"io"
	"os"
	"strings"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"
)

// MaxSize is the largest file that is read, in bytes.
const MaxSize = 1 << 20

// ReadFile reads at most one byte more than MaxSize, which is enough for Text to refuse the file.
func ReadFile(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return io.ReadAll(io.LimitReader(file, MaxSize+1))
}

// Text turns a file, however an editor saved it, into UTF-8 with plain line ends.
// Bytes that are not UTF-8 are read as Latin-1.
func Text(name string, data []byte) (string, error) {
	if len(data) > MaxSize {
		return "", &Error{File: name, Message: "the file is larger than 1 MiB; is it the right file?"}
	}
	var text string
	switch order := utf16Order(data); {
	case order == nil:
		text = fromUTF8(data)
	case len(data)%2 != 0:
		return "", &Error{File: name, Message: "the file looks like UTF-16 but is cut short; save it again as UTF-8"}
	default:
		units := make([]uint16, len(data)/2)
		for i := range units {
			units[i] = order.Uint16(data[2*i:])
		}
		text = string(utf16.Decode(units))
	}
	text = strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n").Replace(strings.TrimLeft(text, "\ufeff"))
	text = strings.TrimSuffix(text, "\x1a") // the end-of-file mark of DOS
	if at := strings.IndexByte(text, 0); at >= 0 {
		return "", &Error{File: name, Line: 1 + strings.Count(text[:at], "\n"), Message: "the file holds a NUL byte, so it is not text; save it as UTF-8"}
	}
	return text, nil
}

// utf16Order goes by the byte-order mark, or else by the zero half of the first character.
func utf16Order(data []byte) binary.ByteOrder {
	switch {
	case len(data) < 2:
		return nil
	case bytes.HasPrefix(data, []byte{0xFF, 0xFE}), data[0] != 0 && data[1] == 0:
		return binary.LittleEndian
	case bytes.HasPrefix(data, []byte{0xFE, 0xFF}), data[0] == 0 && data[1] != 0:
		return binary.BigEndian
	}
	return nil
}

func fromUTF8(data []byte) string {
	var text strings.Builder
	for len(data) > 0 {
		r, size := utf8.DecodeRune(data)
		if size == 1 {
			r = rune(data[0])
		}
		text.WriteRune(r)
		data = data[size:]
	}
	return text.String()
}

// Printable escapes whatever in text a terminal or a log might obey instead of showing.
func Printable(text string) string {
	var out strings.Builder
	for _, r := range text {
		if unicode.IsPrint(r) {
			out.WriteRune(r)
		} else {
			fmt.Fprintf(&out, `\u%04x`, r)
		}
	}
	return out.String()
}

// Quote quotes the start of a user's text for a message.
func Quote(text string) string {
	const limit = 60
	if utf8.RuneCountInString(text) > limit {
		return fmt.Sprintf("%.*q...", limit, text)
	}
	return fmt.Sprintf("%q", text)
}
