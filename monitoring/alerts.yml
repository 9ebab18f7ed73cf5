# Prometheus alert rules for gptpd, which is scraped as the job "gptpd".
groups:
  - name: gptpd
    rules:
      - alert: GptpDown
        expr: up{job="gptpd"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: 'gptpd on {{ $labels.instance }} does not answer'
          description: 'The daemon is stopped, stuck or out of reach. See "systemctl status gptpd".'

      - alert: GptpNotSynchronised
        expr: gptp_synchronised == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: '{{ $labels.instance }} is neither locked nor grandmaster'
          description: '"gptpd status" says why.'

      # A backup that has taken over is synchronised, so only this shows that the real source is gone.
      - alert: GptpHoldover
        expr: gptp_holdover_seconds > 60
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.instance }} has had no source of time for over a minute'
          description: 'It carries on the time of a grandmaster that it no longer hears, and drifts from it.'

      - alert: GptpAlarm
        expr: gptp_alarm == 1
        labels: {severity: critical}
        annotations:
          summary: '{{ $labels.instance }} has the alarm {{ $labels.name }}'
          description: '"gptpd status" gives its text.'

      # Software timestamps cannot meet 1 us, so this and the next leave them out.
      - alert: GptpErrorBoundHigh
        expr: |
          gptp_error_bound_seconds > 1e-6
          and on (job, instance) max by (job, instance) (gptp_clock_hardware) == 1
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.instance }} may be more than 1 us off'
          description: >-
            The largest term of its error bound is
            {{ range printf "topk(1, gptp_error_budget_seconds{job=%q, instance=%q, term!~'asymmetry|source'})" $labels.job $labels.instance | query }}{{ .Labels.term }}{{ end }}.
            "gptpd status" says what would shrink it.

      # A node stays locked to a grandmaster that has lost its source, and that one may not be scraped.
      - alert: GptpSourceDriftingAway
        expr: delta(gptp_error_budget_seconds{term="source"}[5m]) > 10e-6
        for: 6m
        labels: {severity: warning}
        annotations:
          summary: 'The grandmaster of {{ $labels.instance }} drifts away from its source'
          description: 'It has lost that source, or refuses it. See the status of the grandmaster.'

      - alert: GptpOffsetSpikes
        expr: |
          increase(gptp_absolute_offset_seconds_count[5m])
            - ignoring (le) increase(gptp_absolute_offset_seconds_bucket{le="1e-06"}[5m]) > 0.5
          and on (job, instance) max by (job, instance) (gptp_clock_hardware) == 1
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.instance }} measured an offset of more than 1 us'
          description: 'The histogram sees every Sync, so the spike may lie between two scrapes.'

      - alert: GptpGrandmasterFlapping
        expr: increase(gptp_domain_grandmaster_changes_total[10m]) > 4
        labels: {severity: warning}
        annotations:
          summary: 'The grandmaster of domain {{ $labels.domain }} keeps changing for {{ $labels.instance }}'
          description: 'A link or a grandmaster comes and goes.'

      # A site is the nodes of one job that have the same label "site", or none. Give each separate network its own.
      # A node with no link names itself, and leads nobody.
      - alert: GptpTwoGrandmasters
        expr: |
          count by (job, site, domain) (
            count by (job, site, domain, grandmaster) (
              gptp_domain_grandmaster_info and on (job, instance, domain) gptp_domain_synchronised == 1
            )
          ) > 1
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: 'Domain {{ $labels.domain }} has {{ $value }} grandmasters{{ with $labels.site }} at {{ . }}{{ end }}'
          description: 'The network is split, and each part keeps its own time. "gptpd network" shows where.'

      # Only a link that worked in the last hour, as a bridge's unused ports never do.
      - alert: GptpLinkLost
        expr: |
          gptp_domain_port_as_capable == 0
          and max_over_time(gptp_domain_port_as_capable[1h]) == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.interface }} on {{ $labels.instance }} no longer carries time in domain {{ $labels.domain }}'
          description: '"gptpd status" says why.'

      # The reasons left out are those of a port with no gPTP neighbour in the domain.
      - alert: GptpLinkUnusable
        expr: gptp_domain_port_reason{reason!~"off|disabled|link_down|measuring|no_response|domain_unsupported|no_sensor|no_time"} == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.interface }} on {{ $labels.instance }} cannot carry time: {{ $labels.reason }}'
          description: '"gptpd status" names the setting to change.'

      - alert: GptpLinkDelayNearLimit
        expr: gptp_port_link_delay_seconds > 0.9 * (gptp_port_max_link_delay_seconds > 0)
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: 'The delay of {{ $labels.interface }} on {{ $labels.instance }} is over 90% of its limit'
          description: 'Set ingress_latency and egress_latency, or raise max_link_delay.'

      - alert: GptpTimestampsLost
        expr: rate(gptp_port_dropped_total{reason=~"tx_timestamp_lost|rx_timestamp_missing"}[5m]) > 0.1
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.interface }} on {{ $labels.instance }} loses timestamps'
          description: '"gptpd doctor" checks the NIC and its queue discipline.'

      - alert: GptpTimestampsPoor
        expr: gptp_port_timestamps_poor == 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: 'The timestamps of {{ $labels.interface }} on {{ $labels.instance }} are noisy or often fail'
          description: '"gptpd status" says which.'

      # The spread allows for a neighbour with software timestamps.
      - alert: GptpNeighbourOutOfSync
        expr: abs(gptp_port_neighbour_offset_seconds) > 1e-6 + 4 * gptp_port_link_delay_spread_seconds
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: 'The device on {{ $labels.interface }} of {{ $labels.instance }} is not keeping network time'
          description: 'It has followed this port before. "gptpd status" gives its offset; look at its own daemon.'

      # A neighbour's restart costs a few frames as replayed, which is over before the 5 minutes are.
      - alert: GptpAuthenticationFailing
        expr: increase(gptp_port_dropped_total{reason=~"auth_.*"}[3m]) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.interface }} on {{ $labels.instance }} keeps dropping frames as {{ $labels.reason }}'
          description: '"gptpd status" gives the sender of the last one.'

      - alert: GptpSensorLost
        expr: gptp_port_sensors < max_over_time(gptp_port_sensors[1h])
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: 'A sensor on {{ $labels.interface }} of {{ $labels.instance }} no longer asks for the time'
          description: '"gptpd status" lists those that still do.'

      - alert: GptpClockJumped
        expr: increase(gptp_clock_jumps_total[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: 'Something else set {{ $labels.clock }} on {{ $labels.instance }}'
          description: 'Another program steers the clock, or its driver reloads it when the link comes up.'

      - alert: GptpStalls
        expr: increase(gptp_stalls_total[10m]) > 2
        labels: {severity: warning}
        annotations:
          summary: 'gptpd on {{ $labels.instance }} keeps getting no CPU'
          description: 'Set realtime_priority and lock_memory under [process].'

      - alert: GptpNotRedundant
        expr: gptp_redundancy_redundant == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: 'The time on {{ $labels.instance }} would not survive another fault'
          description: '"gptpd status" shows which domain is silent or outvoted.'

      # With a second receiver or grandmaster there is no holdover, so only this shows the loss.
      - alert: GptpPulsesLost
        expr: gptp_pps_in_locked == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: 'The pulses on {{ $labels.interface }} of {{ $labels.instance }} give no time'
          description: '"gptpd status" says why.'

      - alert: GptpPulseOutputStopped
        expr: gptp_pps_out_running == 0 and on (job, instance) gptp_synchronised == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: 'Pin {{ $labels.pin }} of {{ $labels.interface }} on {{ $labels.instance }} makes no pulses'
          description: '"gptpd status" says why.'

      - alert: GptpPulsesFaulty
        expr: rate(gptp_pps_in_faults_total{fault!="no_fix"}[5m]) > 0.05
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: 'The receiver on {{ $labels.interface }} of {{ $labels.instance }} keeps giving a {{ $labels.fault }}'
          description: 'Check its cables, and the speed of its serial line.'

      - alert: GptpLeapTableExpired
        expr: gptp_pps_in_leap_table_expired == 1
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.instance }} could not announce a leap second'
          description: 'Update tzdata, or set leap_file.'

      - alert: GptpNotPublishing
        expr: gptp_published_active == 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: 'Applications on {{ $labels.instance }} get no time from gptpd'
          description: '"gptpd status" says why.'

      - alert: GptpSystemClockInactive
        expr: gptp_system_clock_active == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: 'System clock mode {{ $labels.mode }} has no effect on {{ $labels.instance }}'
          description: '"gptpd status" says why.'
