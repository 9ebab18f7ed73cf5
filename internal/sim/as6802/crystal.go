package as6802

import (
	"math"
	"math/rand/v2"
)

// crystal is equation 5 of the paper: ticks of constant length from one edge
// on, until the drift next changes. Its floating-point steps never multiply
// and add in one expression, which some processors fuse and round differently.
type crystal struct {
	edge   ticks
	at     picos // true time of edge
	period float64
	gain   float64 // nominal tick length over period
}

// retune changes the drift from the given edge on.
func (c *crystal) retune(edge ticks, at, tick picos, d Drift) {
	c.edge, c.at = edge, at
	c.gain = float64(1e9+d) / 1e9
	c.period = float64(tick) / c.gain
}

func (c *crystal) timeOf(edge ticks) picos {
	return c.at + picos(float64(edge-c.edge)*c.period)
}

// nextEdge is the timestamp that a node gives to something at true time t.
func (c *crystal) nextEdge(t picos) ticks {
	return c.edge + ticks(math.Ceil(float64(t-c.at)/c.period))
}

// read is the count at true time t as nominal time, with the fraction of a tick.
func (c *crystal) read(t, tick picos) picos {
	return picos(c.edge)*tick + picos(float64(t-c.at)*c.gain)
}

// random draws from a generator whose sequence Go keeps fixed between releases.
type random struct{ pcg rand.PCG }

func newRandom(seed, stream uint64) random {
	var r random
	// Spread small seeds over all bits, so that neighbouring streams are unrelated.
	r.pcg.Seed((seed+1)*0x9e3779b97f4a7c15, (stream+1)*0xbf58476d1ce4e5b9)
	return r
}

// upTo returns a number from 0 to n inclusive.
func (r *random) upTo(n int64) int64 {
	return int64(r.pcg.Uint64() % uint64(n+1))
}

// walk takes one step of a drift's bounded random walk.
func (r *random) walk(d Drift, spec *nodeSpec) Drift {
	d += Drift(r.upTo(2*int64(spec.driftChange))) - spec.driftChange
	return max(-spec.maxDrift, min(spec.maxDrift, d))
}
