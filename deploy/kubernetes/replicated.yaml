# Three replicas on PostgreSQL, in front of a Nexus that runs elsewhere. docs/deployment.md has the steps.
apiVersion: v1
kind: ConfigMap
metadata:
  name: protected-registry
data:
  config.yaml: |
    public_url: https://npm.example.com/
    trusted_proxies: [] # the addresses of your ingress controller
    upstream:
      url: http://nexus:8081/repository/npm-hosted/
      username: protected-registry
    cache:
      tarball_size: 5GiB
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: protected-registry
spec:
  replicas: 3
  strategy:
    rollingUpdate: {maxUnavailable: 0, maxSurge: 1}
  selector:
    matchLabels: {app.kubernetes.io/name: protected-registry}
  template:
    metadata:
      labels: {app.kubernetes.io/name: protected-registry}
      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "9464"}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 40 # longer than preStop and shutdown_timeout together
      securityContext:
        runAsNonRoot: true
        fsGroup: 65532
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/name: protected-registry}
      containers:
        - name: registry
          image: protected-registry:local
          env:
            - {name: PROTECTED_REGISTRY_CONFIG, value: /etc/protected-registry/config.yaml}
            - {name: GOMEMLIMIT, value: 800MiB}
            - name: PROTECTED_REGISTRY_UPSTREAM_PASSWORD
              valueFrom: {secretKeyRef: {name: protected-registry, key: nexus-password}}
            - name: PROTECTED_REGISTRY_ADMIN_TOKEN
              valueFrom: {secretKeyRef: {name: protected-registry, key: admin-token}}
            - name: PROTECTED_REGISTRY_DATABASE_URL
              valueFrom: {secretKeyRef: {name: protected-registry, key: database-url}}
          ports:
            - {name: http, containerPort: 8080}
            - {name: metrics, containerPort: 9464}
          startupProbe: # a migration runs before the first answer
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            failureThreshold: 300
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 5
            timeoutSeconds: 3
          lifecycle:
            preStop:
              sleep: {seconds: 5} # until the Service has stopped sending requests
          resources:
            requests: {cpu: 100m, memory: 512Mi}
            limits: {memory: 1Gi}
          securityContext:
            runAsUser: 65532
            runAsGroup: 65532
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: config, mountPath: /etc/protected-registry, readOnly: true}
            - {name: registry-data, mountPath: /data}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {name: config, configMap: {name: protected-registry}}
        - {name: registry-data, emptyDir: {sizeLimit: 10Gi}} # only the tarball cache and uploads in progress
        - {name: tmp, emptyDir: {}}
---
apiVersion: v1
kind: Service
metadata:
  name: protected-registry
spec:
  selector: {app.kubernetes.io/name: protected-registry}
  ports:
    - {name: http, port: 80, targetPort: http}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: protected-registry
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: protected-registry}
