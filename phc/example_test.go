package phc_test

import (
	"fmt"
	"log"

	"gptpd/phc"
)

// The system clock is paired with the monotonic one just as a hardware clock is.
func ExampleSystem() {
	before := phc.Monotonic()
	reading := phc.System()
	fmt.Println(before <= reading.At && reading.At <= phc.Monotonic())
	// Output: true
}

// Measure a NIC's clock against the system's, without changing either.
func ExampleClock_Read() {
	clock, err := phc.OpenReadOnly("/dev/ptp0")
	if err != nil {
		log.Fatal(err)
	}
	defer clock.Close()
	hardware, err := clock.Read()
	if err != nil {
		log.Print(err)
		return
	}
	system := phc.System()
	fmt.Println("ahead by", hardware.Time.Sub(system.Time).Duration()+system.At.Sub(hardware.At))
}
