package ptp4lconf

import "strings"

// A rule decides an option's fate, and adds any setting that carries it over.
type rule func(*importer, *option)

const (
	noUnicast = "gPTP has no unicast"
	noServo   = "gptpd's filter tunes itself"
)

// rules covers the options of linuxptp 3 and 4, under their current names.
var rules = buildRules()

func buildRules() map[string]rule {
	all := map[string]rule{
		"priority1":               priority1,
		"priority2":               number("clock", "priority2", decimal),
		"clockClass":              number("clock", "class", decimal),
		"clockAccuracy":           number("clock", "accuracy", hexadecimal),
		"offsetScaledLogVariance": number("clock", "variance", hexadecimal),
		"timeSource":              number("clock", "time_source", hexadecimal),
		"utc_offset":              number("clock", "utc_offset", decimal),
		"clockIdentity":           unless("000000.0000.000000", "gptpd also takes it from the first port's address", text("clock", "identity")),
		"domainNumber":            unless("0", "gptpd also uses domain 0", number("domain", "number", decimal)),
		"free_running":            unless("0", "gptpd steers the clock by default", flag("clock", "steer", "false")),
		"gmCapable":               gmCapable,
		"clientOnly":              clientOnly,
		"serverOnly":              serverOnly,
		"step_threshold":          stepThreshold,
		"first_step_threshold":    firstStepThreshold,
		"clock_servo":             clockServo,
		"refclock_sock_address":   refclockSocket,
		"uds_address":             managementSocket("sockets"),
		"uds_ro_address":          managementSocket("read_only_sockets"),
		"logging_level":           number("log", "level", logLevel),

		"logSyncInterval":          number(portDefaults, "sync_interval", interval),
		"logAnnounceInterval":      elected(number(portDefaults, "announce_interval", interval)),
		"logMinPdelayReqInterval":  number(portDefaults, "pdelay_interval", interval),
		"operLogSyncInterval":      operating("operating_sync_interval"),
		"operLogPdelayReqInterval": operating("operating_pdelay_interval"),
		"syncReceiptTimeout":       syncTimeout,
		"announceReceiptTimeout":   elected(number(portDefaults, "announce_timeout", decimal)),
		"allowedLostResponses":     number(portDefaults, "allowed_lost_responses", decimal),
		"neighborPropDelayThresh":  elected(number(portDefaults, "max_link_delay", nanoseconds)),
		"delayAsymmetry":           number(portDefaults, "asymmetry", nanoseconds),
		"ingressLatency":           number(portDefaults, "ingress_latency", nanoseconds),
		"egressLatency":            number(portDefaults, "egress_latency", nanoseconds),
		"socket_priority":          number(portDefaults, "socket_priority", decimal),
		"ptp_minor_version":        number(portDefaults, "minor_version", decimal),
		"ptp_dst_mac":              text(portDefaults, "destination"),
		"p2p_dst_mac":              pdelayDestination,
		"time_stamping":            timestamping,
		"tx_timestamp_timeout":     txTimeout,

		"BMCA":                 bmca,
		"inhibit_announce":     partOfAutomotive("0"),
		"asCapable":            partOfAutomotive("auto"),
		"ignore_source_id":     partOfAutomotive("0"),
		"msg_interval_request": partOfAutomotive("0"),

		"network_transport":  only("gPTP runs straight over Ethernet", "L2"),
		"delay_mechanism":    only("gPTP measures each link with peer delay", "P2P", "Auto", "COMMON_P2P"),
		"transportSpecific":  only("gPTP always has transportSpecific 1", "1"),
		"follow_up_info":     only("gPTP always sends this TLV", "1"),
		"path_trace_enabled": only("gPTP always traces the path", "1"),
		"twoStepFlag":        only("gptpd sends two-step Sync, and receives both kinds", "1"),
		"clock_type":         only("one port makes an end station, and several a gPTP relay", "OC", "BC", "P2P_TC", "RELAY"),
		"dataset_comparison": only("gptpd holds gPTP's own election", "ieee1588"),
		"maxStepsRemoved":    only("gPTP's limit is 255 hops", "255"),
		"max_frequency":      only("gptpd uses the clock's whole range; max_slew limits slewing", "0", "900000000"),
		"inhibit_delay_req":  only("gptpd measures every link; a neighbour that does not answer is no fault in the automotive profile", "0"),
		"hwts_filter":        only("gptpd sets the NIC's timestamp filter itself", "normal"),
		"write_phase_mode":   only("gptpd steers in frequency and by steps", "0"),
		"net_sync_monitor":   only("watch gptpd through its metrics", "0"),
		"kernel_leap":        only("leap seconds go to the kernel when the system clock follows", "1"),
		"phc_index":          only("gptpd uses each interface's own hardware clock, and no other", "-1"),
		"initial_delay":      only("gptpd measures the link delay, and saves it over restarts", "0"),
		"spp":                only("gptpd does not authenticate messages", "-1"),
		"active_key_id":      only("gptpd does not authenticate messages", "0"),
		"allow_unauth":       only("gptpd does not authenticate messages", "0"),
		"interface_rate_tlv": only("gPTP has no such TLV", "0"),
		"uds_file_mode":      only("the writable socket has mode 0660", "432"),
		"uds_ro_file_mode":   only("the read-only socket has mode 0666", "438"),
	}
	for names, r := range map[string]rule{
		"pi_proportional_const pi_integral_const pi_proportional_scale pi_proportional_exponent pi_proportional_norm_max " +
			"pi_integral_scale pi_integral_exponent pi_integral_norm_max freq_est_interval tsproc_mode delay_filter " +
			"delay_filter_length servo_num_offset_values servo_offset_threshold step_window": never(noServo),
		"assume_two_step check_fup_sync":                             never("gptpd pairs Sync and Follow_Up by itself"),
		"min_neighbor_prop_delay":                                    never("gptpd tolerates a negative link delay"),
		"fault_reset_interval fault_badpeernet_interval":             never("a port has no fault state to wait out"),
		"sanity_freq_limit":                                          never("gptpd notices a clock that jumps by itself"),
		"boundary_clock_jbod":                                        never("gptpd steers every port's clock by itself"),
		"tc_spanning_tree":                                           never("gPTP's election breaks loops"),
		"verbose use_syslog summary_interval message_tag":            never("gptpd logs changes of state to standard error"),
		"udp_ttl udp6_scope dscp_event dscp_general":                 never("it is for UDP, which gPTP does not use"),
		"logMinDelayReqInterval delay_response_timeout":              never("it is for end-to-end delay, which gPTP does not use"),
		"unicast_req_duration":                                       never(noUnicast),
		"ntpshm_segment":                                             never("it is for the ntpshm servo"),
		"G.8275.defaultDS.localPriority G.8275.portDS.localPriority": never("it is for the telecom profiles' election"),
		"cmlds.client_address cmlds.server_address cmlds.domainNumber cmlds.majorSdoId cmlds.port": never("one gptpd runs every [[domain]] over one link measurement"),
		"power_profile.2011.grandmasterTimeInaccuracy power_profile.2011.networkTimeInaccuracy " +
			"power_profile.2017.totalTimeInaccuracy power_profile.grandmasterID": never("it is for the power profile"),
		"power_profile.version": only("gptpd has no power profile", "none"),
		"hybrid_e2e unicast_listen unicast_master_table inhibit_multicast_service": only(noUnicast, "0"),
		"ignore_transport_specific": only("gptpd hears only gPTP", "0"),
		"productDescription revisionData userDescription manufacturerIdentity": only("gptpd's description cannot be set", ";", ";;", "00:00:00"),
		"slave_event_monitor sa_file leapfile":                                 only("gptpd has nothing like it"),
	} {
		for name := range strings.FieldsSeq(names) {
			all[name] = r
		}
	}
	return all
}

// never is for an option that is needless whatever its value.
func never(why string) rule { return func(_ *importer, o *option) { o.needless(why) } }

// only is for an option that is needless with one of the values, and otherwise unsupported.
func only(why string, values ...string) rule {
	return func(_ *importer, o *option) {
		if o.is(values...) {
			o.needless(why)
		} else {
			o.unsupported(why)
		}
	}
}

// unless is for an option that is needless with one value, and otherwise follows next.
func unless(value, why string, next rule) rule {
	return func(m *importer, o *option) {
		if o.is(value) {
			o.needless(why)
		} else {
			next(m, o)
		}
	}
}
