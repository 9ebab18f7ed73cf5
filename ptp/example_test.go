package ptp_test

import (
	"fmt"

	"gptpd/ptp"
)

func Example() {
	sent := ptp.Message{
		Header:    ptp.Header{Type: ptp.FollowUp, SDO: ptp.SDOGPTP, Correction: ptp.CorrectionOf(250.5)},
		Timestamp: ptp.TimeOf(1_800_000_000e9),
		Info:      ptp.Some(ptp.FollowUpInfo{Rate: ptp.ScaledRateOf(12 * ptp.PPM)}),
	}
	payload, _ := sent.AppendBinary(nil)

	var received ptp.Message
	if err := received.UnmarshalBinary(payload); err != nil {
		fmt.Println(err)
		return
	}
	fmt.Println(received.Type, received.Timestamp, received.Correction.Span(), received.Info.Value.Rate.Rate())
	// Output: Follow_Up 1800000000.000000000 250.5ns 12.000ppm
}
