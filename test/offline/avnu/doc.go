// Package avnu holds Avnu's gPTP test procedures, as far as they are public, as tests of the protocol core.
//
// They are rebuilt from the titles of the tests and from remarks by people who ran Avnu's
// tool, and most limits are ours. Passing them is no claim of conformance. The neighbour
// is scripted: it builds and reads its frames byte by byte, and shares no logic with the core.
package avnu
