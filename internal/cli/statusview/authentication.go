package statusview

import (
	"fmt"
	"strings"

	"gptpd/status"
)

func (r *report) authentication(p *status.Port) {
	a := p.Authentication
	var ids []string
	for _, id := range a.KeyIDs {
		ids = append(ids, fmt.Sprint(id))
	}
	heard := "nothing authentic heard"
	if a.ReceivedKeyID != 0 {
		heard = fmt.Sprintf("last heard %d", a.ReceivedKeyID)
	}
	r.field("  ", "Keys", "spp %d: signs with %d, accepts %s; %s", a.SPP, a.KeyID, strings.Join(ids, ", "), heard)
	if a.LastRefusal != "" && a.LastRefusal != p.Reason {
		r.field("  ", "Refused", "%v ago: %s", rounded(a.RefusedAgo), a.LastRefusal)
	}
}
