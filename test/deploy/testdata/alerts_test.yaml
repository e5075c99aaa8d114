rule_files: [../../../deploy/monitoring/alerts.yaml]
evaluation_interval: 1m

tests:
  # The replica "sick" has every fault. "well" has ordinary refusals, a rare error and a brief outage of its store.
  - interval: 1m
    input_series:
      - {series: 'up{job="protected-registry",instance="gone"}', values: 0x30}
      - {series: 'up{job="protected-registry",instance="well"}', values: 1x30}
      - {series: 'registry_store_up{instance="sick"}', values: 0x30}
      - {series: 'registry_store_up{instance="well"}', values: 1x29 0}
      - {series: 'registry_upstream_auth_rejected{instance="sick",upstream="protected"}', values: 1x30}
      - {series: 'registry_upstream_auth_rejected{instance="well",upstream="protected"}', values: 0x30}
      - {series: 'registry_decisions_total{job="a",instance="sick",decision="error",reason="upstream_unavailable"}', values: 0+10x30}
      - {series: 'registry_decisions_total{job="a",instance="sick",decision="deny",reason="rate_limited"}', values: 0+20x30}
      - {series: 'registry_decisions_total{job="b",instance="well",decision="error",reason="upstream_unavailable"}', values: 0+1x30}
      - {series: 'registry_decisions_total{job="b",instance="well",decision="deny",reason="version_not_entitled"}', values: 0+100x30}
      - {series: 'registry_upstream_request_duration_seconds_count{instance="sick",upstream="protected",result="timeout"}', values: 0+5x30}
      - {series: 'registry_upstream_request_duration_seconds_count{instance="well",upstream="protected",result="not_found"}', values: 0+5x30}
      - {series: 'registry_upstream_digest_mismatches_total{instance="sick"}', values: 0x25 1x4}
      - {series: 'registry_upstream_digest_mismatches_total{instance="well"}', values: 0 1x29}
      - {series: 'registry_tarball_cache_faults_total{instance="sick",fault="write"}', values: 0+1x30}
      - {series: 'registry_tarball_cache_faults_total{instance="well",fault="write"}', values: 0x30}
      - {series: 'process_open_fds{job="protected-registry",instance="sick"}', values: 900x30}
      - {series: 'process_max_fds{job="protected-registry",instance="sick"}', values: 1000x30}
      - {series: 'process_open_fds{job="protected-registry",instance="well"}', values: 20x30}
      - {series: 'process_max_fds{job="protected-registry",instance="well"}', values: 1000x30}
    promql_expr_test:
      - expr: count by (alertname, instance) (ALERTS{alertstate="firing"})
        eval_time: 30m
        exp_samples:
          - {labels: '{alertname="RegistryDown",instance="gone"}', value: 1}
          - {labels: '{alertname="RegistryStoreUnreachable",instance="sick"}', value: 1}
          - {labels: '{alertname="RegistryServiceAccountRejected",instance="sick"}', value: 1}
          - {labels: '{alertname="RegistryErrors",instance="sick"}', value: 1}
          - {labels: '{alertname="RegistryUpstreamFailing",instance="sick"}', value: 1}
          - {labels: '{alertname="RegistryDigestMismatch",instance="sick"}', value: 1}
          - {labels: '{alertname="RegistryCacheFaults",instance="sick"}', value: 1}
          - {labels: '{alertname="RegistryCredentialGuessing"}', value: 1}
          - {labels: '{alertname="RegistryFileDescriptors",instance="sick"}', value: 1}

  # No replica is even discovered.
  - interval: 1m
    input_series:
      - {series: 'up{job="other"}', values: 1x5}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 5m
        exp_samples:
          - {labels: '{alertname="RegistryDown"}', value: 1}
