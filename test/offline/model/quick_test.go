//go:build !long

package model

const long = false
