# Run by `promtool test rules`: no alert fires for a healthy installation, and all fire for a broken one.
rule_files: [alerts.yaml]

tests:
  - name: healthy
    interval: 1m
    input_series:
      - { series: cablegram_events_accepted_total, values: 0+600x30 }
      - { series: cablegram_attempts_in_flight, values: 5x30 }
      - { series: cablegram_ready, values: 1x30 }
      - { series: 'cablegram_http_request_duration_seconds_count{status="202"}', values: 0+600x30 }
      - { series: 'cablegram_http_request_duration_seconds_count{status="503"}', values: 0+1x30 }
      - { series: cablegram_backlog_oldest_age_seconds, values: 1x30 }
      - { series: 'cablegram_attempts_total{outcome="succeeded"}', values: 0+600x30 }
      - { series: 'cablegram_attempts_total{outcome="timeout"}', values: 0+60x30 }
      - { series: cablegram_broker_connected, values: 1x30 }
      - { series: cablegram_broker_jobs_dropped_total, values: 7x30 }
      - { series: cablegram_broker_garbage_messages_total, values: 7x30 }
      - { series: cablegram_pool_waiting, values: 0x27 3 0 3 }
      - { series: cablegram_late_results_total, values: 7x30 }
      - { series: 'cablegram_local_faults_total{cause="resolver"}', values: 0x20 3x10 }
      - { series: 'cablegram_chore_failures_total{chore="sweep"}', values: 0x15 9x15 }
      - { series: 'cablegram_chore_last_success_timestamp_seconds{chore="reencryption"}', values: 0x9 600x9 1200x10 }
      - { series: cablegram_oldest_snapshot_age_seconds, values: 0x20 0+60x10 }
      - { series: cablegram_outbox_oldest_age_seconds, values: 0x26 0+60x4 }
      - { series: cablegram_outbox_refused, values: 2x20 0x10 }
      - { series: 'cablegram_mail_total{outcome="deferred"}', values: 0+1x30 }
      - { series: 'cablegram_mail_total{outcome="sent"}', values: 0x20 1x10 }
    promql_expr_test:
      - { expr: ALERTS, eval_time: 30m, exp_samples: [] }

  - name: broken
    interval: 1m
    input_series:
      - { series: cablegram_ready, values: 0x30 }
      - { series: 'cablegram_http_request_duration_seconds_count{status="202"}', values: 0+600x30 }
      - { series: 'cablegram_http_request_duration_seconds_count{status="503"}', values: 0+60x30 }
      - { series: cablegram_backlog_oldest_age_seconds, values: 0+60x30 }
      - { series: 'cablegram_attempts_total{outcome="succeeded"}', values: 0+60x30 }
      - { series: 'cablegram_attempts_total{outcome="timeout"}', values: 0+600x30 }
      - { series: cablegram_broker_connected, values: 0x30 }
      - { series: cablegram_broker_jobs_dropped_total, values: 0+1x30 }
      - { series: cablegram_broker_garbage_messages_total, values: 0+1x30 }
      - { series: cablegram_pool_waiting, values: 3x30 }
      - { series: cablegram_late_results_total, values: 0+1x30 }
      - { series: 'cablegram_local_faults_total{cause="proxy"}', values: 0+6x30 }
      - { series: 'cablegram_chore_failures_total{chore="sweep"}', values: 0+1x30 }
      - { series: 'cablegram_chore_last_success_timestamp_seconds{chore="sweep"}', values: 0x30 }
      - { series: cablegram_oldest_snapshot_age_seconds, values: 0+60x30 }
      - { series: cablegram_outbox_oldest_age_seconds, values: 0+60x30 }
      - { series: cablegram_outbox_refused, values: 2x30 }
      - { series: 'cablegram_mail_total{outcome="deferred"}', values: 0+1x30 }
    promql_expr_test:
      - expr: count(ALERTS{alertstate="firing"})
        eval_time: 30m
        exp_samples: [{ labels: "{}", value: 18 }]
