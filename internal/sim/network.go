// Package sim is a deterministic discrete-event simulator for networks of real
// protocol cores. Describe a Network, pass it to New, and call RunUntil. Between
// runs, or from At and Every, inspect the hosts and inflict faults on them.
//
// True time starts at 0. Events happen at whole nanoseconds, while frames and
// clocks keep fractions. The same Network always gives the same run.
package sim

import (
	"cmp"
	"time"

	"gptpd/internal/node/input"
	"gptpd/internal/node/settings"
	"gptpd/ptp"
	"gptpd/slot"
)

// Network describes what to simulate. Zero values are ideal unless they say otherwise.
type Network struct {
	Seed     uint64
	Nodes    []Node
	Switches []Switch
	Links    []Link
	Flows    []Flow
}

// Node describes a time-aware system.
type Node struct {
	Name string
	// Config is the standard profile's if it has no domains. A zero Identity or
	// Seed is filled in, and identities rise in the order of Network.Nodes.
	Config settings.Config
	// Crystals has one entry per hardware clock, or none for one ideal clock.
	// Port i uses clock i modulo their number.
	Crystals []Crystal
	Stamps   Stamps
	Timing   Timing
	// Tagged gives gPTP frames a VLAN tag, and so priority 7 in switches rather than 0.
	Tagged bool
	// Off keeps the daemon from starting until Host.Start.
	Off bool
	// Make, if not nil, runs a bridge of another make in place of the protocol core.
	Make *BoundaryClock
}

// Crystal describes an oscillator and the clock that counts it.
type Crystal struct {
	// Start is the clock's reading at true time 0. The zero value means Epoch.
	Start ptp.Time
	// Offset is the frequency error at true time 0, and Drift its change in each second.
	Offset, Drift ptp.Rate
	// Swing is the amplitude of a sine in frequency, as from temperature. It
	// starts at SwingPhase, a fraction of SwingPeriod.
	Swing       ptp.Rate
	SwingPeriod time.Duration
	SwingPhase  float64
	// Ramp adds the error of a crystal that is taken from -40 to 85 degrees Celsius and back, over and over.
	// That cycle starts at SwingPhase too.
	Ramp Ramp
	// Wander is the standard deviation of the frequency's random walk over one second.
	Wander ptp.Rate
	// Jitter is the standard deviation of a frequency error that is drawn afresh every 50 ms.
	Jitter ptp.Rate
	// Flicker is the Allan deviation of noise in frequency that is the same from a second to ten minutes.
	Flicker ptp.Rate
	// Tick is the resolution of timestamps, and Noise their standard deviation before that.
	Tick  time.Duration
	Noise ptp.Span
	// Driver is how the clock is read and adjusted.
	Driver Driver
}

// Epoch returns the reading at which clocks start unless told otherwise.
func Epoch() ptp.Time { return ptp.TimeOf(1_800_000_000 * int64(time.Second)) }

// Stamps describes what goes wrong with a node's timestamps.
type Stamps struct {
	// Software stamps in the kernel, with the first crystal as the monotonic
	// clock. Each stamp is then off the wire by a heavy-tailed time whose median
	// is SoftwareDelay, or 2 us if that is 0.
	Software      bool
	SoftwareDelay time.Duration
	// TxDelay is the mean time before a transmit timestamp is ready.
	TxDelay time.Duration
	// TxJitter adds up to that much more.
	TxJitter time.Duration
	// TxLate is the chance that it takes TxLateBy longer.
	TxLate   float64
	TxLateBy time.Duration
	// TxLoss and RxLoss are the chances that a frame gets no timestamp.
	TxLoss, RxLoss float64
	// TxHang is how long a port takes no transmit timestamp after it has lost one.
	TxHang time.Duration
	// OneOutstanding leaves a frame unstamped while the port's last transmit timestamp is not ready.
	OneOutstanding bool
	// RxHold, if not 0, gives a port one receive latch, which is busy for that long after each event
	// message. ResponseLatch gives Pdelay_Resp a second one. HoldsEvents keeps a message
	// back until its latch is read, so that a Follow_Up overtakes its Sync.
	RxHold                     time.Duration
	ResponseLatch, HoldsEvents bool
	// TxType is the one-step mode that every port is in.
	TxType input.TxType
	// Outliers is the chance that a timestamp is wrong by up to OutlierSize, either way.
	Outliers    float64
	OutlierSize ptp.Span
	// Latency is the true time between the timestamp point and the wire.
	Latency settings.Latency
}

// DefaultProcessing is the Timing.Processing of a node that gives none.
const DefaultProcessing = 20 * time.Microsecond

// Timing describes how slow a node's host is.
type Timing struct {
	// Processing is the mean time to wake for a frame, and again for a frame to
	// reach the NIC. Each varies by half, either way.
	Processing time.Duration
	// Residence holds each received Sync and Follow_Up for this much longer.
	Residence time.Duration
	// MonoOffset is the monotonic clock's frequency error.
	MonoOffset ptp.Rate
	// ReadNoise is the standard deviation in pairing a hardware clock with the monotonic one.
	ReadNoise ptp.Span
}

// MeanProcessing returns Processing, or its default.
func (t *Timing) MeanProcessing() time.Duration { return cmp.Or(t.Processing, DefaultProcessing) }

// Switch describes a store-and-forward switch that knows no gPTP and floods its frames.
type Switch struct {
	Name string
	// Latency is from a frame's last bit to its joining a queue, plus up to Jitter.
	Latency, Jitter ptp.Span
	// FIFO gives each port one queue, instead of eight in strict priority.
	FIFO bool
	// Queue is how many frames a queue holds; 256 if 0.
	Queue int
}

// Link describes a full-duplex cable.
type Link struct {
	// A and B each name a switch, a node, or a node's interface as "node:eth1".
	// A bare node uses its first free port, and gains a default one if it has none.
	A, B string
	// Delay is the mean of both directions. From A to B takes Asymmetry longer, and back as much less.
	Delay, Asymmetry ptp.Span
	// Rate is 1 Gb/s if 0.
	Rate slot.BitRate
	// Loss is the chance of losing a frame.
	Loss float64
}

// Flow describes traffic between two nodes, along a shortest path.
type Flow struct {
	Name     string
	From, To string
	Size     slot.Bytes
	// Priority is from 0 to 7. On a node's own port, gPTP frames have 7.
	Priority uint8
	// Rate, if not 0, makes a background flow with that mean load, at random times.
	Rate slot.BitRate
	// Otherwise a frame leaves Offset into every Period of the sender's clock.
	Period, Offset time.Duration
	// If Closes is not 0, a frame overruns unless all of it arrives between Opens
	// and Closes into the same period, by the receiver's clock.
	Opens, Closes time.Duration
	// WaitForSync skips the periods in which either end is not synchronised.
	WaitForSync bool
	// Trigger has each frame set the receiver's clock to the time at which it was sent, unless the receiver's daemon runs.
	Trigger bool
	// Start is the true time before which nothing is sent.
	Start time.Duration
}
