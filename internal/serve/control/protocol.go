// Package control is the daemon's status socket and its client. Anyone may ask,
// and no request but "step" changes anything. A client sends one line of JSON, such as
// {"version":1,"request":"status"}, and reads one line back.
package control

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"

	"gptpd/internal/serve/observe"
	"gptpd/ptp"
	"gptpd/status"
)

const (
	version       = 1
	statusRequest = "status"
	configRequest = "config"

	maxRequest = 512
	// maxReply has room for the most ports, each with the most neighbours and domains.
	maxReply = 32 << 20
	// One user cannot take every place, so cannot shut the others out.
	maxClients, maxClientsPerUser = 32, 8
	// exchangeTime bounds a whole request and its reply.
	exchangeTime = 3 * time.Second
	snapshotGap  = 20 * time.Millisecond
)

type request struct {
	Version int    `json:"version"`
	Request string `json:"request"`
	// Domain goes with "network".
	Domain *ptp.Domain `json:"domain,omitempty"`
}

type reply struct {
	Version int              `json:"version"`
	Error   string           `json:"error,omitempty"`
	Status  *status.Snapshot `json:"status,omitempty"`
	// Config is the settings in force, as TOML.
	Config  string     `json:"config,omitempty"`
	Step    *stepReply `json:"step,omitempty"`
	Network *Survey    `json:"network,omitempty"`
}

// readRequest returns what a line asks for.
func readRequest(line []byte) (*request, error) {
	var r request
	switch err := json.Unmarshal(line, &r); {
	case err != nil:
		return nil, errors.New(`the request is not one line such as {"version":1,"request":"status"}`)
	case r.Version != version:
		return nil, fmt.Errorf("this daemon speaks version %d of the status protocol, not %d; use the gptpd that it was started from", version, r.Version)
	case !slices.Contains([]string{statusRequest, configRequest, stepRequest, networkRequest}, r.Request):
		return nil, errors.New(`the only requests are "status", "config", "step" and "network"`)
	}
	return &r, nil
}

func encodeReply(r reply) ([]byte, error) {
	r.Version = version
	line, err := json.Marshal(r)
	return append(line, '\n'), err
}

// inShifts is a part of a reply, before whose encoding the protocol loop may have a turn.
type inShifts struct {
	part  any
	shift *observe.Shift
}

func (p inShifts) MarshalJSON() ([]byte, error) {
	p.shift.Rest()
	return json.Marshal(p.part)
}

func eachInShifts[T any](parts []T, shift *observe.Shift) []inShifts {
	wrapped := make([]inShifts, len(parts))
	for i := range parts {
		wrapped[i] = inShifts{&parts[i], shift}
	}
	return wrapped
}

// encodeStatus is encodeReply for a snapshot, which on a large bridge takes too long to encode in one piece.
func encodeStatus(snapshot *status.Snapshot) ([]byte, error) {
	var r struct {
		Version int `json:"version"`
		Status  struct {
			*status.Snapshot
			// These hide the snapshot's own.
			Ports   []inShifts `json:"ports"`
			Domains []inShifts `json:"domains"`
		} `json:"status"`
	}
	shift := observe.StartShift()
	r.Version = version
	r.Status.Snapshot = snapshot
	r.Status.Ports = eachInShifts(snapshot.Ports, shift)
	r.Status.Domains = eachInShifts(snapshot.Domains, shift)
	line, err := json.Marshal(r)
	return append(line, '\n'), err
}

func decodeReply(line []byte, asked string) (*reply, error) {
	var r reply
	switch err := json.Unmarshal(line, &r); {
	case err != nil:
		return nil, fmt.Errorf("the reply is not gptpd's: %w", err)
	case r.Error != "":
		return nil, fmt.Errorf("the daemon refused: %q", r.Error)
	case r.Version != version, asked == statusRequest && r.Status == nil, asked == configRequest && r.Config == "",
		asked == stepRequest && r.Step == nil, asked == networkRequest && r.Network == nil:
		return nil, fmt.Errorf("the reply is not a %s of version %d", asked, version)
	}
	return &r, nil
}
