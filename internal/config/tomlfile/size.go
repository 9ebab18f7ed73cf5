package tomlfile

import (
	"fmt"
	"math"
	"strconv"
)

const (
	kibibyte = 1 << 10
	mebibyte = 1 << 20
	gibibyte = 1 << 30
)

// sizes takes a bare prefix as a binary one, as systemd and du do.
var sizes = quantity{name: "a size", example: `"512KiB" or "16MiB"`, units: map[string]float64{
	"": 1, "b": 1, "kb": 1e3, "mb": 1e6, "gb": 1e9,
	"k": kibibyte, "kib": kibibyte, "m": mebibyte, "mib": mebibyte, "g": gibibyte, "gib": gibibyte,
}}

// Size is the Type of a number of bytes from low to high, such as "16MiB".
func Size(low, high int64) Type[int64] {
	return func(v Value) (int64, error) {
		written := v
		if number, bare := v.raw.(int64); bare {
			written = Value{strconv.FormatInt(number, 10)}
		}
		bytes, err := sizes.read(written)
		if err != nil {
			return 0, err
		}
		if bytes < float64(low) || bytes > float64(high) {
			return 0, fmt.Errorf("%v is out of range; use %q to %q", v, FormatSize(low), FormatSize(high))
		}
		return int64(math.Round(bytes)), nil
	}
}

// FormatSize writes a number of bytes as a file would, in the largest unit that divides it.
func FormatSize(bytes int64) string {
	for _, unit := range []struct {
		name string
		size int64
	}{{"GiB", gibibyte}, {"MiB", mebibyte}, {"KiB", kibibyte}} {
		if bytes != 0 && bytes%unit.size == 0 {
			return strconv.FormatInt(bytes/unit.size, 10) + unit.name
		}
	}
	return strconv.FormatInt(bytes, 10) + "B"
}
