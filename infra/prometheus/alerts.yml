# Scrape every worker under the job name `seinhuis`. Each reports on all its sites, whoever has them.
groups:
  - name: seinhuis
    rules:
      - alert: SeinhuisWorkerDown
        expr: up{job="seinhuis"} == 0
        for: 30s
        labels: {severity: warning}
        annotations:
          summary: "Worker {{ $labels.instance }} does not answer"

      - alert: SeinhuisNoWorker
        expr: absent(up{job="seinhuis"} == 1)
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: No worker answers

      - alert: SeinhuisWorkerUnhealthy
        expr: seinhuis_healthy == 0
        for: 30s
        labels: {severity: warning}
        annotations:
          summary: "Worker {{ $labels.instance }} has a problem; its /healthz says which"

      - alert: SeinhuisSiteDown
        expr: max by (site) (seinhuis_site_live) == 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.site }} is not working, so its devices are at their safe values"

      - alert: SeinhuisSiteServedTwice
        expr: sum by (site) (seinhuis_site_served) > 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "Two workers serve {{ $labels.site }}; they cannot be using the same store"

      - alert: SeinhuisStoreFailing
        expr: increase(seinhuis_store_failures_total[5m]) > 2
        labels: {severity: critical}
        annotations:
          summary: "Worker {{ $labels.instance }} fails to store events"

      - alert: SeinhuisStoreSlow
        expr: rate(seinhuis_commit_seconds_total[5m]) / rate(seinhuis_commits_total[5m]) > 0.1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Commits of worker {{ $labels.instance }} take over 100 ms"

      - alert: SeinhuisGatewayLost
        expr: max by (site, gateway) (seinhuis_gateway_heard) == 0 and on (site) max by (site) (seinhuis_site_live) == 1
        for: 30s
        labels: {severity: warning}
        annotations:
          summary: "Gateway {{ $labels.gateway }} of {{ $labels.site }} is not heard"

      - alert: SeinhuisMessagesRefused
        expr: sum by (site) (increase(seinhuis_rejected_messages_total[10m])) > 10
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.site }} refuses messages; its timeline gives the causes"

      - alert: SeinhuisAlarmUnanswered
        expr: max by (site) (seinhuis_alarms{priority="high", state="active"}) > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.site }} has a high alarm that nobody has acknowledged"
