package status_test

import (
	"encoding/json"
	"fmt"

	"gptpd/status"
)

func Example() {
	// As printed by `gptpd status --json`, shortened.
	output := `{"state": "locked", "grandmaster": "020000.fffe.000001", "error_bound_ns": 14.2,
		"ports": [{"interface": "eth0", "role": "receiver", "as_capable": true, "link_delay_ns": 312.5}]}`

	var snapshot status.Snapshot
	if err := json.Unmarshal([]byte(output), &snapshot); err != nil {
		fmt.Println(err)
		return
	}
	fmt.Println(snapshot.State.Synchronised(), snapshot.Grandmaster, snapshot.ErrorBound, snapshot.Ports[0].LinkDelay)
	// Output: true 020000.fffe.000001 14.2ns 312.5ns
}
