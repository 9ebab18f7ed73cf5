package auth

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/subtle"
)

type block = [aes.BlockSize]byte

// cmac is AES-CMAC (RFC 4493), which Go's standard library does not export.
type cmac struct {
	cipher cipher.Block
	// k1 is the subkey for a last block that is whole, and k2 for one that is padded.
	k1, k2 block
	state  block
}

func newCMAC(key []byte) *cmac {
	aesCipher, err := aes.NewCipher(key)
	if err != nil {
		panic("auth: the key file reader let through an AES key of the wrong size")
	}
	c := &cmac{cipher: aesCipher}
	c.cipher.Encrypt(c.state[:], c.state[:])
	c.k1 = double(c.state)
	c.k2 = double(c.k1)
	return c
}

// double multiplies by x in GF(2^128), without a branch on the secret.
func double(in block) block {
	const reduction = 0x87
	high := bigEndian.Uint64(in[:8])
	low := bigEndian.Uint64(in[8:])
	var out block
	bigEndian.PutUint64(out[:8], high<<1|low>>63)
	bigEndian.PutUint64(out[8:], low<<1^(high>>63)*reduction)
	return out
}

// sum returns the MAC of data. It is valid until the next call.
func (c *cmac) sum(data []byte) []byte {
	const padding = 0x80
	state := c.state[:]
	clear(state)
	for len(data) > aes.BlockSize {
		subtle.XORBytes(state, state, data)
		c.cipher.Encrypt(state, state)
		data = data[aes.BlockSize:]
	}
	subtle.XORBytes(state, state, data)
	if len(data) == aes.BlockSize {
		subtle.XORBytes(state, state, c.k1[:])
	} else {
		state[len(data)] ^= padding
		subtle.XORBytes(state, state, c.k2[:])
	}
	c.cipher.Encrypt(state, state)
	return state
}
