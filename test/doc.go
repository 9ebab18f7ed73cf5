// Package test holds the tests that span several packages. They are sorted by
// what they need in order to run:
//
//	offline   no network and no privilege
//	veth      private namespaces, with veth links and software timestamps
//	guest     a QEMU guest, with emulated NICs and a system clock that may be set
//
// A test belongs in the first of these that can show its point. The other two
// folders hold no tests of gptpd: harness is the tests' helper package, and lab
// is the guest with its NICs, which is also a measuring tool of its own.
//
// The guest's tests take minutes, and have the build tag "guest". Tests that take longer still, of any kind, have the tag "long".
package test
