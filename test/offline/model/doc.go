// Package model checks the election by exhaustive search, as Ashjaei et al.
// (2013) check theirs, but on the daemon's own core and not on a model of it.
//
// A small network with loops is upset, and every Announce then waits on its
// link. From each state the search tries every move:
//
//   - deliver the first Announce that waits on a link, or lose it;
//   - silence a link until the port behind it times out;
//   - let one Announce interval pass.
//
// While time passes, Sync and Pdelay flow, and so do Announces that only
// repeat what their link last delivered. Links keep Announces in order.
//
// Every state within the depth is then run on with no more interference. It
// must fall quiet with one grandmaster, no timing loop, no stuck port and all
// clocks agreeing. Two sequences of moves are one state only if every node had
// the same inputs and the same frames wait, so merging them hides nothing.
//
// Nodes have the default settings, one domain, and crystals without drift.
//
//	go test -v ./test/offline/model              # a quick depth
//	go test -v -tags long ./test/offline/model   # a deeper one
package model
