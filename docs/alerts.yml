# Prometheus alert rules for hookward. Add this file to `rule_files`. runbook.md says what to do.
groups:
  - name: hookward
    rules:
      - alert: HookwardApplicationDown
        expr: max by (scope) (hookward_inbox_outage) == 1
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.scope }}: the application is unavailable, and events wait in the inbox"

      - alert: HookwardNoWorker
        expr: >
          max by (scope) (hookward_inbox_oldest_due_seconds) > 60
          unless max by (scope) (hookward_inbox_running + hookward_inbox_paused + hookward_inbox_outage) > 0
          unless sum by (scope) (increase(hookward_inbox_processed_total[5m])) > 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.scope }}: events are due, and no worker takes them"

      # Whatever the cause: an outage, one event that keeps failing, a pause or too few workers.
      - alert: HookwardEventsWaiting
        expr: max by (scope) (hookward_inbox_oldest_unfinished_seconds) > 900
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.scope }}: an event has been unfinished for over 15 minutes"

      - alert: HookwardDeadEvents
        expr: max by (scope) (hookward_inbox_dead) > 0
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.scope }}: {{ $value }} events are dead"

      - alert: HookwardKeysHeld
        expr: max by (scope) (hookward_inbox_held_keys) > 0
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.scope }}: dead events hold {{ $value }} order keys"

      # Anyone can send a forgery, so this fires only while nothing verifies. `increase` misses a
      # counter's first value, which the `offset` lines make up for.
      - alert: HookwardWrongSecret
        expr: >
          sum by (sender, scope) (
            increase(hookward_refused_total{cause=~"mismatch|wrong_credential"}[15m]) > 0
            or (hookward_refused_total{cause=~"mismatch|wrong_credential"} unless hookward_refused_total offset 15m)
          )
          unless sum by (sender, scope) (
            increase(hookward_stored_total[15m]) > 0 or (hookward_stored_total unless hookward_stored_total offset 15m)
            or increase(hookward_processed_total[15m]) > 0 or (hookward_processed_total unless hookward_processed_total offset 15m)
          )
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.sender }}: deliveries are refused and none verifies, so the secret may be wrong"

      - alert: HookwardReloadFailed
        expr: >
          increase(hookward_reload_failures_total[1h]) > 0
          or (hookward_reload_failures_total unless hookward_reload_failures_total offset 1h)
        labels: { severity: warning }
        annotations:
          summary: "a reload failed, so the old settings and secrets are in use; the log says why"

      - alert: HookwardCannotStore
        expr: >
          sum by (scope) (
            increase(hookward_store_errors_total[5m]) > 0
            or (hookward_store_errors_total unless hookward_store_errors_total offset 5m)
          )
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.scope }}: the database is failing, and senders are told to try again"

      - alert: HookwardConflict
        expr: >
          sum by (source) (
            increase(hookward_quarantined_total{reason="conflict"}[1h]) > 0
            or (hookward_quarantined_total{reason="conflict"} unless hookward_quarantined_total offset 1h)
          )
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.source }}: a repeat with another body is in the quarantine, so a key may be wrong"

      - alert: HookwardQuarantineFull
        expr: >
          sum by (source) (
            increase(hookward_quarantine_dropped_total[15m]) > 0
            or (hookward_quarantine_dropped_total unless hookward_quarantine_dropped_total offset 15m)
          )
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.source }}: the quarantine is full, so a genuine request that is refused now is not kept"

      - alert: HookwardCatchUpFailing
        expr: >
          sum by (source) (
            increase(hookward_catch_up_failures_total[20m]) > 0
            or (hookward_catch_up_failures_total unless hookward_catch_up_failures_total offset 20m)
          )
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.source }}: catching up keeps failing; the log says why"

      - alert: HookwardEventsLost
        expr: >
          sum by (source) (
            increase(hookward_catch_up_lost_total[1h]) > 0
            or (hookward_catch_up_lost_total unless hookward_catch_up_lost_total offset 1h)
          )
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.source }}: missed events could not be got back"

      - alert: HookwardBeyondReach
        expr: >
          sum by (source) (
            increase(hookward_catch_up_gaps_total[1h]) > 0
            or (hookward_catch_up_gaps_total unless hookward_catch_up_gaps_total offset 1h)
          )
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.source }}: the sender's list no longer covers some of the time since the last scan"
