//go:build guest || long

package guest

import (
	"testing"

	"gptpd/test/lab"
)

// The build tag "long" runs the whole catalog.
func TestPairMeetsItsLimits(t *testing.T) {
	t.Parallel()
	pair, _ := lab.Named("pair")
	lab.Test(t, pair)
}
