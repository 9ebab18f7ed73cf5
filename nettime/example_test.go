package nettime_test

import (
	"fmt"
	"log"
	"time"

	"gptpd/nettime"
)

// A program that needs the time to 10 us asks before it acts.
func Example() {
	clock, err := nettime.Open(nettime.DefaultPath)
	if err != nil {
		log.Fatal(err)
	}
	defer clock.Close()

	now := clock.Now()
	if !now.Bounded() || time.Duration(now.Latest-now.Earliest) > 10*time.Microsecond {
		fmt.Println("the time is not good enough; the state is", now.State)
		return
	}
	fmt.Println("the time is", now.Time, "ns, from", now.Grandmaster)
}
