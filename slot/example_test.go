package slot_test

import (
	"fmt"
	"time"

	"gptpd/ptp"
	"gptpd/slot"
)

func ExampleLength() {
	fmt.Println(slot.Length(125, 100*slot.Mbps, 10*slot.Gbps, slot.Gbps))
	// Output: 11.1µs
}

func ExampleWindow_Wait() {
	guard := slot.Window{Cycle: time.Millisecond, Length: 62 * time.Microsecond}
	for _, ns := range []int64{5_000_000, 5_061_999, 5_062_000, -1000} {
		fmt.Println(guard.Wait(ptp.TimeOf(ns)))
	}
	// Output:
	// 0s
	// 0s
	// 938µs
	// 1µs
}
