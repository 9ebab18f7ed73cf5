package pdelay

import "gptpd/ptp"

// Response returns the Pdelay_Resp to a request that arrived at t2.
func Response(request *ptp.Message, t2 ptp.Time) ptp.Message {
	return ptp.Message{
		Header: ptp.Header{
			Type: ptp.PdelayResp, SDO: request.SDO, Domain: request.Domain, Flags: ptp.TwoStep,
			Sequence: request.Sequence, Interval: ptp.IntervalStop,
		},
		Timestamp: t2,
		Port:      request.Source,
	}
}

// ResponseFollowUp returns the Pdelay_Resp_Follow_Up to a response that left at
// t3. Its request arrived at t2, with requestCorrection in its correctionField.
func ResponseFollowUp(response *ptp.Message, t2, t3 ptp.Time, requestCorrection ptp.Correction) ptp.Message {
	// 802.1AS and IEEE 1588 give t2's fraction opposite signs. Taking it off t3
	// instead makes the turnaround exact for both.
	t3 = t3.Add(-t2.Fraction())
	return ptp.Message{
		Header: ptp.Header{
			Type: ptp.PdelayRespFollowUp, SDO: response.SDO, Domain: response.Domain,
			Sequence: response.Sequence, Interval: ptp.IntervalStop,
			// The request's correction goes back, as ptp4l sends its asymmetry that way.
			Correction: ptp.CorrectionOf(t3.Fraction()) + requestCorrection,
		},
		Timestamp: t3,
		Port:      response.Port,
	}
}
