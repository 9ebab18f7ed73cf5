//go:build !long

package scenario

// longRun is true under the long tag. Without it a scenario runs on one seed, and the dearest are cut short.
const longRun = false
