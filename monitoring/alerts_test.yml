# Run with "promtool test rules alerts_test.yml". In each test the instance "bad"
# must raise the alert, and "good", which comes close, must not.
rule_files: [alerts.yml]
evaluation_interval: 1m
tests:
  - name: GptpDown
    interval: 1m
    input_series:
      - {series: 'up{job="gptpd", instance="bad"}', values: '1 1 0x10'}
      - {series: 'up{job="gptpd", instance="good"}', values: '1x12'}
    alert_rule_test:
      - eval_time: 4m
        alertname: GptpDown
        exp_alerts:
          - exp_labels: {severity: critical, job: gptpd, instance: bad}
            exp_annotations:
              summary: 'gptpd on bad does not answer'
              description: 'The daemon is stopped, stuck or out of reach. See "systemctl status gptpd".'

  - name: GptpNotSynchronised
    interval: 1m
    input_series:
      - {series: 'gptp_synchronised{job="gptpd", instance="bad"}', values: '1 1 0x10'}
      - {series: 'gptp_synchronised{job="gptpd", instance="good"}', values: '1 1 1 1 0 1x7'}
    alert_rule_test:
      - eval_time: 4m
        alertname: GptpNotSynchronised
        exp_alerts:
          - exp_labels: {severity: critical, job: gptpd, instance: bad}
            exp_annotations:
              summary: 'bad is neither locked nor grandmaster'
              description: '"gptpd status" says why.'

  - name: GptpHoldover
    interval: 1m
    input_series:
      - {series: 'gptp_holdover_seconds{job="gptpd", instance="bad"}', values: '0+60x12'}
      - {series: 'gptp_holdover_seconds{job="gptpd", instance="good"}', values: '0 0 0 0 30 0x7'}
    alert_rule_test:
      - eval_time: 4m
        alertname: GptpHoldover
        exp_alerts:
          - exp_labels: {severity: warning, job: gptpd, instance: bad}
            exp_annotations:
              summary: 'bad has had no source of time for over a minute'
              description: 'It carries on the time of a grandmaster that it no longer hears, and drifts from it.'

  - name: GptpAlarm
    interval: 1m
    input_series:
      - {series: 'gptp_alarm{job="gptpd", instance="bad", name="rival"}', values: '1x12'}
    alert_rule_test:
      - eval_time: 4m
        alertname: GptpAlarm
        exp_alerts:
          - exp_labels: {severity: critical, job: gptpd, instance: bad, name: rival}
            exp_annotations:
              summary: 'bad has the alarm rival'
              description: '"gptpd status" gives its text.'

  - name: GptpErrorBoundHigh
    interval: 1m
    input_series:
      - {series: 'gptp_error_bound_seconds{job="gptpd", instance="bad"}', values: '0.000002x12'}
      - {series: 'gptp_error_budget_seconds{job="gptpd", instance="bad", term="estimate"}', values: '0.0000005x12'}
      - {series: 'gptp_error_budget_seconds{job="gptpd", instance="bad", term="holdover"}', values: '0.0000015x12'}
      - {series: 'gptp_error_budget_seconds{job="gptpd", instance="bad", term="source"}', values: '0.1x12'}
      - {series: 'gptp_error_bound_seconds{job="gptpd", instance="good"}', values: '0.000002x12'}
      - {series: 'gptp_clock_hardware{job="gptpd", instance="bad", clock="c"}', values: '1x12'}
      - {series: 'gptp_clock_hardware{job="gptpd", instance="good", clock="c"}', values: '0x12'}
    alert_rule_test:
      - eval_time: 4m
        alertname: GptpErrorBoundHigh
        exp_alerts:
          - exp_labels: {severity: warning, job: gptpd, instance: bad}
            exp_annotations:
              summary: 'bad may be more than 1 us off'
              description: 'The largest term of its error bound is holdover. "gptpd status" says what would shrink it.'

  - name: GptpSourceDriftingAway
    interval: 1m
    input_series:
      - {series: 'gptp_error_budget_seconds{job="gptpd", instance="bad", term="source"}', values: '0+0.00001x12'}
      - {series: 'gptp_error_budget_seconds{job="gptpd", instance="coarse", term="source"}', values: '0.001x12'}
      - {series: 'gptp_error_budget_seconds{job="gptpd", instance="changed", term="source"}', values: '0x4 0.001x7'}
    alert_rule_test:
      - eval_time: 9m
        alertname: GptpSourceDriftingAway
        exp_alerts:
          - exp_labels: {severity: warning, job: gptpd, instance: bad, term: source}
            exp_annotations:
              summary: 'The grandmaster of bad drifts away from its source'
              description: 'It has lost that source, or refuses it. See the status of the grandmaster.'

  - name: GptpOffsetSpikes
    interval: 1m
    input_series:
      - {series: 'gptp_absolute_offset_seconds_count{job="gptpd", instance="bad"}', values: '0+480x12'}
      - {series: 'gptp_absolute_offset_seconds_count{job="gptpd", instance="good"}', values: '0+480x12'}
      - {series: 'gptp_absolute_offset_seconds_bucket{job="gptpd", instance="bad", le="1e-06"}', values: '0 480 959+480x10'}
      - {series: 'gptp_absolute_offset_seconds_bucket{job="gptpd", instance="good", le="1e-06"}', values: '0+480x12'}
      - {series: 'gptp_clock_hardware{job="gptpd", instance="bad", clock="c"}', values: '1x12'}
      - {series: 'gptp_clock_hardware{job="gptpd", instance="good", clock="c"}', values: '1x12'}
    alert_rule_test:
      - eval_time: 4m
        alertname: GptpOffsetSpikes
        exp_alerts:
          - exp_labels: {severity: warning, job: gptpd, instance: bad}
            exp_annotations:
              summary: 'bad measured an offset of more than 1 us'
              description: 'The histogram sees every Sync, so the spike may lie between two scrapes.'

  - name: GptpGrandmasterFlapping
    interval: 1m
    input_series:
      - {series: 'gptp_domain_grandmaster_changes_total{job="gptpd", instance="bad", domain="0"}', values: '0+1x12'}
      - {series: 'gptp_domain_grandmaster_changes_total{job="gptpd", instance="good", domain="0"}', values: '1 1 1 3x9'}
    alert_rule_test:
      - eval_time: 8m
        alertname: GptpGrandmasterFlapping
        exp_alerts:
          - exp_labels: {severity: warning, job: gptpd, instance: bad, domain: '0'}
            exp_annotations:
              summary: 'The grandmaster of domain 0 keeps changing for bad'
              description: 'A link or a grandmaster comes and goes.'

  - name: GptpLinkLost
    interval: 1m
    input_series:
      - {series: 'gptp_domain_port_as_capable{job="gptpd", instance="bad", domain="0", interface="eth0"}', values: '1 1 0x10'}
      - {series: 'gptp_domain_port_as_capable{job="gptpd", instance="good", domain="0", interface="eth0"}', values: '0x12'}
    alert_rule_test:
      - eval_time: 4m
        alertname: GptpLinkLost
        exp_alerts:
          - exp_labels: {severity: warning, job: gptpd, instance: bad, domain: '0', interface: eth0}
            exp_annotations:
              summary: 'eth0 on bad no longer carries time in domain 0'
              description: '"gptpd status" says why.'

  - name: GptpLinkUnusable
    interval: 1m
    input_series:
      - {series: 'gptp_domain_port_reason{job="gptpd", instance="bad", domain="0", interface="eth0", reason="delay_over_limit"}', values: '1x12'}
      - {series: 'gptp_domain_port_reason{job="gptpd", instance="good", domain="0", interface="eth0", reason="link_down"}', values: '1x12'}
    alert_rule_test:
      - eval_time: 6m
        alertname: GptpLinkUnusable
        exp_alerts:
          - exp_labels: {severity: warning, job: gptpd, instance: bad, domain: '0', interface: eth0, reason: delay_over_limit}
            exp_annotations:
              summary: 'eth0 on bad cannot carry time: delay_over_limit'
              description: '"gptpd status" names the setting to change.'

  - name: GptpLinkDelayNearLimit
    interval: 1m
    input_series:
      - {series: 'gptp_port_link_delay_seconds{job="gptpd", instance="bad", interface="eth0"}', values: '0.00000078x12'}
      - {series: 'gptp_port_link_delay_seconds{job="gptpd", instance="good", interface="eth0"}', values: '0.00000078x12'}
      - {series: 'gptp_port_max_link_delay_seconds{job="gptpd", instance="bad", interface="eth0"}', values: '0.0000008x12'}
      - {series: 'gptp_port_max_link_delay_seconds{job="gptpd", instance="good", interface="eth0"}', values: '0x12'}
    alert_rule_test:
      - eval_time: 11m
        alertname: GptpLinkDelayNearLimit
        exp_alerts:
          - exp_labels: {severity: warning, job: gptpd, instance: bad, interface: eth0}
            exp_annotations:
              summary: 'The delay of eth0 on bad is over 90% of its limit'
              description: 'Set ingress_latency and egress_latency, or raise max_link_delay.'

  - name: GptpTimestampsLost
    interval: 1m
    input_series:
      - {series: 'gptp_port_dropped_total{job="gptpd", instance="bad", interface="eth0", reason="tx_timestamp_lost"}', values: '0+60x12'}
      - {series: 'gptp_port_dropped_total{job="gptpd", instance="good", interface="eth0", reason="tx_timestamp_lost"}', values: '0+1x12'}
    alert_rule_test:
      - eval_time: 6m
        alertname: GptpTimestampsLost
        exp_alerts:
          - exp_labels: {severity: warning, job: gptpd, instance: bad, interface: eth0, reason: tx_timestamp_lost}
            exp_annotations:
              summary: 'eth0 on bad loses timestamps'
              description: '"gptpd doctor" checks the NIC and its queue discipline.'

  - name: GptpTimestampsPoor
    interval: 1m
    input_series:
      - {series: 'gptp_port_timestamps_poor{job="gptpd", instance="bad", interface="eth0"}', values: '1x12'}
      - {series: 'gptp_port_timestamps_poor{job="gptpd", instance="good", interface="eth0"}', values: '0x5 1x6'}
    alert_rule_test:
      - eval_time: 11m
        alertname: GptpTimestampsPoor
        exp_alerts:
          - exp_labels: {severity: warning, job: gptpd, instance: bad, interface: eth0}
            exp_annotations:
              summary: 'The timestamps of eth0 on bad are noisy or often fail'
              description: '"gptpd status" says which.'

  - name: GptpNeighbourOutOfSync
    interval: 1m
    input_series:
      - {series: 'gptp_port_neighbour_offset_seconds{job="gptpd", instance="bad", interface="eth0"}', values: '-0.000002x12'}
      - {series: 'gptp_port_link_delay_spread_seconds{job="gptpd", instance="bad", interface="eth0"}', values: '0.000000005x12'}
      - {series: 'gptp_port_neighbour_offset_seconds{job="gptpd", instance="good", interface="eth0"}', values: '0.000005x12'}
      - {series: 'gptp_port_link_delay_spread_seconds{job="gptpd", instance="good", interface="eth0"}', values: '0.000002x12'}
    alert_rule_test:
      - eval_time: 4m
        alertname: GptpNeighbourOutOfSync
        exp_alerts:
          - exp_labels: {severity: warning, job: gptpd, instance: bad, interface: eth0}
            exp_annotations:
              summary: 'The device on eth0 of bad is not keeping network time'
              description: 'It has followed this port before. "gptpd status" gives its offset; look at its own daemon.'

  - name: GptpClockJumped
    interval: 1m
    input_series:
      - {series: 'gptp_clock_jumps_total{job="gptpd", instance="bad", clock="c"}', values: '0 0 1x10'}
      - {series: 'gptp_clock_jumps_total{job="gptpd", instance="good", clock="c"}', values: '1x12'}
    alert_rule_test:
      - eval_time: 4m
        alertname: GptpClockJumped
        exp_alerts:
          - exp_labels: {severity: warning, job: gptpd, instance: bad, clock: c}
            exp_annotations:
              summary: 'Something else set c on bad'
              description: 'Another program steers the clock, or its driver reloads it when the link comes up.'

  - name: GptpStalls
    interval: 1m
    input_series:
      - {series: 'gptp_stalls_total{job="gptpd", instance="bad"}', values: '0+1x12'}
      - {series: 'gptp_stalls_total{job="gptpd", instance="good"}', values: '0 1x11'}
    alert_rule_test:
      - eval_time: 8m
        alertname: GptpStalls
        exp_alerts:
          - exp_labels: {severity: warning, job: gptpd, instance: bad}
            exp_annotations:
              summary: 'gptpd on bad keeps getting no CPU'
              description: 'Set realtime_priority and lock_memory under [process].'

  - name: GptpNotRedundant
    interval: 1m
    input_series:
      - {series: 'gptp_redundancy_redundant{job="gptpd", instance="bad", mode="vote"}', values: '1 0x11'}
      - {series: 'gptp_redundancy_redundant{job="gptpd", instance="good", mode="vote"}', values: '1x12'}
    alert_rule_test:
      - eval_time: 4m
        alertname: GptpNotRedundant
        exp_alerts:
          - exp_labels: {severity: warning, job: gptpd, instance: bad, mode: vote}
            exp_annotations:
              summary: 'The time on bad would not survive another fault'
              description: '"gptpd status" shows which domain is silent or outvoted.'

  - name: GptpPulsesFaulty
    interval: 1m
    input_series:
      - {series: 'gptp_pps_in_faults_total{job="gptpd", instance="bad", interface="eth0", pin="0", fault="false_pulse"}', values: '0+6x20'}
      - {series: 'gptp_pps_in_faults_total{job="gptpd", instance="good", interface="eth0", pin="0", fault="false_pulse"}', values: '0+1x20'}
    alert_rule_test:
      - eval_time: 18m
        alertname: GptpPulsesFaulty
        exp_alerts:
          - exp_labels: {severity: warning, job: gptpd, instance: bad, interface: eth0, pin: "0", fault: false_pulse}
            exp_annotations:
              summary: 'The receiver on eth0 of bad keeps giving a false_pulse'
              description: 'Check its cables, and the speed of its serial line.'

  - name: GptpLeapTableExpired
    interval: 1m
    input_series:
      - {series: 'gptp_pps_in_leap_table_expired{job="gptpd", instance="bad"}', values: '1x3'}
      - {series: 'gptp_pps_in_leap_table_expired{job="gptpd", instance="good"}', values: '0x3'}
    alert_rule_test:
      - eval_time: 2m
        alertname: GptpLeapTableExpired
        exp_alerts:
          - exp_labels: {severity: warning, job: gptpd, instance: bad}
            exp_annotations:
              summary: 'bad could not announce a leap second'
              description: 'Update tzdata, or set leap_file.'

  - name: GptpNotPublishing
    interval: 1m
    input_series:
      - {series: 'gptp_published_active{job="gptpd", instance="bad", format="gptpd"}', values: '0x3'}
      - {series: 'gptp_published_active{job="gptpd", instance="good", format="gptpd"}', values: '1x3'}
    alert_rule_test:
      - eval_time: 2m
        alertname: GptpNotPublishing
        exp_alerts:
          - exp_labels: {severity: warning, job: gptpd, instance: bad, format: gptpd}
            exp_annotations:
              summary: 'Applications on bad get no time from gptpd'
              description: '"gptpd status" says why.'

  - name: GptpSystemClockInactive
    interval: 1m
    input_series:
      - {series: 'gptp_system_clock_active{job="gptpd", instance="bad", mode="follow"}', values: '0x12'}
      - {series: 'gptp_system_clock_active{job="gptpd", instance="good", mode="follow"}', values: '0 0 1x10'}
    alert_rule_test:
      - eval_time: 6m
        alertname: GptpSystemClockInactive
        exp_alerts:
          - exp_labels: {severity: warning, job: gptpd, instance: bad, mode: follow}
            exp_annotations:
              summary: 'System clock mode follow has no effect on bad'
              description: '"gptpd status" says why.'

  - name: GptpAuthenticationFailing
    interval: 1m
    input_series:
      - {series: 'gptp_port_dropped_total{job="gptpd", instance="bad", interface="eth0", reason="auth_altered"}', values: '0+1x10'}
      - {series: 'gptp_port_dropped_total{job="gptpd", instance="restarted", interface="eth0", reason="auth_replayed"}', values: '0 0 20x8'}
      - {series: 'gptp_port_dropped_total{job="gptpd", instance="good", interface="eth0", reason="other_domain"}', values: '0+60x10'}
    alert_rule_test:
      - eval_time: 7m
        alertname: GptpAuthenticationFailing
        exp_alerts:
          - exp_labels: {severity: warning, job: gptpd, instance: bad, interface: eth0, reason: auth_altered}
            exp_annotations:
              summary: 'eth0 on bad keeps dropping frames as auth_altered'
              description: '"gptpd status" gives the sender of the last one.'

  - name: GptpSensorLost
    interval: 1m
    input_series:
      - {series: 'gptp_port_sensors{job="gptpd", instance="bad", interface="eth1", protocol="1588-l2"}', values: '4 4 3x4'}
      - {series: 'gptp_port_sensors{job="gptpd", instance="good", interface="eth1", protocol="1588-l2"}', values: '0 2 4x4'}
    alert_rule_test:
      - eval_time: 4m
        alertname: GptpSensorLost
        exp_alerts:
          - exp_labels: {severity: warning, job: gptpd, instance: bad, interface: eth1, protocol: 1588-l2}
            exp_annotations:
              summary: 'A sensor on eth1 of bad no longer asks for the time'
              description: '"gptpd status" lists those that still do.'

  - name: GptpPulsesLost
    interval: 1m
    input_series:
      - {series: 'gptp_pps_in_locked{job="gptpd", instance="bad", interface="eth0", pin="0"}', values: '1 0x8'}
      - {series: 'gptp_pps_in_locked{job="gptpd", instance="good", interface="eth0", pin="0"}', values: '0 0 0 1x6'}
    alert_rule_test:
      - eval_time: 7m
        alertname: GptpPulsesLost
        exp_alerts:
          - exp_labels: {severity: warning, job: gptpd, instance: bad, interface: eth0, pin: "0"}
            exp_annotations:
              summary: 'The pulses on eth0 of bad give no time'
              description: '"gptpd status" says why.'

  - name: GptpPulseOutputStopped
    interval: 1m
    input_series:
      - {series: 'gptp_pps_out_running{job="gptpd", instance="bad", interface="eth0", pin="1"}', values: '0x3'}
      - {series: 'gptp_synchronised{job="gptpd", instance="bad"}', values: '1x3'}
      - {series: 'gptp_pps_out_running{job="gptpd", instance="waiting", interface="eth0", pin="1"}', values: '0x3'}
      - {series: 'gptp_synchronised{job="gptpd", instance="waiting"}', values: '0x3'}
      - {series: 'gptp_pps_out_running{job="gptpd", instance="good", interface="eth0", pin="1"}', values: '1x3'}
      - {series: 'gptp_synchronised{job="gptpd", instance="good"}', values: '1x3'}
    alert_rule_test:
      - eval_time: 2m
        alertname: GptpPulseOutputStopped
        exp_alerts:
          - exp_labels: {severity: warning, job: gptpd, instance: bad, interface: eth0, pin: "1"}
            exp_annotations:
              summary: 'Pin 1 of eth0 on bad makes no pulses'
              description: '"gptpd status" says why.'

  - name: GptpTwoGrandmasters
    interval: 1m
    input_series:
      - {series: 'gptp_domain_grandmaster_info{job="gptpd", instance="a", site="bad", domain="0", grandmaster="A"}', values: '1x12'}
      - {series: 'gptp_domain_synchronised{job="gptpd", instance="a", site="bad", domain="0"}', values: '1x12'}
      - {series: 'gptp_domain_grandmaster_info{job="gptpd", instance="b", site="bad", domain="0", grandmaster="B"}', values: '1x12'}
      - {series: 'gptp_domain_synchronised{job="gptpd", instance="b", site="bad", domain="0"}', values: '1x12'}
      - {series: 'gptp_domain_grandmaster_info{job="gptpd", instance="c", site="good", domain="0", grandmaster="C"}', values: '1x12'}
      - {series: 'gptp_domain_synchronised{job="gptpd", instance="c", site="good", domain="0"}', values: '1x12'}
      - {series: 'gptp_domain_grandmaster_info{job="gptpd", instance="c", site="good", domain="1", grandmaster="D"}', values: '1x12'}
      - {series: 'gptp_domain_synchronised{job="gptpd", instance="c", site="good", domain="1"}', values: '1x12'}
      - {series: 'gptp_domain_grandmaster_info{job="gptpd", instance="d", site="good", domain="0", grandmaster="C"}', values: '1x12'}
      - {series: 'gptp_domain_synchronised{job="gptpd", instance="d", site="good", domain="0"}', values: '1x12'}
      - {series: 'gptp_domain_grandmaster_info{job="gptpd", instance="e", site="good", domain="0", grandmaster="E"}', values: '1x12'}
      - {series: 'gptp_domain_synchronised{job="gptpd", instance="e", site="good", domain="0"}', values: '0x12'}
      - {series: 'gptp_domain_grandmaster_info{job="gptpd", instance="f", site="good", domain="0", grandmaster="F"}', values: '1x12'}
      - {series: 'gptp_domain_synchronised{job="gptpd", instance="f", site="good", domain="0"}', values: '0 0 0 1 1 0x7'}
    alert_rule_test:
      - eval_time: 4m
        alertname: GptpTwoGrandmasters
        exp_alerts:
          - exp_labels: {severity: critical, job: gptpd, site: bad, domain: "0"}
            exp_annotations:
              summary: 'Domain 0 has 2 grandmasters at bad'
              description: 'The network is split, and each part keeps its own time. "gptpd network" shows where.'
