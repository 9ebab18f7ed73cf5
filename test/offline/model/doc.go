// Package model checks two things by exhaustive search.
//
// # The election
//
// This search runs on the daemon's own core, and not on a model of it. A small
// network with loops is upset, and every Announce then waits on its link. From
// each state the search tries every move:
//
//   - deliver the first Announce that waits on a link, or lose it;
//   - silence a link until the port behind it times out;
//   - let one Announce interval pass.
//
// While time passes, Sync and Pdelay flow, and so do Announces that only
// repeat what their link last delivered. Links keep Announces in order.
//
// In every state, no node may take time that has been through it already, and
// receivers may form a ring only while an Announce that would break it is held up.
// Every state within the depth is then run on with no more interference. It
// must fall quiet with one grandmaster, no ring, no stuck port and all
// clocks agreeing. Two sequences of moves are one state only if every node had
// the same inputs and the same frames wait, so merging them hides nothing.
//
// Nodes have the default settings, one domain, and crystals without drift.
//
// # The cycle
//
// Ashjaei et al. (2013) prove that their masters' cycles stay within a bound of
// each other, and that no frame overruns its cycle. Their model has no election.
// The same two properties are checked here in every reachable state of a like
// model, against the planner's margins, and then on the core for every
// combination of fast and slow crystals.
//
//	go test -v ./test/offline/model              # a quick depth
//	go test -v -tags long ./test/offline/model   # a deeper one
package model
