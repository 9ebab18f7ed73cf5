package control

import (
	"context"
	"fmt"

	"gptpd/ptp"
)

const networkRequest = "network"

// Survey is what came of asking a network once.
type Survey struct {
	From   ptp.ClockIdentity `json:"from"`
	Domain ptp.Domain        `json:"domain"`
	// Replies are management messages as they came. The daemon has privileges, so it leaves reading them to the client.
	Replies [][]byte `json:"replies"`
}

// Surveyor asks every node about a domain, or about the daemon's first if that is nil.
type Surveyor func(context.Context, *ptp.Domain) (*Survey, error)

func answerNetwork(survey Surveyor) answer {
	return func(ctx context.Context, r *request, _ User) ([]byte, error) {
		result, err := survey(ctx, r.Domain)
		if err != nil {
			return nil, fmt.Errorf("the network was not asked: %w", err)
		}
		return encodeReply(reply{Network: result})
	}
}

// Network has the daemon at the socket path ask every node once.
func Network(ctx context.Context, path string, domain *ptp.Domain) (*Survey, error) {
	r, err := ask(ctx, path, request{Request: networkRequest, Domain: domain})
	if err != nil {
		return nil, err
	}
	return r.Network, nil
}
