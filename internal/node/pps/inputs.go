package pps

import (
	"fmt"
	"time"

	"gptpd/ptp"
	"gptpd/status"
)

// startup is how long an input may take to give a time before its silence is a fault.
const startup = 10 * time.Second

// Inputs are a node's inputs, in the order of preference.
type Inputs []*Input

// NewInputs returns inputs that have seen nothing.
func NewInputs(configs []Config, utcOffset int16) Inputs {
	var inputs Inputs
	for _, config := range configs {
		inputs = append(inputs, New(config, utcOffset))
	}
	return inputs
}

// Restore takes what Learnt returned in an earlier run. A leap table that reaches beyond it overrules it.
func (s Inputs) Restore(learnt LearntLeap) {
	for _, in := range s {
		in.calendar.learnt = learnt
	}
}

// Best returns the first input that is locked, or else the first that is in doubt, or else nil.
func (s Inputs) Best(now ptp.Mono) (best *Input) {
	for _, in := range s {
		switch {
		case !in.Usable(now):
		case in.Doubt() == 0:
			return in
		case best == nil:
			best = in
		}
	}
	return best
}

// Restart restarts each input.
func (s Inputs) Restart() {
	for _, in := range s {
		in.Restart()
	}
}

// Slip tells each input of a slip.
func (s Inputs) Slip(deviation ptp.Span) {
	for _, in := range s {
		in.Slip(deviation)
	}
}

// Learnt returns the latest leap second that an input knows of and its table does not.
func (s Inputs) Learnt() LearntLeap {
	var latest LearntLeap
	for _, in := range s {
		if learnt := in.calendar.learnt; learnt.At > latest.At {
			latest = learnt
		}
	}
	return latest
}

func (in *Input) named(text string) string {
	return fmt.Sprintf("%s pin %d: %s", in.config.Interface, in.config.Pin, text)
}

// told is what the user last heard of an input.
type told struct {
	locked, leapsUncertain bool
	learnt                 LearntLeap
}

// News is a change that raises no alarm.
type News struct {
	Text    string
	Warning bool
}

// News returns what has changed since the last call.
func (s Inputs) News(now ptp.Mono) []News {
	var news []News
	for _, in := range s {
		old := in.told
		in.told = told{locked: in.reason(now) == reasonNone, leapsUncertain: in.calendar.uncertain(), learnt: in.calendar.learnt}
		if in.told.locked && !old.locked {
			news = append(news, News{Text: in.named("locked to the pulses")})
		}
		if in.told.leapsUncertain && !old.leapsUncertain {
			news = append(news, News{Text: in.named(in.LeapWarning()), Warning: true})
		}
		if learnt := in.told.learnt; learnt.At != 0 && learnt != old.learnt {
			news = append(news, News{Text: in.named(fmt.Sprintf("a leap second that the table lacks puts TAI %d s ahead of UTC", learnt.Offset))})
		}
	}
	return news
}

// Status describes the inputs, of which the node follows one, or with nil none.
func (s Inputs) Status(now ptp.Mono, followed *Input) []status.PulseInput {
	var inputs []status.PulseInput
	for _, in := range s {
		described := in.Status(now)
		described.Followed = in == followed
		inputs = append(inputs, described)
	}
	return inputs
}

// Alarms lists the inputs' faults, with one alarm for each kind.
func (s Inputs) Alarms(now ptp.Mono, uptime time.Duration) []status.Alarm {
	var alarms []status.Alarm
	raise := func(name string, stands func(*Input) bool, describe func(*Input) string) {
		for _, in := range s {
			if stands(in) {
				alarms = append(alarms, status.Alarm{Name: name, Text: in.named(describe(in))})
				return
			}
		}
	}
	raise("pulses_lost", func(in *Input) bool {
		verdict, _ := in.edgeDoubt()
		return uptime >= startup && (!in.Usable(now) || verdict > edgeUnproven)
	}, func(in *Input) string { return in.Reason(now) })
	raise("time_of_day_disagrees", func(in *Input) bool { return in.disputed() || in.witness.objection != 0 }, (*Input).Dispute)
	return alarms
}
