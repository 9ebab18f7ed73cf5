// Package servo keeps a clock on another's time, in three separate parts.
//
// A Crystal remembers every adjustment made to a clock, and so turns its
// readings back into crystal time: what it would read had it never been
// steered. An Estimate learns how crystal time maps to some other time, and so
// never depends on the steering. A Controller makes the clock follow the result.
package servo
