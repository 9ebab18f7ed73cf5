package status

// History describes the file in which the daemon keeps each second, for `gptpd history`.
type History struct {
	Path string `json:"path"`
	// Size is the most that the file may hold, in bytes.
	Size int64 `json:"size_bytes"`
	// Active is true while the seconds reach the file. Reason says why they do not, or why it holds less than Size.
	Active bool   `json:"active"`
	Reason string `json:"reason"`
}
