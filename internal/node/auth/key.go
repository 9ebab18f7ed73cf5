package auth

import (
	"crypto/hmac"
	"crypto/sha256"
	"fmt"
	"hash"
	"slices"
)

// SPP is a security parameter pointer, which names an Association on the wire.
type SPP uint8

// KeyID names a key within its Association. It is never 0.
type KeyID uint32

// Association is a security association: keys that are all accepted, and the rules for checking.
// It does not change once it has been read, so any number of ports and configs may share it.
type Association struct {
	SPP SPP
	// SeqIDWindow is how far a sequenceId may advance in one step. With 0, replays are not looked for.
	SeqIDWindow uint16
	// AllowMutable leaves correctionField out of the ICV, for transparent clocks that have no key.
	AllowMutable bool
	Keys         []Key
}

// Has reports whether the association has a key with that ID.
func (a *Association) Has(id KeyID) bool {
	return slices.ContainsFunc(a.Keys, func(key Key) bool { return key.ID == id })
}

// Key is one secret, and how an ICV is made from it.
type Key struct {
	ID        KeyID
	algorithm algorithm
	// secret is behind a pointer, which the printing and encoding packages do not follow.
	secret *string
	// unfinished is true if the file ends inside the key's line.
	unfinished bool
}

// Doubt says what is wrong with a key that can be used all the same, or is empty.
func (k Key) Doubt() string {
	// 128 bits are the least that is held to be beyond guessing, and 256 are what a new key has.
	const safeSize, usualSize = 16, 32
	switch size := len(*k.secret); {
	case size < safeSize:
		return fmt.Sprintf("is only %d bits long, which can be guessed; if the file was not cut short, make a key of %d random bytes", 8*size, usualSize)
	case k.unfinished && k.algorithm.aesKeySize == 0 && size != usualSize:
		return "may have been cut short, as the file ends without a newline; if it is whole, add one"
	}
	return ""
}

type algorithm struct {
	name string
	// aesKeySize is 0 for HMAC-SHA-256, which takes a key of any size.
	aesKeySize int
	icvSize    int
}

var algorithms = [...]algorithm{
	{name: "SHA256-128", icvSize: 16},
	{name: "SHA256", icvSize: 32},
	{name: "AES128", aesKeySize: 16, icvSize: 16},
	{name: "AES256", aesKeySize: 32, icvSize: 16},
}

// mac is the working state for one key. It has either hmac or cmac.
type mac struct {
	id      KeyID
	icvSize int
	hmac    hash.Hash
	cmac    *cmac
	sum     [sha256.Size]byte
}

func newMAC(key Key) mac {
	m := mac{id: key.ID, icvSize: key.algorithm.icvSize}
	if key.algorithm.aesKeySize > 0 {
		m.cmac = newCMAC([]byte(*key.secret))
		return m
	}
	m.hmac = hmac.New(sha256.New, []byte(*key.secret))
	m.hmac.Reset() // The first Reset allocates the state that later ones restore.
	return m
}

// icv returns the integrity check value of data. It is valid until the next call.
func (m *mac) icv(data []byte) []byte {
	if m.cmac != nil {
		return m.cmac.sum(data)
	}
	m.hmac.Reset()
	m.hmac.Write(data)
	return m.hmac.Sum(m.sum[:0])[:m.icvSize]
}
