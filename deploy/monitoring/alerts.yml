# Alert rules for Prometheus. PerigeeDown needs a scrape job with `perigee` in its name.
groups:
  - name: perigee
    rules:
      - alert: PerigeeDown
        expr: up{job=~".*perigee.*"} == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: '{{ $labels.instance }} cannot be scraped.'

      - alert: PerigeeBroken
        expr: perigee_phase{phase="broken"} == 1
        labels: { severity: critical }
        annotations:
          summary: 'DuckDB has had a fatal error on {{ $labels.instance }}. Restart it.'

      - alert: PerigeeNotReady
        expr: perigee_phase{phase="ready"} == 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.instance }} is not ready. A required source may have failed.'

      - alert: PerigeePostgresDown
        expr: perigee_postgres_up == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: 'Postgres does not answer {{ $labels.instance }}.'

      - alert: PerigeeLakeDown
        expr: perigee_lake_up == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "The lake's catalog does not answer {{ $labels.instance }}."

      - alert: PerigeeLakeUpkeepFails
        expr: increase(perigee_lake_upkeeps_total{outcome="failed"}[3h]) > 1
        labels: { severity: warning }
        annotations:
          summary: "The lake's upkeep keeps failing on {{ $labels.instance }}. Its log says why."

      - alert: PerigeeAuditBacklog
        expr: perigee_audit_backlog_bytes / perigee_audit_backlog_limit_bytes > 0.5
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: 'The audit backlog of {{ $labels.instance }} is over half full. Once it is full, statements are refused.'

      - alert: PerigeeQueriesFail
        expr: |
          sum without (protocol, outcome) (rate(perigee_queries_total{outcome=~"internal|overloaded|unavailable|out_of_memory"}[5m]))
            / sum without (protocol, outcome) (rate(perigee_queries_total[5m])) > 0.05
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: 'Over 5% of the queries on {{ $labels.instance }} fail for reasons of the server.'

      - alert: PerigeeQueriesWait
        expr: histogram_quantile(0.9, rate(perigee_query_wait_seconds_bucket[5m])) > 1
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: 'A tenth of the queries on {{ $labels.instance }} wait over a second for their turn.'

      - alert: PerigeeMemoryHigh
        expr: process_resident_memory_bytes / perigee_process_memory_limit_bytes > 0.9
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} uses over 90% of its container's memory. Lower --memory-limit."

      - alert: PerigeeObjectCacheLarge
        expr: perigee_duckdb_object_cache_bytes / perigee_duckdb_memory_limit_bytes > 0.25
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "Old metadata takes over a quarter of DuckDB's memory on {{ $labels.instance }}. A restart frees it."

      - alert: PerigeeSpillDiskLow
        expr: perigee_spill_disk_free_bytes < 2 ^ 30
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: 'The spill disk of {{ $labels.instance }} has less than 1 GiB free.'

      - alert: PerigeeConnectionsHigh
        expr: perigee_connections / ignoring (protocol) group_left perigee_connections_limit > 0.9
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.instance }} is near --max-connections on {{ $labels.protocol }}.'

      - alert: PerigeeFileHandlesHigh
        expr: (process_open_fds / process_max_fds > 0.8) and on (job, instance) perigee_build_info
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.instance }} uses over 80% of its file handles.'

      - alert: PerigeeEventLoopSlow
        expr: rate(perigee_event_loop_lag_seconds_sum[5m]) > 0.5
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: 'The event loop of {{ $labels.instance }} is held up half of the time.'

      - alert: PerigeeSourceFailing
        expr: |
          max_over_time(perigee_source_state{state="failed"}[5m]) == 1
            unless ignoring (state) max_over_time(perigee_source_state{state="ready"}[5m]) == 1
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: 'The source {{ $labels.source }} keeps failing on {{ $labels.instance }}.'

      - alert: PerigeeSourceStuck
        expr: perigee_source_state{state="loading"} == 1
        for: 1h
        labels: { severity: warning }
        annotations:
          summary: 'The source {{ $labels.source }} has been loading for an hour on {{ $labels.instance }}.'

      - alert: PerigeeLoginsFail
        expr: sum by (job) (increase(perigee_login_failures_total[10m])) > 100
        labels: { severity: warning }
        annotations:
          summary: 'Over 100 logins failed in ten minutes. See `perigee audit list --event login --outcome failed`.'

      - alert: PerigeeLockout
        expr: sum by (job) (increase(perigee_lockouts_total[15m])) > 0
        labels: { severity: info }
        annotations:
          summary: 'An account was locked. See `perigee audit list --event lockout`.'

      - alert: PerigeeTelemetryLost
        expr: sum without (outcome) (rate(perigee_otlp_records_total{outcome!="sent"}[5m])) > 0
        for: 15m
        labels: { severity: info }
        annotations:
          summary: 'Some {{ $labels.signal }} of {{ $labels.instance }} do not reach the collector.'
