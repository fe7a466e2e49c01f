# For `promtool test rules`. Each alert has a server that trips it, and one that comes near and must not.
rule_files: [../../../deploy/monitoring/alerts.yml]
evaluation_interval: 1m
tests:
  - interval: 1m
    input_series:
      - series: up{job="perigee",instance="a"}
        values: '0x30'
      - series: up{job="perigee",instance="well"}
        values: '1x30'
    alert_rule_test:
      - alertname: PerigeeDown
        eval_time: 20m
        exp_alerts:
          - exp_labels: { job: perigee, instance: a, severity: critical }
            exp_annotations:
              summary: 'a cannot be scraped.'

  - interval: 1m
    input_series:
      - series: perigee_phase{job="perigee",instance="a",phase="broken"}
        values: '1x30'
      - series: perigee_phase{job="perigee",instance="well",phase="broken"}
        values: '0x30'
    alert_rule_test:
      - alertname: PerigeeBroken
        eval_time: 20m
        exp_alerts:
          - exp_labels: { job: perigee, instance: a, phase: broken, severity: critical }
            exp_annotations:
              summary: 'DuckDB has had a fatal error on a. Restart it.'

  - interval: 1m
    input_series:
      - series: perigee_phase{job="perigee",instance="a",phase="ready"}
        values: '0x30'
      - series: perigee_phase{job="perigee",instance="well",phase="ready"}
        values: '0x9 1x20'
    alert_rule_test:
      - alertname: PerigeeNotReady
        eval_time: 20m
        exp_alerts:
          - exp_labels: { job: perigee, instance: a, phase: ready, severity: warning }
            exp_annotations:
              summary: 'a is not ready. A required source may have failed.'

  - interval: 1m
    input_series:
      - series: perigee_postgres_up{job="perigee",instance="a"}
        values: '0x30'
      - series: perigee_postgres_up{job="perigee",instance="well"}
        values: '1x19 0 1x9'
    alert_rule_test:
      - alertname: PerigeePostgresDown
        eval_time: 20m
        exp_alerts:
          - exp_labels: { job: perigee, instance: a, severity: critical }
            exp_annotations:
              summary: 'Postgres does not answer a.'

  - interval: 1m
    input_series:
      - series: perigee_lake_up{job="perigee",instance="a"}
        values: '0x30'
      - series: perigee_lake_up{job="perigee",instance="well"}
        values: '1x30'
    alert_rule_test:
      - alertname: PerigeeLakeDown
        eval_time: 20m
        exp_alerts:
          - exp_labels: { job: perigee, instance: a, severity: critical }
            exp_annotations:
              summary: "The lake's catalog does not answer a."

  - interval: 1m
    input_series:
      - series: perigee_lake_upkeeps_total{job="perigee",instance="a",outcome="failed"}
        values: '0x59 1x59 2x60'
      - series: perigee_lake_upkeeps_total{job="perigee",instance="well",outcome="failed"}
        values: '5x180'
    alert_rule_test:
      - alertname: PerigeeLakeUpkeepFails
        eval_time: 3h
        exp_alerts:
          - exp_labels: { job: perigee, instance: a, outcome: failed, severity: warning }
            exp_annotations:
              summary: "The lake's upkeep keeps failing on a. Its log says why."

  - interval: 1m
    input_series:
      - series: perigee_audit_backlog_bytes{job="perigee",instance="a"}
        values: '60x30'
      - series: perigee_audit_backlog_bytes{job="perigee",instance="well"}
        values: '40x30'
      - series: perigee_audit_backlog_limit_bytes{job="perigee",instance="a"}
        values: '100x30'
      - series: perigee_audit_backlog_limit_bytes{job="perigee",instance="well"}
        values: '100x30'
    alert_rule_test:
      - alertname: PerigeeAuditBacklog
        eval_time: 20m
        exp_alerts:
          - exp_labels: { job: perigee, instance: a, severity: critical }
            exp_annotations:
              summary: 'The audit backlog of a is over half full. Once it is full, statements are refused.'

  - interval: 1m
    input_series:
      - series: perigee_queries_total{job="perigee",instance="a",protocol="http",outcome="ok"}
        values: '0+90x30'
      - series: perigee_queries_total{job="perigee",instance="well",protocol="http",outcome="ok"}
        values: '0+50x30'
      - series: perigee_queries_total{job="perigee",instance="a",protocol="ws",outcome="overloaded"}
        values: '0+10x30'
      - series: perigee_queries_total{job="perigee",instance="well",protocol="ws",outcome="overloaded"}
        values: '0+1x30'
      - series: perigee_queries_total{job="perigee",instance="a",protocol="http",outcome="invalid_sql"}
        values: '0x30'
      - series: perigee_queries_total{job="perigee",instance="well",protocol="http",outcome="invalid_sql"}
        values: '0+50x30'
    alert_rule_test:
      - alertname: PerigeeQueriesFail
        eval_time: 20m
        exp_alerts:
          - exp_labels: { job: perigee, instance: a, severity: critical }
            exp_annotations:
              summary: 'Over 5% of the queries on a fail for reasons of the server.'

  - interval: 1m
    input_series:
      - series: perigee_query_wait_seconds_bucket{job="perigee",instance="a",le="1"}
        values: '0+80x30'
      - series: perigee_query_wait_seconds_bucket{job="perigee",instance="well",le="1"}
        values: '0+95x30'
      - series: perigee_query_wait_seconds_bucket{job="perigee",instance="a",le="5"}
        values: '0+100x30'
      - series: perigee_query_wait_seconds_bucket{job="perigee",instance="well",le="5"}
        values: '0+100x30'
      - series: perigee_query_wait_seconds_bucket{job="perigee",instance="a",le="+Inf"}
        values: '0+100x30'
      - series: perigee_query_wait_seconds_bucket{job="perigee",instance="well",le="+Inf"}
        values: '0+100x30'
    alert_rule_test:
      - alertname: PerigeeQueriesWait
        eval_time: 20m
        exp_alerts:
          - exp_labels: { job: perigee, instance: a, severity: warning }
            exp_annotations:
              summary: 'A tenth of the queries on a wait over a second for their turn.'

  - interval: 1m
    input_series:
      - series: process_resident_memory_bytes{job="perigee",instance="a"}
        values: '95x30'
      - series: process_resident_memory_bytes{job="perigee",instance="well"}
        values: '85x30'
      - series: perigee_process_memory_limit_bytes{job="perigee",instance="a"}
        values: '100x30'
      - series: perigee_process_memory_limit_bytes{job="perigee",instance="well"}
        values: '100x30'
    alert_rule_test:
      - alertname: PerigeeMemoryHigh
        eval_time: 20m
        exp_alerts:
          - exp_labels: { job: perigee, instance: a, severity: warning }
            exp_annotations:
              summary: "a uses over 90% of its container's memory. Lower --memory-limit."

  - interval: 1m
    input_series:
      - series: perigee_duckdb_object_cache_bytes{job="perigee",instance="a"}
        values: '26x30'
      - series: perigee_duckdb_object_cache_bytes{job="perigee",instance="well"}
        values: '24x30'
      - series: perigee_duckdb_memory_limit_bytes{job="perigee",instance="a"}
        values: '100x30'
      - series: perigee_duckdb_memory_limit_bytes{job="perigee",instance="well"}
        values: '100x30'
    alert_rule_test:
      - alertname: PerigeeObjectCacheLarge
        eval_time: 20m
        exp_alerts:
          - exp_labels: { job: perigee, instance: a, severity: warning }
            exp_annotations:
              summary: "Old metadata takes over a quarter of DuckDB's memory on a. A restart frees it."

  - interval: 1m
    input_series:
      - series: perigee_spill_disk_free_bytes{job="perigee",instance="a"}
        values: '1000000000x30'
      - series: perigee_spill_disk_free_bytes{job="perigee",instance="well"}
        values: '2000000000x30'
    alert_rule_test:
      - alertname: PerigeeSpillDiskLow
        eval_time: 20m
        exp_alerts:
          - exp_labels: { job: perigee, instance: a, severity: warning }
            exp_annotations:
              summary: 'The spill disk of a has less than 1 GiB free.'

  - interval: 1m
    input_series:
      - series: perigee_connections{job="perigee",instance="a",protocol="resp"}
        values: '95x30'
      - series: perigee_connections{job="perigee",instance="well",protocol="resp"}
        values: '85x30'
      - series: perigee_connections_limit{job="perigee",instance="a"}
        values: '100x30'
      - series: perigee_connections_limit{job="perigee",instance="well"}
        values: '100x30'
    alert_rule_test:
      - alertname: PerigeeConnectionsHigh
        eval_time: 20m
        exp_alerts:
          - exp_labels: { job: perigee, instance: a, protocol: resp, severity: warning }
            exp_annotations:
              summary: 'a is near --max-connections on resp.'

  - interval: 1m
    input_series:
      - series: process_open_fds{job="perigee",instance="a"}
        values: '90x30'
      - series: process_open_fds{job="perigee",instance="well"}
        values: '70x30'
      - series: process_max_fds{job="perigee",instance="a"}
        values: '100x30'
      - series: process_max_fds{job="perigee",instance="well"}
        values: '100x30'
      - series: perigee_build_info{job="perigee",instance="a"}
        values: '1x30'
      - series: perigee_build_info{job="perigee",instance="well"}
        values: '1x30'
      - series: process_open_fds{job="other"}
        values: '99x30'
      - series: process_max_fds{job="other"}
        values: '100x30'
    alert_rule_test:
      - alertname: PerigeeFileHandlesHigh
        eval_time: 20m
        exp_alerts:
          - exp_labels: { job: perigee, instance: a, severity: warning }
            exp_annotations:
              summary: 'a uses over 80% of its file handles.'

  - interval: 1m
    input_series:
      - series: perigee_event_loop_lag_seconds_sum{job="perigee",instance="a"}
        values: '0+40x30'
      - series: perigee_event_loop_lag_seconds_sum{job="perigee",instance="well"}
        values: '0+20x30'
    alert_rule_test:
      - alertname: PerigeeEventLoopSlow
        eval_time: 20m
        exp_alerts:
          - exp_labels: { job: perigee, instance: a, severity: warning }
            exp_annotations:
              summary: 'The event loop of a is held up half of the time.'

  - interval: 1m
    input_series:
      - series: perigee_source_state{job="perigee",instance="a",source="orders",state="failed"}
        values: '1x14 0 1x14'
      - series: perigee_source_state{job="perigee",instance="well",source="orders",state="failed"}
        values: '1x17 0x12'
      - series: perigee_source_state{job="perigee",instance="a",source="orders",state="ready"}
        values: '0x30'
      - series: perigee_source_state{job="perigee",instance="well",source="orders",state="ready"}
        values: '0x17 1x12'
    alert_rule_test:
      - alertname: PerigeeSourceFailing
        eval_time: 20m
        exp_alerts:
          - exp_labels: { job: perigee, instance: a, source: orders, state: failed, severity: warning }
            exp_annotations:
              summary: 'The source orders keeps failing on a.'

  - interval: 1m
    input_series:
      - series: perigee_source_state{job="perigee",instance="a",source="orders",state="loading"}
        values: '1x70'
      - series: perigee_source_state{job="perigee",instance="well",source="orders",state="loading"}
        values: '1x30 0 1x40'
    alert_rule_test:
      - alertname: PerigeeSourceStuck
        eval_time: 65m
        exp_alerts:
          - exp_labels: { job: perigee, instance: a, source: orders, state: loading, severity: warning }
            exp_annotations:
              summary: 'The source orders has been loading for an hour on a.'

  - interval: 1m
    input_series:
      - series: perigee_login_failures_total{job="perigee",instance="a",protocol="http",reason="wrong_password"}
        values: '0+6x30'
      - series: perigee_login_failures_total{job="perigee",instance="well",protocol="http",reason="wrong_password"}
        values: '0+6x30'
      - series: perigee_login_failures_total{job="calm"}
        values: '0+6x30'
    alert_rule_test:
      - alertname: PerigeeLoginsFail
        eval_time: 20m
        exp_alerts:
          - exp_labels: { job: perigee, severity: warning }
            exp_annotations:
              summary: 'Over 100 logins failed in ten minutes. See `perigee audit list --event login --outcome failed`.'

  - interval: 1m
    input_series:
      - series: perigee_lockouts_total{job="perigee",instance="a"}
        values: '0x15 1x15'
      - series: perigee_lockouts_total{job="perigee",instance="well"}
        values: '0x30'
      - series: perigee_lockouts_total{job="calm"}
        values: '3x30'
    alert_rule_test:
      - alertname: PerigeeLockout
        eval_time: 20m
        exp_alerts:
          - exp_labels: { job: perigee, severity: info }
            exp_annotations:
              summary: 'An account was locked. See `perigee audit list --event lockout`.'

  - interval: 1m
    input_series:
      - series: perigee_otlp_records_total{job="perigee",instance="a",signal="traces",outcome="failed"}
        values: '0+5x30'
      - series: perigee_otlp_records_total{job="perigee",instance="well",signal="traces",outcome="failed"}
        values: '7x30'
      - series: perigee_otlp_records_total{job="perigee",instance="a",signal="traces",outcome="sent"}
        values: '0x30'
      - series: perigee_otlp_records_total{job="perigee",instance="well",signal="traces",outcome="sent"}
        values: '0+5x30'
    alert_rule_test:
      - alertname: PerigeeTelemetryLost
        eval_time: 20m
        exp_alerts:
          - exp_labels: { job: perigee, instance: a, signal: traces, severity: info }
            exp_annotations:
              summary: 'Some traces of a do not reach the collector.'
