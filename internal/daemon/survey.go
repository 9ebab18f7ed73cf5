package daemon

import (
	"cmp"
	"context"
	"time"

	"gptpd/internal/serve/control"
	"gptpd/internal/serve/mgmt"
	"gptpd/internal/serve/relay"
	"gptpd/ptp"
)

// This file asks the network, for gptpd network and for pmc.

const (
	// Replies are awaited until none has come for askQuiet, and for askPatience at most.
	askQuiet    = 200 * time.Millisecond
	askPatience = 1500 * time.Millisecond
	// replyBacklog is how far an asker may fall behind the loop.
	replyBacklog = 512
	// maxSurvey is in bytes. It is room for some 2,000 nodes.
	maxSurvey = 2 << 20
)

// ask sends requests to every node, and hands each reply to use.
func (d *Daemon) ask(ctx context.Context, from relay.Origin, requests []relay.Message, use func(relay.Message)) error {
	replies := make(chan relay.Message, replyBacklog)
	var refused error
	err := d.loop.call(ctx, func() { refused = d.loop.sendRequests(from, requests, replies) })
	if err = cmp.Or(err, refused); err != nil {
		return err
	}
	defer d.loop.call(context.WithoutCancel(ctx), func() { d.loop.forget(replies) }) //nolint:errcheck // It fails only if the loop has ended.
	quiet := time.NewTimer(askQuiet)
	defer quiet.Stop()
	for end := time.After(askPatience); ; quiet.Reset(askQuiet) {
		select {
		case reply := <-replies:
			use(reply)
		case <-quiet.C:
			return nil
		case <-end:
			return nil
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
}

// askForClient drops a request that is over the limit, as the wire would.
func (d *Daemon) askForClient(ctx context.Context, request relay.Message, use func(relay.Message)) {
	_ = d.ask(ctx, relay.Client, []relay.Message{request}, use)
}

// survey asks every node about a domain. Surveys take turns, and are spaced to stay within every node's limit on requests.
func (d *Daemon) survey(ctx context.Context, domain *ptp.Domain) (*control.Survey, error) {
	select {
	case d.surveyTurn <- struct{}{}:
	case <-ctx.Done():
		return nil, errTooOften
	}
	snapshot, err := d.Snapshot(ctx)
	if err != nil {
		<-d.surveyTurn
		return nil, err
	}
	s := &control.Survey{From: snapshot.Identity, Domain: *cmp.Or(domain, &snapshot.Domains[0].Number)}
	questions := mgmt.Questions(s.Domain)
	next := time.Now().Add(time.Duration(len(questions)) * time.Second / relay.RequestRate)
	defer func() { time.AfterFunc(time.Until(next), func() { <-d.surveyTurn }) }()

	size := 0
	keep := func(reply relay.Message) {
		if size += len(reply); size <= maxSurvey {
			s.Replies = append(s.Replies, reply)
		}
	}
	for _, own := range d.answerNetwork(questions[0]) {
		keep(own)
	}
	return s, d.ask(ctx, relay.Survey, questions, keep)
}
