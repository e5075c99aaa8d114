# Prometheus alert rules. They expect the scrape job to be named protected-registry.
groups:
  - name: protected-registry
    rules:
      - alert: RegistryDown
        expr: up{job="protected-registry"} == 0 or absent(up{job="protected-registry"})
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: The registry {{ $labels.instance }} cannot be scraped.
          description: Check that it runs. If it fails to start, its last line says why.

      - alert: RegistryStoreUnreachable
        expr: registry_store_up == 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot reach its database."
          description: No token can be minted. When store_outage_grace ends, every install fails.

      - alert: RegistryServiceAccountRejected
        expr: registry_upstream_auth_rejected == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The {{ $labels.upstream }} upstream rejects the service account of {{ $labels.instance }}.
          description: Correct the password or unlock the account, check it with doctor, and restart the registry.

      - alert: RegistryErrors
        expr: |
          sum by (job, instance) (rate(registry_decisions_total{decision="error"}[5m]))
            / sum by (job, instance) (rate(registry_decisions_total[5m])) > 0.05
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} fails {{ $value | humanizePercentage }} of its requests."
          description: Its log lines with the decision "error" give the cause.

      - alert: RegistryUpstreamFailing
        expr: |
          sum by (job, instance, upstream) (rate(registry_upstream_request_duration_seconds_count{result=~"error|timeout"}[5m]))
            / sum by (job, instance, upstream) (rate(registry_upstream_request_duration_seconds_count[5m])) > 0.25
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The {{ $labels.upstream }} upstream fails {{ $value | humanizePercentage }} of the requests of {{ $labels.instance }}.
          description: Cached packages still install until stale_ttl ends. Others, and publishes, fail now.

      - alert: RegistryDigestMismatch
        expr: increase(registry_upstream_digest_mismatches_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: Upstream sent {{ $labels.instance }} a tarball that does not have its digest.
          description: It was not served. The log names the package; check its file in Nexus.

      - alert: RegistryCacheFaults
        expr: increase(registry_tarball_cache_faults_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: The tarball cache of {{ $labels.instance }} has {{ $labels.fault }} faults.
          description: Downloads come from Nexus meanwhile. Check the disk's free space and health.

      - alert: RegistryCredentialGuessing
        expr: sum by (job) (rate(registry_decisions_total{reason=~"credential_invalid|rate_limited"}[5m])) > 0.2
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Wrong credentials keep arriving.
          description: The log's client field tells a broken CI job from someone guessing.

      - alert: RegistryFileDescriptors
        expr: process_open_fds{job="protected-registry"} / process_max_fds{job="protected-registry"} > 0.8
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} uses {{ $value | humanizePercentage }} of its file descriptors."
          description: Raise the limit, or cap connections in the front proxy.
