package ptp4lopt

const (
	noServo       = "gptpd's filter tunes itself"
	noUnicast     = "gPTP has no unicast"
	noDescription = "gptpd's description cannot be set"
	noFaults      = "a port has no fault state to wait out"
	pairsItself   = "gptpd pairs Sync and Follow_Up by itself"
	oneLink       = "one gptpd runs every [[domain]] over one link measurement"
	toStderr      = "gptpd logs to standard error"
	forUDP        = "it is for UDP, which gPTP does not use"
	forE2E        = "it is for end-to-end delay, which gPTP does not use"
	forTelecom    = "it is for the telecom profiles' election"
	forPower      = "it is for the power profile"
	automotive    = `profile = "automotive"`
)

// options is an array of constants, so that it takes no memory in a daemon that never looks at it.
var options = [...]Option{
	// The clock and the election.
	{Name: "priority1", Default: "128", Key: "priority1 under [clock]"},
	{Name: "priority2", Default: "128", Key: "priority2 under [clock]"},
	{Name: "clockClass", Default: "248", Key: "class under [clock]"},
	{Name: "clockAccuracy", Default: "0xFE", Key: "accuracy under [clock]"},
	{Name: "offsetScaledLogVariance", Default: "0xFFFF", Key: "variance under [clock]"},
	{Name: "clockIdentity", Default: "000000.0000.000000", Key: "identity under [clock]"},
	{Name: "timeSource", Default: "0xA0", Key: "time_source under [clock]"},
	{Name: "utc_offset", Default: "37", Key: "utc_offset under [clock]"},
	{Name: "domainNumber", Default: "0", Key: "number under [[domain]]"},
	{Name: "gmCapable", Default: "1", Key: "priority1 = 255 under [clock], for a node that is never grandmaster"},
	{Name: "clientOnly", Default: "0", Key: "priority1 = 255 under [clock]"},
	{Name: "serverOnly", Default: "0", Key: `role = "transmitter" under [[port]]`},
	{Name: "clock_type", Default: "OC", Note: "one port makes an end station, and several a gPTP relay", Same: "OC BC P2P_TC RELAY"},
	{Name: "clock_class_threshold", Default: "248", Note: "gptpd follows the best grandmaster, whatever its class", Same: "248"},
	{Name: "dataset_comparison", Default: "ieee1588", Note: "gptpd holds gPTP's own election", Same: "ieee1588"},
	{Name: "maxStepsRemoved", Default: "255", Note: "gPTP's limit is 255 hops", Same: "255"},
	{Name: "G.8275.defaultDS.localPriority", Note: forTelecom, Moot: true},
	{Name: "G.8275.portDS.localPriority", Note: forTelecom, Moot: true},
	{Name: "tc_spanning_tree", Note: "gPTP's election breaks loops", Moot: true},

	// Steering.
	{Name: "free_running", Default: "0", Key: "steer = false under [clock]"},
	{Name: "step_threshold", Default: "0", Key: "step_threshold under [clock]"},
	{Name: "first_step_threshold", Default: "0.00002", Key: "first_step_threshold under [clock]"},
	{Name: "max_frequency", Default: "900000000", Key: "max_slew under [clock]"},
	{Name: "clock_servo", Default: "pi", Note: noServo + `; for chronyd, see mode = "chrony" under [system_clock]`},
	{Name: "refclock_sock_address", Default: "/var/run/refclock.ptp.sock", Key: "chrony_socket under [system_clock]"},
	{Name: "ntpshm_segment", Note: "gptpd feeds chronyd through a socket", Moot: true},
	{Name: "kernel_leap", Default: "1", Note: "leap seconds go to the kernel when the system clock follows", Same: "1"},
	{Name: "leapfile", Note: "gptpd takes the UTC offset from the grandmaster, the kernel or utc_offset"},
	{Name: "write_phase_mode", Default: "0", Note: "gptpd steers in frequency and by steps", Same: "0"},
	{Name: "phc_index", Default: "-1", Note: "gptpd uses each interface's own hardware clock, and no other", Same: "-1"},
	{Name: "boundary_clock_jbod", Note: "gptpd steers every port's clock by itself", Moot: true},
	{Name: "sanity_freq_limit", Note: "gptpd notices a clock that jumps by itself", Moot: true},
	{Name: "initial_delay", Default: "0", Note: "gptpd measures the link delay, and saves it over restarts", Same: "0"},
	{Name: "pi_proportional_const", Note: noServo, Moot: true},
	{Name: "pi_proportional_scale", Note: noServo, Moot: true},
	{Name: "pi_proportional_exponent", Note: noServo, Moot: true},
	{Name: "pi_proportional_norm_max", Note: noServo, Moot: true},
	{Name: "pi_integral_const", Note: noServo, Moot: true},
	{Name: "pi_integral_scale", Note: noServo, Moot: true},
	{Name: "pi_integral_exponent", Note: noServo, Moot: true},
	{Name: "pi_integral_norm_max", Note: noServo, Moot: true},
	{Name: "freq_est_interval", Note: noServo, Moot: true},
	{Name: "tsproc_mode", Note: noServo, Moot: true},
	{Name: "delay_filter", Note: noServo, Moot: true},
	{Name: "delay_filter_length", Note: noServo, Moot: true},
	{Name: "servo_num_offset_values", Note: noServo, Moot: true},
	{Name: "servo_offset_threshold", Default: "0", Note: "gptpd judges by itself when it is locked", Moot: true},
	{Name: "step_window", Note: noServo, Moot: true},

	// A port's messages.
	{Name: "logSyncInterval", Default: "0", Key: `sync_interval under [[port]], where -3 is "125ms"`},
	{Name: "logAnnounceInterval", Default: "1", Key: `announce_interval under [[port]], where 0 is "1s"`},
	{Name: "logMinPdelayReqInterval", Default: "0", Key: `pdelay_interval under [[port]], where 0 is "1s"`},
	{Name: "syncReceiptTimeout", Default: "0", Key: "sync_timeout under [[port]]"},
	{Name: "announceReceiptTimeout", Default: "3", Key: "announce_timeout under [[port]]"},
	{Name: "allowedLostResponses", Default: "3", Key: "allowed_lost_responses under [[port]]"},
	{Name: "neighborPropDelayThresh", Default: "20000000", Key: "max_link_delay under [[port]]"},
	{Name: "min_neighbor_prop_delay", Default: "-20000000", Key: "min_link_delay under [[port]]"},
	{Name: "delayAsymmetry", Default: "0", Key: "asymmetry under [[port]]"},
	{Name: "ingressLatency", Default: "0", Key: "ingress_latency under [[port]]"},
	{Name: "egressLatency", Default: "0", Key: "egress_latency under [[port]]"},
	{Name: "ptp_minor_version", Default: "1", Key: "minor_version under [[port]]"},
	{Name: "network_transport", Default: "UDPv4", Note: "gPTP runs straight over Ethernet", Same: "L2"},
	{Name: "delay_mechanism", Default: "E2E", Note: "gPTP measures each link with peer delay", Same: "P2P Auto COMMON_P2P"},
	{Name: "transportSpecific", Default: "0", Note: "gPTP always has transportSpecific 1", Same: "1"},
	{Name: "ignore_transport_specific", Default: "0", Note: "a gPTP port hears only gPTP", Same: "0"},
	{Name: "follow_up_info", Default: "0", Note: "gPTP always sends the information TLV", Same: "1"},
	{Name: "path_trace_enabled", Default: "0", Note: "gPTP always traces the path", Same: "1"},
	{Name: "assume_two_step", Note: pairsItself, Moot: true},
	{Name: "check_fup_sync", Note: pairsItself, Moot: true},
	{Name: "fault_reset_interval", Note: noFaults, Moot: true},
	{Name: "fault_badpeernet_interval", Note: noFaults, Moot: true},
	{Name: "cmlds.client_address", Note: oneLink, Moot: true},
	{Name: "cmlds.server_address", Note: oneLink, Moot: true},
	{Name: "cmlds.domainNumber", Note: oneLink, Moot: true},
	{Name: "cmlds.majorSdoId", Note: oneLink, Moot: true},
	{Name: "cmlds.port", Note: oneLink, Moot: true},

	// The automotive profile.
	{Name: "BMCA", Default: "ptp", Key: automotive + ", or a fixed role under each [[port]]"},
	{Name: "inhibit_announce", Default: "0", Key: automotive},
	{Name: "asCapable", Default: "auto", Key: automotive},
	{Name: "ignore_source_id", Default: "0", Key: automotive},
	{Name: "msg_interval_request", Default: "0", Key: "operating_sync_interval under [[port]]"},
	{Name: "operLogSyncInterval", Default: "0", Key: "operating_sync_interval under [[port]]"},
	{Name: "operLogPdelayReqInterval", Default: "0", Key: "operating_pdelay_interval under [[port]]"},
	{Name: "inhibit_delay_req", Default: "0", Note: "gptpd sends Pdelay_Req on every link; in the automotive profile it needs no answer", Same: "0"},

	// The NIC.
	{Name: "time_stamping", Default: "hardware", Key: "timestamping under [[port]]"},
	{Name: "twoStepFlag", Default: "1", Key: "one_step under [[port]]"},
	{Name: "tx_timestamp_timeout", Default: "10", Key: "tx_timeout under [[port]]"},
	{Name: "socket_priority", Default: "0", Key: "socket_priority under [[port]]"},
	{Name: "ptp_dst_mac", Default: "01:1B:19:00:00:00", Key: "destination under [[port]]"},
	{Name: "p2p_dst_mac", Default: "01:80:C2:00:00:0E", Key: "pdelay_destination under [[port]]"},
	{Name: "hwts_filter", Default: "normal", Note: "gptpd sets the NIC's timestamp filter itself", Same: "normal"},

	// Authentication.
	{Name: "sa_file", Key: "key_file under [authentication]"},
	{Name: "spp", Default: "-1", Key: "spp under [[port]]"},
	{Name: "active_key_id", Default: "0", Key: "key_id under [[port]]"},
	{Name: "allow_unauth", Default: "0", Note: "a port with an spp takes only signed messages", Same: "0"},

	// Management and the log.
	{Name: "uds_address", Default: "/var/run/ptp/ptp4l", Key: "sockets under [management]"},
	{Name: "uds_ro_address", Default: "/var/run/ptp/ptp4lro", Key: "read_only_sockets under [management]"},
	{Name: "uds_file_mode", Note: "the writable socket has mode 0660", Same: "432"},
	{Name: "uds_ro_file_mode", Note: "the read-only socket has mode 0666", Same: "438"},
	{Name: "logging_level", Default: "6", Key: "level under [log]"},
	{Name: "summary_interval", Default: "0", Key: "summary_interval under [log]"},
	{Name: "verbose", Note: toStderr, Moot: true},
	{Name: "use_syslog", Note: toStderr, Moot: true},
	{Name: "message_tag", Note: toStderr, Moot: true},
	{Name: "user", Note: "gptpd stays the user that starts it; its systemd unit has a user of its own"},
	{Name: "productDescription", Note: noDescription, Same: ";;"},
	{Name: "revisionData", Note: noDescription, Same: ";;"},
	{Name: "userDescription", Note: noDescription, Same: ";"},
	{Name: "manufacturerIdentity", Note: noDescription, Same: "00:00:00"},
	{Name: "profileIdentity", Note: noDescription, Same: "00:00:00:00:00:00"},
	{Name: "net_sync_monitor", Note: "watch gptpd through its metrics", Same: "0"},
	{Name: "slave_event_monitor", Note: `level = "debug" under [log] reports each Sync`},

	// Other profiles of IEEE 1588.
	{Name: "logMinDelayReqInterval", Default: "0", Note: forE2E, Moot: true},
	{Name: "delay_response_timeout", Note: forE2E, Moot: true},
	{Name: "delay_request_variability", Note: "gptpd spaces its requests by itself", Moot: true},
	{Name: "udp_ttl", Note: forUDP, Moot: true},
	{Name: "udp6_scope", Note: forUDP, Moot: true},
	{Name: "dscp_event", Note: forUDP, Moot: true},
	{Name: "dscp_general", Note: forUDP, Moot: true},
	{Name: "ptp_dst_ipv4", Note: forUDP, Moot: true},
	{Name: "ptp_dst_ipv6", Note: forUDP, Moot: true},
	{Name: "p2p_dst_ipv4", Note: forUDP, Moot: true},
	{Name: "p2p_dst_ipv6", Note: forUDP, Moot: true},
	{Name: "hybrid_e2e", Note: noUnicast, Same: "0"},
	{Name: "unicast_listen", Note: noUnicast, Same: "0"},
	{Name: "unicast_master_table", Note: noUnicast, Same: "0"},
	{Name: "inhibit_multicast_service", Note: noUnicast, Same: "0"},
	{Name: "unicast_req_duration", Note: noUnicast, Moot: true},
	{Name: "interface_rate_tlv", Note: "gPTP has no such TLV", Same: "0"},
	{Name: "power_profile.version", Note: "gptpd has no power profile", Same: "none"},
	{Name: "power_profile.grandmasterID", Note: forPower, Moot: true},
	{Name: "power_profile.2011.grandmasterTimeInaccuracy", Note: forPower, Moot: true},
	{Name: "power_profile.2011.networkTimeInaccuracy", Note: forPower, Moot: true},
	{Name: "power_profile.2017.totalTimeInaccuracy", Note: forPower, Moot: true},

	// ts2phc.
	{Name: "ts2phc.tod_source", Default: "generic", Key: "time_of_day under [[pps_in]]"},
	{Name: "ts2phc.nmea_serialport", Default: "/dev/ttyS0", Key: "time_of_day under [[pps_in]]"},
	{Name: "ts2phc.nmea_baudrate", Default: "9600", Key: "baud under [[pps_in]]"},
	{Name: "ts2phc.pin_index", Default: "0", Key: "pin under [[pps_in]]"},
	{Name: "ts2phc.channel", Default: "0", Key: "channel under [[pps_in]]"},
	{Name: "ts2phc.master", Default: "0", Key: "a [[pps_out]] table", Same: "0"},
	{Name: "ts2phc.extts_polarity", Default: "rising", Note: "gptpd takes the rising edge, and tells it from the other by itself", Same: "rising both"},
	{Name: "ts2phc.extts_correction", Default: "0", Note: "gptpd takes the pulse as it comes", Same: "0"},
	{Name: "ts2phc.pulsewidth", Note: "gptpd tells the edges apart by itself", Moot: true},
	{Name: "ts2phc.pulserate", Default: "1", Note: "gptpd takes one pulse a second", Same: "1"},
	{Name: "ts2phc.perout_phase", Default: "-1", Note: "gptpd's pulse is on the second", Same: "-1 0"},
	{Name: "ts2phc.pin_name", Note: "give the pin's number instead"},
	{Name: "ts2phc.holdover", Note: "gptpd goes on counting pulses while the time of day is missing", Moot: true},
	{Name: "ts2phc.nmea_delay", Default: "0", Note: "a sentence must come within a second of its pulse", Same: "0"},
	{Name: "ts2phc.nmea_remote_host", Note: `gptpd reads NMEA from a serial device, or through time_of_day = "gpsd"`},
	{Name: "ts2phc.nmea_remote_port", Note: `gptpd reads NMEA from a serial device, or through time_of_day = "gpsd"`},
	{Name: "ts2phc.external_pps", Default: "0", Note: "gptpd takes the time of day from the system, gpsd or NMEA", Same: "0"},
}
