package gnss

import (
	"time"

	"gptpd/internal/node/pps"
	"gptpd/ptp"
)

const (
	// A time that is named again repeatGap or more later has come round again, and is not a second copy in one burst.
	repeatGap = 750 * time.Millisecond
	// repeatsApart keeps a receiver whose time is stuck from passing for one that works.
	repeatsApart = time.Minute
	// overdue is how long after one second the next must have been named.
	overdue = 1500 * time.Millisecond
)

// kind is a type of message that has a date.
type kind uint8

const (
	kindNone kind = iota
	kindRMC
	kindZDA
	kindPVT
	kindTimeUTC
	kindTimeGPS
	kindGPSD
	kindCount
)

// place puts times of UTC in order. It counts milliseconds, and leaves room for a leap second after every second.
type place int64

const placesPerSecond place = 1000

func placeOf(report *pps.Report) place {
	milliseconds := place(report.UTC.Milliseconds())
	p := milliseconds + milliseconds/placesPerSecond*placesPerSecond
	if report.InLeap {
		p += placesPerSecond
	}
	return p
}

// seconds picks the first message of each second, as a receiver may name one many times. It lets
// a receiver go back, as one does that has learnt of a leap second. One type of message may
// lag behind another, so only a step back within a type counts.
type seconds struct {
	// last is the start of the second that was last picked, at lastAt.
	last   place
	lastAt ptp.Mono
	// latest is the latest message of each kind.
	latest [kindCount]naming
	// repeatFrom is when a second may next come round again.
	repeatFrom ptp.Mono
}

type naming struct {
	place place
	at    ptp.Mono
}

// begins reports whether a message is the first of a second.
func (s *seconds) begins(k kind, report *pps.Report) bool {
	this := naming{placeOf(report), report.At}
	previous := s.latest[k]
	s.latest[k] = this
	second := this.place - this.place%placesPerSecond
	repeats := this.place == previous.place && this.at.Sub(previous.at) >= repeatGap && this.at >= s.repeatFrom
	switch {
	case repeats || previous.place-this.place > placesPerSecond/2:
		s.repeatFrom = this.at.Add(repeatsApart)
		s.latest = [kindCount]naming{}
		s.latest[k] = this
	case second > s.last:
	case second < s.last && this.at.Sub(s.lastAt) > overdue:
		// The last one picked was wrong, and its kind has not come again to say so.
	default:
		return false
	}
	s.last = second
	s.lastAt = this.at
	return true
}
