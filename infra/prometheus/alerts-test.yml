# promtool test rules alerts-test.yml
rule_files: [alerts.yml]
evaluation_interval: 15s

tests:
  - name: a takeover is one worker down, and no site down
    interval: 15s
    input_series:
      - {series: 'up{job="seinhuis", instance="one"}', values: 1 1 0x20}
      - {series: 'up{job="seinhuis", instance="two"}', values: 1x22}
      - {series: 'seinhuis_site_live{instance="one", site="rensel"}', values: 1 1 stale}
      - {series: 'seinhuis_site_live{instance="two", site="rensel"}', values: 1 1 0 1x19}
      - {series: 'seinhuis_site_served{instance="one", site="rensel"}', values: 1 1 stale}
      - {series: 'seinhuis_site_served{instance="two", site="rensel"}', values: 0 0 0 1x19}
    promql_expr_test:
      - expr: count by (alertname) (count_over_time(ALERTS{alertstate="firing"}[5m]))
        eval_time: 5m
        exp_samples:
          - {labels: '{alertname="SeinhuisWorkerDown"}', value: 1}

  - name: a failing store takes the site down, and its gateways are not blamed
    interval: 15s
    input_series:
      - {series: 'up{job="seinhuis", instance="one"}', values: 1x20}
      - {series: 'seinhuis_healthy{instance="one"}', values: 1 0x19}
      - {series: 'seinhuis_store_failures_total{instance="one"}', values: 0+15x20}
      - {series: 'seinhuis_site_live{instance="one", site="rensel"}', values: 1 0x19}
      - {series: 'seinhuis_gateway_heard{instance="one", site="rensel", gateway="post"}', values: 1 0x19}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 2m
        exp_samples:
          - {labels: '{alertname="SeinhuisSiteDown"}', value: 1}
          - {labels: '{alertname="SeinhuisStoreFailing"}', value: 1}
          - {labels: '{alertname="SeinhuisWorkerUnhealthy"}', value: 1}

  - name: every other alert fires on its cause
    interval: 1m
    input_series:
      - {series: 'seinhuis_site_live{instance="one", site="rensel"}', values: 1x10}
      - {series: 'seinhuis_site_served{instance="one", site="rensel"}', values: 1x10}
      - {series: 'seinhuis_site_served{instance="two", site="rensel"}', values: 1x10}
      - {series: 'seinhuis_gateway_heard{instance="one", site="rensel", gateway="post"}', values: 0x10}
      - {series: 'seinhuis_gateway_heard{instance="one", site="rensel", gateway="track"}', values: 1x10}
      - {series: 'seinhuis_rejected_messages_total{instance="one", site="rensel"}', values: 0+5x10}
      - {series: 'seinhuis_commits_total{instance="one"}', values: 0+10x10}
      - {series: 'seinhuis_commit_seconds_total{instance="one"}', values: 0+3x10}
      - {series: 'seinhuis_alarms{instance="one", site="rensel", priority="high", state="active"}', values: 1x10}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 10m
        exp_samples:
          - {labels: '{alertname="SeinhuisAlarmUnanswered"}', value: 1}
          - {labels: '{alertname="SeinhuisGatewayLost"}', value: 1}
          - {labels: '{alertname="SeinhuisMessagesRefused"}', value: 1}
          - {labels: '{alertname="SeinhuisNoWorker"}', value: 1}
          - {labels: '{alertname="SeinhuisSiteServedTwice"}', value: 1}
          - {labels: '{alertname="SeinhuisStoreSlow"}', value: 1}
