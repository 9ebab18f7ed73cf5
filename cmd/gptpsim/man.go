//go:build man

package main

import "gptpd/internal/manpages"

func init() { manpages.Main(rootCommand()) }
