package ieee1588

import (
	"encoding/binary"
	"time"

	"gptpd/internal/node/wire"
	"gptpd/ptp"
)

// This file asks sensors for their offsetFromMaster, with a GET of CURRENT_DATA_SET.

var bigEndian = binary.BigEndian

const (
	// A sensor is asked as its Delay_Req comes in, but no sooner than askAfter since the last time.
	askAfter = 500 * time.Millisecond
	// Each question that goes unanswered doubles that, up to maxDoublings times, which makes over four minutes.
	maxDoublings = 9

	actionResponse   = 2
	tlvManagement    = 0x0001
	idCurrentDataSet = 0x2001
	// noInterval is the logMessageInterval of a message that is not periodic.
	noInterval ptp.LogInterval = 0x7F
)

// These are the offsets in a management message of its fields, and of those of CURRENT_DATA_SET.
const (
	targetAt        = 34
	actionAt        = 46
	tlvAt           = 48
	managementIDAt  = 52
	stepsRemovedAt  = 54
	offsetAt        = 56
	meanPathDelayAt = 64
	currentEnd      = 72
)

// asking is the state of the questions to one sensor.
type asking struct {
	next       ptp.Mono
	sequenceID uint16
	// unanswered counts the questions since the last answer, the one that is open included.
	unanswered uint8
}

// ask returns a question for a sensor, and puts off the next.
func (s *Server) ask(now ptp.Mono, entry *sensor) Reply {
	s.questionID++
	unanswered := entry.asking.unanswered
	entry.asking = asking{next: now.Add(askAfter << unanswered), sequenceID: s.questionID, unanswered: min(unanswered+1, maxDoublings)}

	// The data set is there and filled with zeros, as some devices take a GET only so.
	tlv := s.getTLV[:]
	bigEndian.PutUint16(tlv, tlvManagement)
	bigEndian.PutUint16(tlv[2:], uint16(len(tlv)-wire.TLVHeaderSize))
	bigEndian.PutUint16(tlv[wire.TLVHeaderSize:], idCurrentDataSet)
	return Reply{Message: ptp.Message{Header: s.header(wire.Management, s.questionID, noInterval), Port: entry.identity}, TLV: tlv}
}

// currentDataSet is what a sensor says of itself.
type currentDataSet struct {
	stepsRemoved          uint16
	offset, meanPathDelay ptp.Span
}

// measured is false for a clock that follows nobody, or has no sample yet. Either gives an offset of 0.
func (c currentDataSet) measured() bool {
	return c.stepsRemoved > 0 && (c.offset != 0 || c.meanPathDelay != 0)
}

func (c currentDataSet) method() string {
	if c.offset.Abs() >= widestReport-1 {
		return Saturated
	}
	return ByManagement
}

// parseAnswer takes a management message that wire.Split has returned. It fails unless that gives target a CURRENT_DATA_SET.
func parseAnswer(message []byte, target ptp.PortIdentity) (currentDataSet, bool) {
	const nibble = 0xF
	if len(message) < currentEnd || message[actionAt]&nibble != actionResponse || ptp.ClockIdentity(message[targetAt:]) != target.Clock {
		return currentDataSet{}, false
	}
	tlv, _ := wire.NextTLV(message[tlvAt:])
	if len(tlv) < currentEnd-tlvAt || bigEndian.Uint16(tlv) != tlvManagement || bigEndian.Uint16(message[managementIDAt:]) != idCurrentDataSet {
		return currentDataSet{}, false
	}
	return currentDataSet{
		stepsRemoved:  bigEndian.Uint16(message[stepsRemovedAt:]),
		offset:        ptp.Correction(bigEndian.Uint64(message[offsetAt:])).Span(),
		meanPathDelay: ptp.Correction(bigEndian.Uint64(message[meanPathDelayAt:])).Span(),
	}, true
}

// hearAnswer reports whether a management message answers an open question.
func (s *Server) hearAnswer(now ptp.Mono, header *ptp.Header, message []byte) bool {
	current, ok := parseAnswer(message, s.config.Identity)
	if !ok {
		return false
	}
	for i := range s.sensors {
		entry := &s.sensors[i]
		// Some devices answer for the whole clock as port 0.
		if entry.identity.Clock != header.Source.Clock || entry.asking.unanswered == 0 || entry.asking.sequenceID != header.Sequence {
			continue
		}
		entry.asking = asking{next: now.Add(askAfter)}
		entry.reported = sample{}
		// Beside another transmitter, the offset may be the one from that.
		if current.measured() && !s.signs.transmitter.stands(now) {
			entry.reported = sample{current.method(), current.offset, now}
		}
		s.judge(now, entry)
		return true
	}
	return false
}
