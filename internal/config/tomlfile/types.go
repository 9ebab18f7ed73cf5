package tomlfile

import (
	"fmt"
	"strconv"
	"strings"
)

// Value is a value as the file gives it.
type Value struct{ raw any }

// Is reports whether v is the given word, in any letter case.
func (v Value) Is(word string) bool {
	text, ok := v.raw.(string)
	return ok && fold(text) == fold(word)
}

// String shows v in a message.
func (v Value) String() string {
	switch raw := v.raw.(type) {
	case string:
		return Quote(raw)
	case int64, float64, bool:
		return fmt.Sprint(raw)
	case []any, []map[string]any:
		return "a list"
	case map[string]any:
		return "a table"
	}
	return "a date"
}

// Type reads and checks one kind of value. Its error says what would be right.
type Type[T any] func(Value) (T, error)

// String is the Type of any text.
func String(v Value) (string, error) {
	text, ok := v.raw.(string)
	if !ok {
		return "", fmt.Errorf("%v is not text; write text in quotes", v)
	}
	return text, nil
}

// Bool is the Type of true and false.
func Bool(v Value) (bool, error) {
	b, ok := v.raw.(bool)
	if !ok {
		return false, fmt.Errorf("write true or false, without quotes, not %v", v)
	}
	return b, nil
}

// Int is the Type of a whole number from low to high.
func Int[T ~int | ~int8 | ~int16 | ~int32 | ~int64 | ~uint8 | ~uint16 | ~uint32 | ~uint64](low, high int64) Type[T] {
	return func(v Value) (T, error) {
		n, ok := v.raw.(int64)
		switch {
		case !ok:
			return 0, fmt.Errorf("write a whole number from %d to %d, without quotes, not %v", low, high, v)
		case n < low || n > high:
			return 0, fmt.Errorf("%d is out of range; use %d to %d", n, low, high)
		}
		return T(n), nil
	}
}

// Float is the Type of a number from low to high.
func Float(low, high float64) Type[float64] {
	return func(v Value) (float64, error) {
		x, ok := v.raw.(float64)
		if n, whole := v.raw.(int64); whole {
			x, ok = float64(n), true
		}
		switch {
		case !ok:
			return 0, fmt.Errorf("write a number from %g to %g, without quotes, not %v", low, high, v)
		case x >= low && x <= high:
			return x, nil
		}
		return 0, fmt.Errorf("%v is out of range; use %g to %g", v, low, high)
	}
}

// aliases are other words for a value, wherever that value is allowed.
var aliases = map[string]string{
	"master": "transmitter", "timetransmitter": "transmitter", "slave": "receiver", "timereceiver": "receiver",
	"gptp": "802.1as", "ieee802.1as": "802.1as", "warning": "warn",
}

// Enum is the Type of one of the given words, in any letter case and with "-", "_"
// or " " inside. "master" and "slave" stand for "transmitter" and "receiver".
func Enum[T ~string](words ...T) Type[T] {
	return func(v Value) (T, error) {
		text, _ := v.raw.(string)
		var plain, quoted []string
		for _, word := range words {
			if v.Is(string(word)) || aliases[fold(text)] == string(word) {
				return word, nil
			}
			plain, quoted = append(plain, string(word)), append(quoted, strconv.Quote(string(word)))
		}
		if near, ok := Nearest(text, plain); ok {
			return "", fmt.Errorf("%v is not %s; did you mean %q?", v, oneOf(quoted), near)
		}
		return "", fmt.Errorf("write %s, not %v", oneOf(quoted), v)
	}
}

// List is the Type of a list of at most limit items.
func List[T any](item Type[T], limit int) Type[[]T] {
	return func(v Value) ([]T, error) {
		raws, ok := v.raw.([]any)
		if !ok {
			return nil, fmt.Errorf("%v is not a list; write its items in square brackets", v)
		}
		if len(raws) > limit {
			return nil, fmt.Errorf("the list has %d items; the limit is %d", len(raws), limit)
		}
		var list []T
		for _, raw := range raws {
			value, err := item(Value{raw})
			if err != nil {
				return nil, err
			}
			list = append(list, value)
		}
		return list, nil
	}
}

// Parsed is the Type of text that parse reads, less any blanks around it.
func Parsed[T any](parse func(string) (T, error)) Type[T] {
	return func(v Value) (T, error) {
		text, err := String(v)
		if err != nil {
			var zero T
			return zero, err
		}
		return parse(strings.TrimSpace(text))
	}
}
