# promtool test rules alerts.test.yml. The pipeline "well" must never alert.
rule_files: [alerts.yml]
evaluation_interval: 1m

tests:
  - interval: 1m
    input_series:
      - { series: 'sievecast_lag_records{pipeline="well",partition="a:0"}', values: 900000-1000x30 }
      - { series: 'sievecast_flushes_total{pipeline="well",role="coordinator"}', values: 0+60x30 }
      - { series: 'sievecast_leader{pipeline="well",instance="a"}', values: 1x10 0x20 }
      - { series: 'sievecast_leader{pipeline="well",instance="b"}', values: 0x10 1x20 }
      - { series: 'sievecast_items_seen_total{pipeline="well"}', values: 0+1000x30 }
      - { series: 'sievecast_items_rejected_total{pipeline="well"}', values: 0+10x30 }
      - { series: 'sievecast_checkpoint_age_seconds{pipeline="well"}', values: 1x30 }
      - { series: 'sievecast_offsets_lost_total{pipeline="well"}', values: 5x30 }

      - { series: 'sievecast_lag_records{pipeline="ill",partition="a:0"}', values: 20000+100x30 }
      - { series: 'sievecast_flushes_total{pipeline="ill",role="coordinator"}', values: 7x30 }
      - { series: 'sievecast_leader{pipeline="ill",instance="a"}', values: 1x5 stale }
      - { series: 'sievecast_items_seen_total{pipeline="ill"}', values: 0x30 }
      - { series: 'sievecast_items_rejected_total{pipeline="ill"}', values: 0+100x30 }
      - { series: 'sievecast_checkpoint_age_seconds{pipeline="ill"}', values: 0+60x30 }
      - { series: 'sievecast_offsets_lost_total{pipeline="ill"}', values: 0x15 40x15 }
    alert_rule_test:
      - alertname: SievecastStalled
        eval_time: 20m
        exp_alerts:
          - exp_labels: { pipeline: ill, severity: critical }
            exp_annotations: { summary: ill has records waiting and completes no flush }
      - alertname: SievecastLagging
        eval_time: 20m
        exp_alerts:
          - exp_labels: { pipeline: ill, partition: "a:0", severity: warning }
            exp_annotations: { summary: "ill is not catching up on a:0" }
      - alertname: SievecastNoLeader
        eval_time: 20m
        exp_alerts:
          - exp_labels: { pipeline: ill, severity: critical }
            exp_annotations: { summary: ill has no leading coordinator }
      - alertname: SievecastManyRejections
        eval_time: 20m
        exp_alerts:
          - exp_labels: { pipeline: ill, severity: warning }
            exp_annotations: { summary: ill rejects more than one record for every twenty items }
      - alertname: SievecastOldCheckpoint
        eval_time: 20m
        exp_alerts:
          - exp_labels: { pipeline: ill, severity: warning }
            exp_annotations: { summary: ill has written no checkpoint for 15 minutes }
      - alertname: SievecastRecordsLost
        eval_time: 20m
        exp_alerts:
          - exp_labels: { pipeline: ill, severity: critical }
            exp_annotations: { summary: Records were deleted before ill read them }
