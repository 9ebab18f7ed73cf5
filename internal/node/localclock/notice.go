package localclock

import "gptpd/internal/node/notice"

// Notice returns what the user or the driver is to be told of an event, if anything.
func (s *Set) Notice(event *Event) notice.Notice {
	const node = notice.NoPort
	switch event.Kind {
	case Stepped:
		return notice.Info(notice.ClockStepped, node, "stepped %s by %v", s.Name(event.Clock), event.By)
	case Strayed:
		return notice.Notice{Kind: notice.CheckLinks, Port: node}
	case Rescaled:
		return notice.Info(notice.ClockLearnt, node, "%s counts %v from nominal, which is allowed for", s.Name(event.Clock), event.Rate)
	case Jumped:
		return notice.Warning(notice.ClockJumped, node, "%s jumped by %v, and the jump is not passed on", s.Name(event.Clock), event.By)
	case MaybeSet:
		return notice.Warning(notice.ClockJumped, node, "%s jumped by %v", s.Name(event.Clock), event.By)
	case Failed:
		return notice.Warning(notice.ClockBroken, node, "%s has failed: %s", s.Name(event.Clock), event.Why)
	case Recovered:
		return notice.Info(notice.ClockBroken, node, "%s works again", s.Name(event.Clock))
	default:
		return notice.Notice{}
	}
}
