package instance

import (
	"time"

	"gptpd/ptp"
)

// accuracyHold is how long a grandmaster keeps to a clockAccuracy that it has had to fall back to.
const accuracyHold = time.Minute

// steadyAccuracy keeps a bound that hovers about the limit of a clockAccuracy from changing Announce again and again.
// Each change for the worse makes a node with a second path turn to that, as the better word is still heard there.
func (in *Instance) steadyAccuracy(now ptp.Mono, was ptp.Quality, leading bool) {
	own := &in.own.Quality
	held := now < in.accuracyHeldUntil
	switch {
	case !leading || own.Class != was.Class:
		in.accuracyHeldUntil = 0
	case own.Accuracy > was.Accuracy || (held && own.Accuracy == was.Accuracy):
		in.accuracyHeldUntil = now.Add(accuracyHold)
	case held:
		own.Accuracy = was.Accuracy
	}
}
