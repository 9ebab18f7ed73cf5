// Package servo keeps a clock on another's time, in three separate parts.
//
// A Crystal remembers every adjustment made to a clock, and so turns its
// readings back into crystal time: what it would read had it never been
// steered. An Estimate learns how crystal time maps to some other time, and so
// never depends on the steering. A Controller makes the clock follow the result.
//
// # The model
//
// An Estimate is a Kalman filter with the usual three-state clock model. The
// state x holds the other clock's phase (ns), rate (ns/s) and drift (ns/s²)
// against crystal time. A measurement z, taken t seconds after the last, sees
// the phase through white noise of variance R:
//
//	x' = F x + w       F = | 1  t  t²/2 |
//	z  = H x' + v          | 0  1  t    |      H = | 1  0  0 |
//	                       | 0  0  1    |
//
// The process noise w is a random walk of the rate, of density q₁, and one of
// the drift, of density q₂. Its covariance is
//
//	Q = q₁ | t³/3  t²/2  0 |  +  q₂ | t⁵/20  t⁴/8  t³/6 |
//	       | t²/2  t     0 |        | t⁴/8   t³/3  t²/2 |
//	       | 0     0     0 |        | t³/6   t²/2  t    |
//
// Each measurement moves the state and its covariance P in two steps:
//
//	predict   x⁻ = F x                 P⁻ = F P Fᵀ + Q
//	update    y  = z - H x⁻            the innovation
//	          S  = H P⁻ Hᵀ + R         its variance
//	          K  = P⁻ Hᵀ / S           the gain
//	          x  = x⁻ + K y            P  = P⁻ - K H P⁻
//
// # What is learnt
//
// Neither R nor Q is known in advance. The gain depends only on their ratio, so
// a filter keeps P and Q in units of R, and learns R from the size of its
// innovations. A bank of filters covers the range of Q/R, and weighs each by the
// likelihood of its innovations: this is multiple-model adaptive estimation.
//
// A measurement whose innovation falls outside a validation gate is an outlier,
// and does not reach the filters. Outliers that agree with each other show a
// step, a change of rate or drift, or more noise, and the Estimate moves to them.
//
// Behind a queue a sample can only be late, and late samples in any number are no
// evidence by themselves. There the Estimate moves only to the minimum-delay
// envelope of the recent samples: a line with many on it and none ahead of it.
//
// Each constant is marked as derived, if it follows from the model, or as tuned,
// if it was chosen by experiment.
package servo
