package mgmt

import (
	"context"
	"time"

	"gptpd/internal/node/settings"
	"gptpd/ptp"
)

// answer returns the replies to one request. Like ptp4l, it says nothing to a
// request for another clock or domain.
func (s *Server) answer(ctx context.Context, r *request, from client) [][]byte {
	v, ok := s.view(ctx, r.domain)
	if !ok || !r.addresses(v.snapshot.Identity) {
		return nil
	}
	set := dataSets[r.id]
	why := r.check(v, from.via.readOnly)
	switch {
	case why != accepted:
	case r.id == idSubscribe:
		return [][]byte{s.subscribe(r, from, v, time.Now())}
	case r.action == actionCommand:
		why = s.change(ctx, r, r.views(v, set), set.command)
	case r.action == actionSet:
		why = s.change(ctx, r, r.views(v, set), set.set)
	}
	if why != accepted {
		return [][]byte{r.refuse(v.identity(), why)}
	}
	return s.read(ctx, r, set)
}

func (r *request) addresses(clock ptp.ClockIdentity) bool {
	return r.target.Clock == clock || r.target.Clock == ptp.AllPorts().Clock
}

// check says why a request must be refused, whatever data it has.
func (r *request) check(v view, readOnly bool) refusal {
	set, known := dataSets[r.id]
	switch {
	case readOnly && (r.action != actionGet || set.private || r.id == idSubscribe):
		return notSupported
	case (r.action == actionCommand) != (set.command != nil):
		return notSupported
	case r.id == idSubscribe:
		return accepted
	case !known:
		return noSuchID
	case len(r.views(v, set)) == 0:
		return wrongValue
	}
	return accepted
}

// views returns one view for each reply that r is due.
func (r *request) views(v view, set dataSet) []view {
	if set.perPort {
		return v.ports(r.target.Port)
	}
	return []view{v}
}

func (s *Server) change(ctx context.Context, r *request, views []view, by *setter) refusal {
	switch {
	case by == nil:
		return notSettable
	case len(r.data) != by.size:
		return wrongLength
	}
	log := s.options.Log.With("id", by.name, "domain", r.domain)
	if len(views) == 1 && views[0].port != nil {
		log = log.With("interface", views[0].port.Interface)
	}
	wanted, err := by.decode(r.data)
	if err == nil {
		err = s.options.Update(ctx, func(config *settings.Config) {
			for _, each := range views {
				wanted.apply(each, config)
			}
		})
	}
	if err != nil {
		log.Warn("refused a setting from the management socket", "error", err)
		return wrongValue
	}
	log.Info("changed a setting from the management socket", wanted.words...)
	return accepted
}

func (s *Server) read(ctx context.Context, r *request, set dataSet) [][]byte {
	v, ok := s.view(ctx, r.domain)
	if !ok {
		return nil
	}
	if set.configured {
		config, err := s.options.Config(ctx)
		if err != nil {
			return [][]byte{r.refuse(v.identity(), generalError)}
		}
		v.config = &config
	}
	var replies [][]byte
	for _, each := range r.views(v, set) {
		replies = append(replies, r.reply(each.identity(), set.get(each)))
	}
	return replies
}

// view reports false for a domain that is not run, and if the daemon is stopping.
func (s *Server) view(ctx context.Context, domain ptp.Domain) (view, bool) {
	snapshot, err := s.options.Snapshot(ctx)
	if err != nil {
		return view{}, false
	}
	return viewOf(snapshot, domain)
}
