# docs/operations.md says what to do about each of these.
groups:
  - name: cablegram
    rules:
      - alert: CablegramNoApi
        expr: absent(cablegram_events_accepted_total)
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: No API replica is being scraped, so events may be refused.

      - alert: CablegramNoDispatcher
        expr: absent(cablegram_attempts_in_flight)
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: No dispatcher is being scraped, so nothing may be sent.

      - alert: CablegramNotReady
        expr: cablegram_ready == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} is not ready."

      - alert: CablegramApiErrors
        expr: |
          sum(rate(cablegram_http_request_duration_seconds_count{status=~"5.."}[5m]))
            / sum(rate(cablegram_http_request_duration_seconds_count[5m])) > 0.01
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: Over 1% of API requests get a server error.

      - alert: CablegramDeliveriesLate
        expr: max(cablegram_backlog_oldest_age_seconds) > 300
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: A delivery that could be sent has been due for over five minutes.

      - alert: CablegramLocalFaults
        expr: sum by (cause) (rate(cablegram_local_faults_total[2m])) > 0
        for: 3m
        labels: { severity: critical }
        annotations:
          summary: "A fault on our side ({{ $labels.cause }}) is holding deliveries back."

      - alert: CablegramMostAttemptsFail
        expr: |
          sum(rate(cablegram_attempts_total{outcome=~"dns|connect|tls|timeout"}[10m]))
            / sum(rate(cablegram_attempts_total[10m])) > 0.5
          and sum(rate(cablegram_attempts_total[10m])) > 1
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: Most attempts get no response, which suggests a fault on our side.

      - alert: CablegramBrokerDown
        expr: cablegram_broker_connected == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} is not connected to its broker."

      - alert: CablegramJobsDropped
        expr: sum(rate(cablegram_broker_jobs_dropped_total[5m])) > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: The broker is not taking jobs, so deliveries wait for the sweep.

      - alert: CablegramGarbageInQueue
        expr: sum(increase(cablegram_broker_garbage_messages_total[15m])) > 0
        labels: { severity: warning }
        annotations:
          summary: Something other than Cablegram publishes to its queue.

      - alert: CablegramPoolExhausted
        expr: min_over_time(cablegram_pool_waiting[5m]) > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} keeps waiting for a PostgreSQL connection."

      - alert: CablegramLeasesLost
        expr: sum(increase(cablegram_late_results_total[15m])) > 0
        labels: { severity: warning }
        annotations:
          summary: A dispatcher outlived its leases, so receivers may have had duplicates.

      - alert: CablegramChoreFailing
        expr: increase(cablegram_chore_failures_total[10m]) >= 3
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "The chore {{ $labels.chore }} keeps failing on {{ $labels.instance }}."

      - alert: CablegramChoreStalled
        expr: time() - cablegram_chore_last_success_timestamp_seconds > 900
        labels: { severity: critical }
        annotations:
          summary: "The chore {{ $labels.chore }} has not succeeded on {{ $labels.instance }} for 15 minutes."

      - alert: CablegramMailNotSent
        expr: |
          sum(increase(cablegram_mail_total{outcome=~"deferred|failed"}[1h])) > 12
          unless sum(increase(cablegram_mail_total{outcome="sent"}[1h])) > 0
        labels: { severity: warning }
        annotations:
          summary: The mail server has taken none of the last hour's messages.

      - alert: CablegramOldSnapshot
        expr: max(cablegram_oldest_snapshot_age_seconds) > 1200
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: A snapshot has kept VACUUM from cleaning the queue for over 20 minutes.

      - alert: CablegramOutboxLate
        expr: max by (job) (cablegram_outbox_oldest_age_seconds) > 300
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "A row has waited for over five minutes in the outbox of {{ $labels.job }}."

      - alert: CablegramOutboxRefusals
        expr: max by (job) (cablegram_outbox_refused) > 0
        labels: { severity: warning }
        annotations:
          summary: "The outbox of {{ $labels.job }} holds rows that were refused."
