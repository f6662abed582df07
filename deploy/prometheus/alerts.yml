# docs/alerts.md says what to do for each.
groups:
  - name: sievecast
    rules:
      - alert: SievecastStalled
        expr: |
          sum by (pipeline) (sievecast_lag_records) > 0
          and sum by (pipeline) (rate(sievecast_flushes_total{role=~"coordinator|decider"}[2m])) == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.pipeline }} has records waiting and completes no flush"

      - alert: SievecastLagging
        expr: |
          max by (pipeline, partition) (sievecast_lag_records) > 10000
          and max by (pipeline, partition) (deriv(sievecast_lag_records[5m])) >= 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.pipeline }} is not catching up on {{ $labels.partition }}"

      - alert: SievecastNoLeader
        # The look back keeps this firing when every coordinator is gone, and its series with it.
        expr: |
          max by (pipeline) (max_over_time(sievecast_leader[1d])) > 0
          unless max by (pipeline) (sievecast_leader) == 1
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.pipeline }} has no leading coordinator"

      - alert: SievecastManyRejections
        expr: |
          sum by (pipeline) (rate(sievecast_items_rejected_total[5m]))
          > 0.05 * sum by (pipeline) (rate(sievecast_items_seen_total[5m]))
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.pipeline }} rejects more than one record for every twenty items"

      - alert: SievecastOldCheckpoint
        expr: max by (pipeline) (sievecast_checkpoint_age_seconds) > 900
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.pipeline }} has written no checkpoint for 15 minutes"

      - alert: SievecastRecordsLost
        expr: sum by (pipeline) (increase(sievecast_offsets_lost_total[15m])) > 0
        labels: { severity: critical }
        annotations:
          summary: "Records were deleted before {{ $labels.pipeline }} read them"
