# critical: data is unavailable or at risk, so page someone. warning: it can wait for the morning.
# After a change, run: promtool test rules alerts.test.yml

groups:
  - name: uzvol
    rules:
      - alert: UzvolServerDown
        expr: up{job="uzvol"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: uzvol on {{ $labels.instance }} does not answer
          description: If the server has stopped, I/O to its volumes is waiting. See `journalctl -u uzvol`.

      # systemd restarts a failed server too quickly for the alert above.
      - alert: UzvolServerRestarting
        expr: changes(process_start_time_seconds{job="uzvol"}[30m]) > 3
        labels: {severity: warning}
        annotations:
          summary: uzvol on {{ $labels.instance }} keeps restarting
          description: See `journalctl -u uzvol` for the cause.

      - alert: UzvolPoolDown
        expr: uzvol_pool_state{state=~"SUSPENDED|UNAVAIL"} == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: Pool {{ $labels.pool }} is {{ $labels.state }}
          description: "`uzvol pool status` names the cause. Mend it, then run `uzvol pool clear`."

      - alert: UzvolPoolDegraded
        expr: uzvol_pool_state{state="DEGRADED"} == 1
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: Pool {{ $labels.pool }} has lost redundancy
          description: "`uzvol pool status` names the disk. Use `uzvol pool online` or `uzvol pool replace`."

      # The counts of a disk go back to 0 with `pool clear` or a restart, and these two alerts end an hour later.
      # increase() would miss errors that are met before the first scrape, as a pool opens.
      - alert: UzvolChecksumErrors
        expr: max_over_time(uzvol_vdev_errors_total{kind="checksum"}[1h]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.vdev }} in pool {{ $labels.pool }} has returned bad data"
          description: Run `uzvol pool scrub`, then `uzvol pool clear`. If the errors come back, replace the disk.

      - alert: UzvolDiskErrors
        expr: max_over_time(uzvol_vdev_errors_total{kind=~"read|write"}[1h]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.vdev }} in pool {{ $labels.pool }} has failed a {{ $labels.kind }}"
          description: See the kernel log. Replace the disk, or mend the cause and run `uzvol pool clear`.

      - alert: UzvolScanFoundErrors
        expr: uzvol_pool_scan_errors > 0
        labels: {severity: critical}
        annotations:
          summary: A {{ $labels.kind }} of pool {{ $labels.pool }} found data with no good copy
          description: "`uzvol pool status -v` names the volumes. Restore them, then scrub again."

      - alert: UzvolDataDamaged
        expr: uzvol_pool_damaged_volumes > 0
        labels: {severity: critical}
        annotations:
          summary: Pool {{ $labels.pool }} has damaged data
          description: "`uzvol pool status -v` names the volumes. Restore them, then run `uzvol pool clear`."

      - alert: UzvolVolumeErrors
        expr: sum without (op) (increase(uzvol_volume_errors_total[15m])) > 0
        labels: {severity: warning}
        annotations:
          summary: Requests to {{ $labels.volume }} are failing
          description: See `uzvol pool status -v` for damage, and `uzvol get available,readonly` for refused writes.

      - alert: UzvolPoolNearlyFull
        expr: uzvol_pool_allocated_bytes / uzvol_pool_size_bytes > 0.8
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Pool {{ $labels.pool }} is {{ $value | humanizePercentage }} full
          description: "`uzvol list -o space` shows where it has gone. Destroy snapshots, or use `uzvol pool add`."

      # Reservations can use a pool up while little of it is allocated.
      - alert: UzvolPoolOutOfSpace
        expr: uzvol_pool_available_bytes / (uzvol_pool_available_bytes + uzvol_pool_used_bytes) < 0.02
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: Pool {{ $labels.pool }} has almost no unreserved space
          description: Snapshots and writes to sparse volumes will fail. Free space, or use `uzvol pool add`.

      # Three snapshots suggest a schedule. A volume with none, or one or two taken by hand, is left alone.
      - alert: UzvolSnapshotsStale
        expr: time() - uzvol_volume_newest_snapshot_timestamp_seconds > 2 * 86400 and uzvol_volume_snapshots >= 3
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.volume }} has had no snapshot for two days"
          description: Check its schedule or replication job, and that the pool has room for a snapshot.

      # A pool that has never been scrubbed counts from its creation.
      - alert: UzvolScrubStale
        expr: |
          time() - (uzvol_pool_last_scrub_timestamp_seconds > 0 or uzvol_pool_creation_timestamp_seconds) > 40 * 86400
          unless ignoring (kind) uzvol_pool_scan_running == 1
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: Pool {{ $labels.pool }} has finished no scrub for 40 days
          description: Run `uzvol pool scrub`, and schedule it monthly.

      # A task waits for a thread, or one never ends.
      - alert: UzvolTaskQueueStuck
        expr: |
          uzvol_taskq_oldest_wait_seconds > 60
          or (uzvol_taskq_active_tasks > 0 and rate(uzvol_taskq_tasks_total[5m]) == 0)
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: Task queue {{ $labels.taskq }} is stuck
          description: >-
            `uzvol stat taskq` names its tasks. Look for a hung disk. `uzvol param set spl_taskq_kick=1` adds a thread.
