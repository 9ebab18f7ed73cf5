// Package networkview asks a network for its map, and prints it.
package networkview

import (
	"context"
	"slices"

	"gptpd/internal/serve/control"
	"gptpd/internal/serve/mgmt"
	"gptpd/internal/serve/netmap"
)

// While something is missing the network is asked again, as a lossy link may have lost the request or a reply.
const (
	// fruitless is how many surveys in a row may bring nothing new.
	fruitless  = 2
	maxSurveys = 6
)

// Look makes a map out of as many surveys as it takes.
func Look(ctx context.Context, survey func(context.Context) (*control.Survey, error)) (*netmap.Map, error) {
	var census mgmt.Census
	var m *netmap.Map
	known, inVain := 0, 0
	for range maxSurveys {
		s, err := survey(ctx)
		if err != nil {
			return nil, err
		}
		census.Add(s.Replies)
		nodes, partial := census.Nodes()
		m = netmap.Build(s.From, s.Domain, nodes)
		// A partial answer counts half.
		if now := 2*len(nodes) - partial; now > known {
			known, inVain = now, 0
		} else {
			inVain++
		}
		missing := partial > 0 || slices.ContainsFunc(m.Ends, func(e netmap.End) bool { return !e.Closed })
		if !missing || inVain == fruitless {
			break
		}
	}
	return m, nil
}
