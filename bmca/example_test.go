package bmca_test

import (
	"fmt"

	"gptpd/bmca"
	"gptpd/ptp"
)

func Example() {
	self, neighbour := ptp.ClockIdentity{1}, ptp.ClockIdentity{2}
	best := bmca.Own(ptp.Grandmaster{Priority1: 248, Identity: self})
	heard := bmca.Vector{
		Grandmaster: ptp.Grandmaster{Priority1: 100, Identity: neighbour},
		Sender:      ptp.PortIdentity{Clock: neighbour, Port: 1},
		Receiver:    1,
	}
	if bmca.Compare(heard.Through(), best) < 0 {
		best = heard.Through()
	}
	fmt.Println(bmca.RoleOf(ptp.PortIdentity{Clock: self, Port: 1}, best, &heard))
	fmt.Println(bmca.RoleOf(ptp.PortIdentity{Clock: self, Port: 2}, best, nil))
	// Output:
	// receiver
	// transmitter
}
