// Package ptp is the wire format of IEEE 802.1AS (gPTP) and the time types
// that go with it. It does no I/O, and encoding and decoding allocate nothing
// once their buffers have grown.
package ptp
