# The registry in Nexus's own pod, on SQLite. docs/deployment.md has the steps.
apiVersion: v1
kind: ConfigMap
metadata:
  name: protected-registry
data:
  config.yaml: |
    public_url: https://npm.example.com/
    trusted_proxies: [] # the addresses of your ingress controller
    upstream:
      url: http://127.0.0.1:8081/repository/npm-hosted/
      username: protected-registry
    cache:
      tarball_size: 5GiB
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: nexus
spec:
  serviceName: protected-registry
  replicas: 1
  selector:
    matchLabels: {app.kubernetes.io/name: nexus}
  template:
    metadata:
      labels: {app.kubernetes.io/name: nexus}
      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "9464"}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 120
      securityContext:
        runAsNonRoot: true
        fsGroup: 200
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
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
        - name: nexus
          image: docker.io/sonatype/nexus3:3.95.2
          ports:
            - {name: nexus, containerPort: 8081}
          startupProbe:
            httpGet: {path: /service/rest/v1/status, port: nexus}
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /service/rest/v1/status, port: nexus}
            periodSeconds: 30
            timeoutSeconds: 10
          resources:
            requests: {cpu: "1", memory: 4Gi}
          securityContext:
            runAsUser: 200
            runAsGroup: 200
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: nexus-data, mountPath: /nexus-data}
      volumes:
        - {name: config, configMap: {name: protected-registry}}
        - {name: tmp, emptyDir: {}}
  volumeClaimTemplates:
    - metadata: {name: registry-data}
      spec:
        accessModes: [ReadWriteOnce]
        resources: {requests: {storage: 10Gi}}
    - metadata: {name: nexus-data}
      spec:
        accessModes: [ReadWriteOnce]
        resources: {requests: {storage: 50Gi}}
---
apiVersion: v1
kind: Service
metadata:
  name: protected-registry
spec:
  selector: {app.kubernetes.io/name: nexus}
  # The pod is unready while Nexus restarts, and the registry then serves from its caches.
  publishNotReadyAddresses: true
  ports:
    - {name: http, port: 80, targetPort: http}
---
# Closes Nexus's port to the rest of the cluster. kubectl port-forward still reaches it.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: nexus
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: nexus}
  policyTypes: [Ingress]
  ingress:
    - ports: [{port: http}, {port: metrics}]
