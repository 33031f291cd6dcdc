# promtool test rules alerts.test.yml
# The clock starts at 0, so a negative timestamp lies before the test.

rule_files:
  - alerts.yml

tests:
  - name: a server that stays down, but not one that is restarted
    interval: 1m
    input_series:
      - {series: 'up{instance="host",job="uzvol"}', values: 1 0 1 0x5}
    alert_rule_test:
      - {eval_time: 2m, alertname: UzvolServerDown, exp_alerts: []}
      - eval_time: 6m
        alertname: UzvolServerDown
        exp_alerts:
          - exp_labels: {severity: critical, job: uzvol, instance: host}
            exp_annotations:
              summary: uzvol on host does not answer
              description: If the server has stopped, I/O to its volumes is waiting. See `journalctl -u uzvol`.

  - name: a crash loop, but not an upgrade
    interval: 1m
    input_series:
      - {series: 'process_start_time_seconds{instance="host",job="uzvol"}', values: 0 60x9 660+60x4}
    alert_rule_test:
      - {eval_time: 10m, alertname: UzvolServerRestarting, exp_alerts: []}
      - eval_time: 15m
        alertname: UzvolServerRestarting
        exp_alerts:
          - exp_labels: {severity: warning, job: uzvol, instance: host}
            exp_annotations:
              summary: uzvol on host keeps restarting
              description: See `journalctl -u uzvol` for the cause.

  - name: a pool that is suspended, and later cannot be opened
    interval: 1m
    input_series:
      - {series: 'uzvol_pool_state{pool="tank",state="ONLINE"}', values: 1 1 0x8}
      - {series: 'uzvol_pool_state{pool="tank",state="SUSPENDED"}', values: 0 0 1x3 0x4}
      - {series: 'uzvol_pool_state{pool="tank",state="UNAVAIL"}', values: 0x5 1x4}
    alert_rule_test:
      - {eval_time: 1m, alertname: UzvolPoolDown, exp_alerts: []}
      - eval_time: 4m
        alertname: UzvolPoolDown
        exp_alerts:
          - exp_labels: {severity: critical, pool: tank, state: SUSPENDED}
            exp_annotations:
              summary: Pool tank is SUSPENDED
              description: "`uzvol pool status` names the cause. Mend it, then run `uzvol pool clear`."
      - eval_time: 9m
        alertname: UzvolPoolDown
        exp_alerts:
          - exp_labels: {severity: critical, pool: tank, state: UNAVAIL}
            exp_annotations:
              summary: Pool tank is UNAVAIL
              description: "`uzvol pool status` names the cause. Mend it, then run `uzvol pool clear`."

  - name: a disk that stays away, but not one that is soon back
    interval: 1m
    input_series:
      - {series: 'uzvol_pool_state{pool="tank",state="DEGRADED"}', values: 1 1 1 0 1x9}
    alert_rule_test:
      - {eval_time: 6m, alertname: UzvolPoolDegraded, exp_alerts: []}
      - eval_time: 10m
        alertname: UzvolPoolDegraded
        exp_alerts:
          - exp_labels: {severity: critical, pool: tank, state: DEGRADED}
            exp_annotations:
              summary: Pool tank has lost redundancy
              description: "`uzvol pool status` names the disk. Use `uzvol pool online` or `uzvol pool replace`."

  - name: bad data before the first scrape, until an hour after the count is reset
    interval: 10m
    input_series:
      - {series: 'uzvol_vdev_errors_total{pool="tank",vdev="/dev/sda",kind="checksum"}', values: 2 2 0x9}
    alert_rule_test:
      - eval_time: 1h
        alertname: UzvolChecksumErrors
        exp_alerts:
          - exp_labels: {severity: warning, pool: tank, vdev: /dev/sda, kind: checksum}
            exp_annotations:
              summary: /dev/sda in pool tank has returned bad data
              description: Run `uzvol pool scrub`, then `uzvol pool clear`. If the errors come back, replace the disk.
      - {eval_time: 80m, alertname: UzvolChecksumErrors, exp_alerts: []}

  - name: a failed write, but not a bad checksum
    interval: 10m
    input_series:
      - {series: 'uzvol_vdev_errors_total{pool="tank",vdev="/dev/sda",kind="write"}', values: 0 0 1 0x9}
      - {series: 'uzvol_vdev_errors_total{pool="tank",vdev="/dev/sda",kind="checksum"}', values: 1x12}
    alert_rule_test:
      - {eval_time: 10m, alertname: UzvolDiskErrors, exp_alerts: []}
      - eval_time: 40m
        alertname: UzvolDiskErrors
        exp_alerts:
          - exp_labels: {severity: warning, pool: tank, vdev: /dev/sda, kind: write}
            exp_annotations:
              summary: /dev/sda in pool tank has failed a write
              description: See the kernel log. Replace the disk, or mend the cause and run `uzvol pool clear`.
      - {eval_time: 90m, alertname: UzvolDiskErrors, exp_alerts: []}

  - name: a scrub with errors, until a clean one
    interval: 1m
    input_series:
      - {series: 'uzvol_pool_scan_errors{pool="tank",kind="scrub"}', values: 0 3 3 0}
    alert_rule_test:
      - {eval_time: 0m, alertname: UzvolScanFoundErrors, exp_alerts: []}
      - eval_time: 2m
        alertname: UzvolScanFoundErrors
        exp_alerts:
          - exp_labels: {severity: critical, pool: tank, kind: scrub}
            exp_annotations:
              summary: A scrub of pool tank found data with no good copy
              description: "`uzvol pool status -v` names the volumes. Restore them, then scrub again."
      - {eval_time: 3m, alertname: UzvolScanFoundErrors, exp_alerts: []}

  - name: damage, until it is cleared
    interval: 1m
    input_series:
      - {series: 'uzvol_pool_damaged_volumes{pool="tank"}', values: 0 1 0}
    alert_rule_test:
      - {eval_time: 0m, alertname: UzvolDataDamaged, exp_alerts: []}
      - eval_time: 1m
        alertname: UzvolDataDamaged
        exp_alerts:
          - exp_labels: {severity: critical, pool: tank}
            exp_annotations:
              summary: Pool tank has damaged data
              description: "`uzvol pool status -v` names the volumes. Restore them, then run `uzvol pool clear`."
      - {eval_time: 2m, alertname: UzvolDataDamaged, exp_alerts: []}

  - name: failed requests, but not a counter that restarts
    interval: 1m
    input_series:
      - {series: 'uzvol_volume_errors_total{volume="tank/vm",op="write"}', values: 7x4 0x4 1x20}
    alert_rule_test:
      - {eval_time: 9m, alertname: UzvolVolumeErrors, exp_alerts: []}
      - eval_time: 12m
        alertname: UzvolVolumeErrors
        exp_alerts:
          - exp_labels: {severity: warning, volume: tank/vm}
            exp_annotations:
              summary: Requests to tank/vm are failing
              description: See `uzvol pool status -v` for damage, and `uzvol get available,readonly` for refused writes.
      - {eval_time: 30m, alertname: UzvolVolumeErrors, exp_alerts: []}

  - name: a pool that passes 80%
    interval: 1m
    input_series:
      - {series: 'uzvol_pool_allocated_bytes{pool="tank"}', values: 79x19 85x20}
      - {series: 'uzvol_pool_size_bytes{pool="tank"}', values: 100x40}
    alert_rule_test:
      - {eval_time: 19m, alertname: UzvolPoolNearlyFull, exp_alerts: []}
      - eval_time: 40m
        alertname: UzvolPoolNearlyFull
        exp_alerts:
          - exp_labels: {severity: warning, pool: tank}
            exp_annotations:
              summary: Pool tank is 85% full
              description: "`uzvol list -o space` shows where it has gone. Destroy snapshots, or use `uzvol pool add`."

  - name: a pool that reservations have used up
    interval: 1m
    input_series:
      - {series: 'uzvol_pool_available_bytes{pool="tank"}', values: 10x9 1x10}
      - {series: 'uzvol_pool_used_bytes{pool="tank"}', values: 90x9 99x10}
    alert_rule_test:
      - {eval_time: 9m, alertname: UzvolPoolOutOfSpace, exp_alerts: []}
      - eval_time: 20m
        alertname: UzvolPoolOutOfSpace
        exp_alerts:
          - exp_labels: {severity: critical, pool: tank}
            exp_annotations:
              summary: Pool tank has almost no unreserved space
              description: Snapshots and writes to sparse volumes will fail. Free space, or use `uzvol pool add`.

  - name: a schedule that stops, but not a volume with no schedule
    interval: 5m
    input_series:
      - {series: 'uzvol_volume_snapshots{volume="tank/vm"}', values: 24x40}
      - {series: 'uzvol_volume_newest_snapshot_timestamp_seconds{volume="tank/vm"}', values: -169200x40}
      - {series: 'uzvol_volume_snapshots{volume="tank/once"}', values: 1x40}
      - {series: 'uzvol_volume_newest_snapshot_timestamp_seconds{volume="tank/once"}', values: -900000x40}
      - {series: 'uzvol_volume_snapshots{volume="tank/never"}', values: 0x40}
      - {series: 'uzvol_volume_newest_snapshot_timestamp_seconds{volume="tank/never"}', values: -900000x40}
    alert_rule_test:
      - {eval_time: 1h, alertname: UzvolSnapshotsStale, exp_alerts: []}
      - eval_time: 3h
        alertname: UzvolSnapshotsStale
        exp_alerts:
          - exp_labels: {severity: warning, volume: tank/vm}
            exp_annotations:
              summary: tank/vm has had no snapshot for two days
              description: Check its schedule or replication job, and that the pool has room for a snapshot.

  - name: an old pool with no scrub, but not a new one, a scrubbed one or one being scrubbed
    interval: 5m
    input_series:
      - {series: 'uzvol_pool_creation_timestamp_seconds{pool="tank"}', values: -3456000x30}
      - {series: 'uzvol_pool_last_scrub_timestamp_seconds{pool="tank"}', values: 0x30}
      - {series: 'uzvol_pool_creation_timestamp_seconds{pool="new"}', values: -86400x30}
      - {series: 'uzvol_pool_last_scrub_timestamp_seconds{pool="new"}', values: 0x30}
      - {series: 'uzvol_pool_creation_timestamp_seconds{pool="scrubbed"}', values: -9000000x30}
      - {series: 'uzvol_pool_last_scrub_timestamp_seconds{pool="scrubbed"}', values: 1x30}
      - {series: 'uzvol_pool_creation_timestamp_seconds{pool="busy"}', values: -9000000x30}
      - {series: 'uzvol_pool_last_scrub_timestamp_seconds{pool="busy"}', values: 0x30}
      - {series: 'uzvol_pool_scan_running{pool="tank",kind="scrub"}', values: 0x30}
      - {series: 'uzvol_pool_scan_running{pool="busy",kind="scrub"}', values: 1x30}
    alert_rule_test:
      - {eval_time: 30m, alertname: UzvolScrubStale, exp_alerts: []}
      - eval_time: 2h
        alertname: UzvolScrubStale
        exp_alerts:
          - exp_labels: {severity: warning, pool: tank}
            exp_annotations:
              summary: Pool tank has finished no scrub for 40 days
              description: Run `uzvol pool scrub`, and schedule it monthly.

  - name: a task that never ends, but not a run of short ones
    interval: 1m
    input_series:
      - {series: 'uzvol_taskq_active_tasks{taskq="sync"}', values: 1x15}
      - {series: 'uzvol_taskq_tasks_total{taskq="sync"}', values: 0 9x14}
      - {series: 'uzvol_taskq_active_tasks{taskq="zvol"}', values: 1x15}
      - {series: 'uzvol_taskq_tasks_total{taskq="zvol"}', values: 0+9x15}
    alert_rule_test:
      - {eval_time: 8m, alertname: UzvolTaskQueueStuck, exp_alerts: []}
      - eval_time: 15m
        alertname: UzvolTaskQueueStuck
        exp_alerts:
          - exp_labels: {severity: critical, taskq: sync}
            exp_annotations:
              summary: Task queue sync is stuck
              description: >-
                `uzvol stat taskq` names its tasks. Look for a hung disk. `uzvol param set spl_taskq_kick=1` adds a
                thread.

  - name: a queue that does not move, but not a busy one
    interval: 1m
    input_series:
      - {series: 'uzvol_taskq_oldest_wait_seconds{taskq="sync"}', values: 0+60x10}
      - {series: 'uzvol_taskq_oldest_wait_seconds{taskq="zvol"}', values: 2x10}
    alert_rule_test:
      - {eval_time: 3m, alertname: UzvolTaskQueueStuck, exp_alerts: []}
      - eval_time: 10m
        alertname: UzvolTaskQueueStuck
        exp_alerts:
          - exp_labels: {severity: critical, taskq: sync}
            exp_annotations:
              summary: Task queue sync is stuck
              description: >-
                `uzvol stat taskq` names its tasks. Look for a hung disk. `uzvol param set spl_taskq_kick=1` adds a
                thread.
