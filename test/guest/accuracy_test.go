package guest

import (
	"testing"

	"gptpd/test/lab"
)

// The build tag "long" runs the whole catalog.
func TestPairMeetsItsLimits(t *testing.T) {
	pair, _ := lab.Named("pair")
	lab.Test(t, pair)
}
