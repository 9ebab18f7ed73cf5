package yang

// These types follow the modules' tree, and name what gptpd knows of it. As RFC 7951
// says, a name carries its module only where that differs from its parent's.

type document struct {
	PTP struct {
		Instances struct {
			Instance []instance `json:"instance"`
		} `json:"instances"`
		CommonServices commonServices `json:"common-services,omitzero"`
	} `json:"ieee1588-ptp-tt:ptp"`
}

type instance struct {
	Index          uint32           `json:"instance-index"`
	Default        defaultDS        `json:"default-ds"`
	Current        currentDS        `json:"current-ds"`
	Parent         parentDS         `json:"parent-ds"`
	TimeProperties timePropertiesDS `json:"time-properties-ds"`
	PathTrace      pathTraceDS      `json:"path-trace-ds"`
	Ports          struct {
		Port []port `json:"port"`
	} `json:"ports"`
	Sync struct {
		IsSynced bool `json:"is-synced"`
	} `json:"ieee802-dot1as-hs:ptp-instance-sync-ds"`
}

type defaultDS struct {
	ClockIdentity octets       `json:"clock-identity"`
	NumberPorts   int          `json:"number-ports"`
	ClockQuality  clockQuality `json:"clock-quality"`
	Priority1     uint8        `json:"priority1"`
	Priority2     uint8        `json:"priority2"`
	DomainNumber  uint8        `json:"domain-number"`
	SDO           uint16       `json:"sdo-id"`
	Enable        bool         `json:"instance-enable"`
	GMCapable     bool         `json:"ieee802-dot1as-gptp:gm-capable"`
}

type clockQuality struct {
	Class    identityRef `json:"clock-class,omitempty"`
	Accuracy identityRef `json:"clock-accuracy,omitempty"`
	Variance uint16      `json:"offset-scaled-log-variance"`
}

type currentDS struct {
	StepsRemoved      uint16       `json:"steps-removed"`
	Offset            timeInterval `json:"offset-from-time-transmitter"`
	MeanDelay         timeInterval `json:"mean-delay"`
	LastGMPhaseChange octets       `json:"ieee802-dot1as-gptp:last-gm-phase-change"`
	LastGMFreqChange  octets       `json:"ieee802-dot1as-gptp:last-gm-freq-change"`
	GMTimeBase        uint16       `json:"ieee802-dot1as-gptp:gm-timebase-indicator"`
	GMChangeCount     counter32    `json:"ieee802-dot1as-gptp:gm-change-count"`
}

type portIdentity struct {
	ClockIdentity octets `json:"clock-identity"`
	PortNumber    uint16 `json:"port-number"`
}

type parentDS struct {
	ParentPort          portIdentity `json:"parent-port-identity"`
	Grandmaster         octets       `json:"grandmaster-identity"`
	ClockQuality        clockQuality `json:"grandmaster-clock-quality"`
	Priority1           uint8        `json:"grandmaster-priority1"`
	Priority2           uint8        `json:"grandmaster-priority2"`
	CumulativeRateRatio int32        `json:"ieee802-dot1as-gptp:cumulative-rate-ratio"`
	GMPresent           bool         `json:"ieee802-dot1as-hs:gm-present"`
}

type timePropertiesDS struct {
	// UTCOffset may be there only while it is valid.
	UTCOffset          *int16      `json:"current-utc-offset,omitempty"`
	UTCOffsetValid     bool        `json:"current-utc-offset-valid"`
	Leap59             bool        `json:"leap59"`
	Leap61             bool        `json:"leap61"`
	TimeTraceable      bool        `json:"time-traceable"`
	FrequencyTraceable bool        `json:"frequency-traceable"`
	PTPTimescale       bool        `json:"ptp-timescale"`
	TimeSource         identityRef `json:"time-source,omitempty"`
}

type pathTraceDS struct {
	List   []octets `json:"list,omitempty"`
	Enable bool     `json:"enable"`
}

type port struct {
	Index      uint16         `json:"port-index"`
	Interface  string         `json:"underlying-interface"`
	DS         portDS         `json:"port-ds"`
	Statistics portStatistics `json:"ieee802-dot1as-gptp:port-statistics-ds"`
}

type portDS struct {
	Identity               portIdentity `json:"port-identity"`
	State                  string       `json:"port-state"`
	MeanLinkDelay          timeInterval `json:"mean-link-delay"`
	AnnounceReceiptTimeout uint8        `json:"announce-receipt-timeout"`
	DelayMechanism         string       `json:"delay-mechanism"`
	Version                uint8        `json:"version-number"`
	MinorVersion           uint8        `json:"minor-version-number"`
	ASCapable              bool         `json:"ieee802-dot1as-gptp:as-capable"`
	MeanLinkDelayThresh    timeInterval `json:"ieee802-dot1as-gptp:mean-link-delay-thresh,omitempty"`
	NeighborRateRatio      int32        `json:"ieee802-dot1as-gptp:neighbor-rate-ratio"`
	LogAnnounceInterval    int8         `json:"ieee802-dot1as-gptp:current-log-announce-interval"`
	LogSyncInterval        int8         `json:"ieee802-dot1as-gptp:current-log-sync-interval"`
	LogPdelayReqInterval   int8         `json:"ieee802-dot1as-gptp:current-log-pdelay-req-interval"`
}

type portStatistics struct {
	RxSync               counter32 `json:"rx-sync-count"`
	RxFollowUp           counter32 `json:"rx-follow-up-count"`
	RxPdelayReq          counter32 `json:"rx-pdelay-req-count"`
	RxPdelayResp         counter32 `json:"rx-pdelay-resp-count"`
	RxPdelayRespFollowUp counter32 `json:"rx-pdelay-resp-follow-up-count"`
	RxAnnounce           counter32 `json:"rx-announce-count"`
	RxDiscard            counter32 `json:"rx-packet-discard-count"`
	SyncTimeouts         counter32 `json:"sync-receipt-timeout-count"`
	AnnounceTimeouts     counter32 `json:"announce-receipt-timeout-count"`
	TxSync               counter32 `json:"tx-sync-count"`
	TxFollowUp           counter32 `json:"tx-follow-up-count"`
	TxPdelayReq          counter32 `json:"tx-pdelay-req-count"`
	TxPdelayResp         counter32 `json:"tx-pdelay-resp-count"`
	TxPdelayRespFollowUp counter32 `json:"tx-pdelay-resp-follow-up-count"`
	TxAnnounce           counter32 `json:"tx-announce-count"`
}

type commonServices struct {
	CMLDS      *cmlds             `json:"cmlds,omitempty"`
	HotStandby *hotStandbyService `json:"ieee802-dot1as-hs:hot-standby-service,omitempty"`
}

type cmlds struct {
	Default struct {
		ClockIdentity   octets `json:"clock-identity"`
		NumberLinkPorts int    `json:"number-link-ports"`
	} `json:"default-ds"`
	Ports struct {
		Port []linkPort `json:"port"`
	} `json:"ports"`
}

type linkPort struct {
	Index     uint16     `json:"port-index"`
	Interface string     `json:"underlying-interface"`
	DS        linkPortDS `json:"link-port-ds"`
}

type linkPortDS struct {
	Identity          portIdentity `json:"port-identity"`
	MeasurementValid  bool         `json:"service-measurement-valid"`
	MeanLinkDelay     timeInterval `json:"mean-link-delay"`
	NeighborRateRatio int32        `json:"scaled-neighbor-rate-ratio"`
}

type hotStandbyService struct {
	Systems []hotStandbySystem `json:"hot-standby-system"`
}

type hotStandbySystem struct {
	Index uint8              `json:"hot-standby-system-index"`
	DS    hotStandbySystemDS `json:"hot-standby-system-ds"`
}

type hotStandbySystemDS struct {
	Primary   uint32 `json:"primary-ptp-instance-index"`
	Secondary uint32 `json:"secondary-ptp-instance-index"`
	Enable    bool   `json:"hot-standby-system-enable"`
	State     string `json:"hot-standby-system-state"`
	Offset    octets `json:"primary-secondary-offset,omitempty"`
}
