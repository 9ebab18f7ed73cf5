//go:build man

package main

import "gptpd/internal/cli/manpages"

func init() { manpages.Main(rootCommand()) }
