// Package ieee1588 serves a node's time to sensors that speak only plain IEEE
// 1588: Announce, Sync and the end-to-end delay mechanism, all by multicast.
// It is given the time to serve, and does no I/O.
//
// Invariants:
//   - A Server only transmits. Nothing that it receives changes the time, or stops it serving.
//   - It sends nothing while the node has no time to serve, or one that claims to be the date and is not.
//   - A Delay_Req is answered from the request alone, so any number of sensors is served.
//     Only the list of them is bounded.
//   - A sensor is sent at most one management GET for each of its Delay_Req, and never a SET.
package ieee1588

import (
	"time"

	"gptpd/internal/node/cadence"
	"gptpd/internal/node/wire"
	"gptpd/ptp"
)

// Timescale is the time that the sensors are given.
type Timescale string

// The timescales. A node whose own time is arbitrary serves that unchanged under any.
const (
	TAI Timescale = "tai" // the network's time as it is, with the UTC offset in Announce
	UTC Timescale = "utc" // the network's time less the UTC offset, announced as arbitrary
	// Arbitrary is the network's time as it is, announced as arbitrary, and served even if it is not the date.
	Arbitrary Timescale = "arbitrary"
)

// leastUTCOffset is TAI minus UTC in 1972. A grandmaster that announces less was never told.
const leastUTCOffset = 10

// Config is the settings that only a plain IEEE 1588 port has.
type Config struct {
	Domain    ptp.Domain
	Timescale Timescale
	// DelayReqInterval is the mean interval at which each sensor is told to send Delay_Req.
	DelayReqInterval ptp.LogInterval
	// Priority1 is announced in place of the grandmaster's, if that is higher.
	Priority1 uint8
	// AskSensors asks each sensor for its offset by management.
	AskSensors bool
	// There is an alarm if a sensor is beyond MaxSensorOffset, or there are fewer than ExpectSensors. 0 is none.
	MaxSensorOffset time.Duration
	ExpectSensors   int
}

// DefaultConfig follows IEEE 1588's default profile. Sensors have its priority1 of 128, and
// even one that may not lead refuses a grandmaster that ranks below it, as gPTP's 248 does.
func DefaultConfig() Config {
	return Config{Timescale: TAI, Priority1: 128, AskSensors: true, MaxSensorOffset: time.Millisecond}
}

// PortConfig is all of a Server's settings.
type PortConfig struct {
	Config
	Identity                       ptp.PortIdentity
	SyncInterval, AnnounceInterval ptp.LogInterval
	// DelayAsymmetry is how much longer than the mean a frame takes to reach this port.
	DelayAsymmetry ptp.Span
}

// Server is one port. It leaves sourcePortIdentity and minorVersionPTP for the sender to fill in.
type Server struct {
	config         PortConfig
	sync, announce cadence.Timer
	// servingSince is when the present run of Sync began, or ptp.Never.
	servingSince ptp.Mono
	// awaitsDate is true while a time is withheld because it is not the date.
	awaitsDate bool
	sensors    []sensor
	signs      signs
	served     served
	started    ptp.Mono
	// questionID is the sequenceId of the last management message.
	questionID uint16
	// These are kept for their memory.
	replies [2]Reply
	getTLV  [currentEnd - tlvAt]byte
}

// New returns a server whose messages are numbered from the one after sequenceID.
func New(config PortConfig, grid cadence.Grid, sequenceID uint16) *Server {
	s := &Server{config: config, started: ptp.Mono(grid), sync: cadence.NewTimer(grid, sequenceID), announce: cadence.NewTimer(grid, sequenceID)}
	s.Restart(ptp.Mono(grid))
	return s
}

// Restart follows a change of the link's state.
func (s *Server) Restart(now ptp.Mono) {
	s.sync.Reset(now, s.config.SyncInterval)
	s.announce.Reset(now, s.config.AnnounceInterval)
	s.servingSince = ptp.Never
	// The sensors are no longer listed, but one that comes back has still heard what it heard.
	for i := range s.sensors {
		s.sensors[i].gone = true
	}
	s.signs = noSigns(now)
}

// Configure changes the settings, and announces them at once.
func (s *Server) Configure(now ptp.Mono, config PortConfig) {
	if config != s.config {
		s.config = config
		s.sync.Reset(now, config.SyncInterval)
		s.announce.Reset(now, config.AnnounceInterval)
	}
}

// Serving reports whether there was a time to serve at the last call of Next.
func (s *Server) Serving() bool { return s.servingSince != ptp.Never }

// Deadline returns when Next will have a message, or ptp.Never while there is no time to serve.
func (s *Server) Deadline() ptp.Mono {
	if !s.Serving() {
		return ptp.Never
	}
	return min(s.sync.Due(), s.announce.Due())
}

// serves withholds a time that passes for TAI and is not the date, as many sensors step only once.
func (s *Server) serves(source *Source) bool {
	return source.Time != nil && (!source.Undated || source.Flags&ptp.PTPTimescale == 0 || s.config.Timescale == Arbitrary)
}

// Next returns a message that is due. Call it until there is none, and whenever source gains or loses its Time.
func (s *Server) Next(now ptp.Mono, source *Source) (ptp.Message, bool) {
	s.awaitsDate = source.Time != nil && !s.serves(source)
	if !s.serves(source) {
		s.servingSince = ptp.Never
		return ptp.Message{}, false
	}
	s.servingSince = min(s.servingSince, now)
	s.watchTime(now, source)
	switch {
	case now >= s.announce.Due():
		return s.announceOf(now, source), true
	case now >= s.sync.Due():
		msg := ptp.Message{Header: s.header(ptp.Sync, s.sync.Fire(now), s.sync.Interval)}
		msg.Flags = ptp.TwoStep
		return msg, true
	}
	return ptp.Message{}, false
}

func (s *Server) header(kind ptp.Type, sequenceID uint16, interval ptp.LogInterval) ptp.Header {
	return ptp.Header{Type: kind, SDO: ptp.SDO1588, Domain: s.config.Domain, Sequence: sequenceID, Interval: interval}
}

// announceOf speaks as a boundary clock does, for the grandmaster behind it.
func (s *Server) announceOf(now ptp.Mono, source *Source) ptp.Message {
	msg := ptp.Message{Header: s.header(ptp.Announce, s.announce.Fire(now), s.announce.Interval), Announce: source.Announce}
	msg.Flags = source.Flags
	msg.Announce.Path = nil
	msg.Announce.Grandmaster.Priority1 = min(msg.Announce.Grandmaster.Priority1, s.config.Priority1)
	switch {
	case s.config.Timescale != TAI || source.Flags&ptp.PTPTimescale == 0:
		// Some sensors subtract currentUtcOffset whatever the flags say.
		msg.Announce.UTCOffset = 0
		msg.Flags &^= ptp.PTPTimescale | ptp.UTCOffsetValid | ptp.Leap59 | ptp.Leap61
	case source.Announce.UTCOffset >= leastUTCOffset && !source.FromSystem:
		// gptpd and linuxptp use this offset whether or not it is marked valid. Others, such as ptpd, use it only if it is.
		msg.Flags |= ptp.UTCOffsetValid
	}
	return msg
}

// timeAt returns the time to serve for a crystal time.
func (s *Server) timeAt(crystal ptp.Time, source *Source) ptp.Time {
	served := source.Time.At(crystal)
	if s.config.Timescale == UTC && source.Flags&ptp.PTPTimescale != 0 {
		return served.Add(-ptp.SpanOf(time.Duration(source.Announce.UTCOffset) * time.Second))
	}
	return served
}

// FollowUp tells the time at the crystal time at which a Sync left.
func (s *Server) FollowUp(sequenceID uint16, left ptp.Time, source *Source) (ptp.Message, bool) {
	if !s.serves(source) {
		return ptp.Message{}, false
	}
	msg := ptp.Message{Header: s.header(ptp.FollowUp, sequenceID, s.sync.Interval), Timestamp: s.timeAt(left, source)}
	msg.Correction = ptp.CorrectionOf(msg.Timestamp.Fraction() - s.config.DelayAsymmetry)
	return msg, true
}

// A Reply is a message to send, and a TLV that the sender appends to it.
type Reply struct {
	Message ptp.Message
	TLV     []byte
}

// Reply takes a Delay_Req that arrived at that crystal time. It returns the Delay_Resp, and
// a question about the sensor's offset if one is due. They are valid until the next call.
func (s *Server) Reply(now ptp.Mono, request *Received, arrival ptp.Time, source *Source) []Reply {
	response, ok := s.delayResp(&request.Header, arrival, source)
	if !ok {
		return nil
	}
	replies := append(s.replies[:0], Reply{Message: response})
	entry := s.find(request.Header.Source)
	if entry == nil {
		return replies
	}
	if request.origin != (ptp.Time{}) {
		entry.shown = sample{ByDelayReq, request.origin.Sub(s.timeAt(arrival, source)), now}
		s.judge(now, entry)
	}
	if s.config.AskSensors && now >= entry.asking.next {
		replies = append(replies, s.ask(now, entry))
	}
	return replies
}

func (s *Server) delayResp(request *ptp.Header, arrival ptp.Time, source *Source) (ptp.Message, bool) {
	if !s.serves(source) {
		return ptp.Message{}, false
	}
	msg := ptp.Message{
		Header:    s.header(wire.DelayResp, request.Sequence, s.config.DelayReqInterval),
		Timestamp: s.timeAt(arrival, source),
		Port:      request.Source,
	}
	// The sensor subtracts this field from receiveTimestamp. The request's holds its stay in transparent clocks.
	msg.Correction = request.Correction + ptp.CorrectionOf(s.config.DelayAsymmetry-msg.Timestamp.Fraction())
	return msg, true
}
