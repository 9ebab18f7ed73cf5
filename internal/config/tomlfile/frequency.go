package tomlfile

import (
	"fmt"
	"math"
)

var frequencies = quantity{name: "a frequency", example: `"30Hz" or "10kHz"`, units: map[string]float64{"hz": 1, "khz": 1e3, "mhz": 1e6}}

// Hertz is the Type of a frequency of a whole number of hertz, from 1 to high, such as "30Hz".
func Hertz[T ~int64](high T) Type[T] {
	return func(v Value) (T, error) {
		const rounding = 1e-6
		hertz, err := frequencies.read(v)
		whole := math.Round(hertz)
		switch {
		case err != nil:
			return 0, err
		case hertz <= 0 || hertz > float64(high):
			return 0, fmt.Errorf(`%v is out of range; use "1Hz" to "%dHz"`, v, int64(high))
		case whole == 0 || math.Abs(hertz-whole) > rounding:
			return 0, fmt.Errorf("%v is not a whole number of hertz, so it cannot be tied to the second; give its period instead", v)
		}
		return T(whole), nil
	}
}
