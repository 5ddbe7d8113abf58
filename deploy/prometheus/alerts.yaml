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
          summary: "{{ $labels.instance }} cannot use PostgreSQL."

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
          summary: "{{ $labels.instance }} is not connected to RabbitMQ."

      - alert: CablegramJobsDropped
        expr: sum(rate(cablegram_broker_jobs_dropped_total[5m])) > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: RabbitMQ is not taking jobs, so deliveries wait for the sweep.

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
