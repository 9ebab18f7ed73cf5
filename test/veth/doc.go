// Package veth tests real gptpd processes on real sockets, with software
// timestamps. Each test runs again in a private namespace, so it needs no root
// and cannot touch the machine's clocks or interfaces.
//
// The figures for large bridges come from: go test -tags long -v -run Scale ./test/veth
package veth
