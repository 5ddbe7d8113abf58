# The defaults are a trial: one PostgreSQL and one RabbitMQ, with no replica or backup.
# values-production.yaml has the changes for production.

image:
  repository: cablegram
  # By default, the chart's appVersion.
  tag: ""
  pullPolicy: IfNotPresent
  # Names of Secrets.
  pullSecrets: []

# The host name for the Ingress or the HTTPRoute. PUBLIC_URL defaults to it.
host: ""

# Any setting that is not secret, such as `BRAND: Acme` or `TRUSTED_PROXIES: [10.42.0.0/16]`.
settings:
  ATTEMPT_TIMEOUT: 10s
  SHUTDOWN_DELAY: 5s

secret:
  # The name of a Secret with `encryption-key`, `operator-key` and, for bundled servers, a `password`
  # of letters and digits. Without one, a Job creates it. Neither an upgrade nor an uninstall touches it.
  existing: ""

# For every pod. The first three are for the services alone.
# A setting from a Secret, such as CABLEGRAM_SMTP_URL, goes in `env`.
pods:
  env: []
  volumes: []
  volumeMounts: []
  annotations: {}
  labels: {}
  nodeSelector: {}
  tolerations: []
  affinity: {}
  priorityClassName: ""
  serviceAccountName: ""
  # Keep it above SHUTDOWN_DELAY plus 20 s, and above ATTEMPT_TIMEOUT plus DATABASE_TIMEOUT.
  terminationGracePeriodSeconds: 45
  securityContext:
    runAsNonRoot: true
    runAsUser: 65532
    runAsGroup: 65532
    seccompProfile:
      type: RuntimeDefault
  # For the bundled servers, whose images have their user at 999.
  serverSecurityContext:
    runAsNonRoot: true
    runAsUser: 999
    runAsGroup: 999
    fsGroup: 999
    fsGroupChangePolicy: OnRootMismatch
    seccompProfile:
      type: RuntimeDefault

api:
  # `none` runs minReplicas. `hpa` scales on CPU.
  autoscaler: hpa
  minReplicas: 1
  maxReplicas: 2
  cpuUtilization: 80
  disruptionBudget: true
  resources:
    requests: { cpu: 100m, memory: 128Mi }
    limits: { memory: 512Mi }

dispatcher:
  # `keda` also scales on the backlog, which it reads from Prometheus.
  autoscaler: hpa
  minReplicas: 1
  maxReplicas: 2
  cpuUtilization: 80
  keda:
    prometheusUrl: http://prometheus-operated.monitoring.svc:9090
    deliveriesPerReplica: 1000
  disruptionBudget: true
  resources:
    requests: { cpu: 100m, memory: 128Mi }
    limits: { memory: 512Mi }

postgresql:
  # `bundled`, `operator` (CloudNativePG 1.28+) or `external`. Changing it moves no data.
  mode: bundled
  bundled:
    # A new major version cannot open the old one's data.
    image: postgres:18
    # To change these later, edit the PersistentVolumeClaim instead.
    storage: 10Gi
    storageClass: ""
  # The Cluster's spec. Add your backups here, or a `bootstrap` that restores one, with secret.existing.
  # A password of your own goes into a URL, so keep it to letters and digits.
  operator:
    instances: 3
    postgresql:
      # A commit waits for one standby, and a standby is promoted only if it has every commit.
      synchronous: { method: any, number: 1, failoverQuorum: true }
      parameters:
        # Keep it above DATABASE_POOL_SIZE times the most pods that a rolling update has.
        max_connections: "200"
        shared_buffers: 2GB
        max_wal_size: 8GB
    resources:
      requests: { cpu: "2", memory: 8Gi }
      limits: { memory: 8Gi }
    storage:
      size: 200Gi
  external:
    # The Secret that holds the URL. By default, secret.existing.
    secret: ""
    key: database-url
    # For the network policy. With no CIDRs, it opens the ports to any address.
    ports: [5432]
    cidrs: []

rabbitmq:
  # `bundled`, `operator` (RabbitMQ's cluster operator), `external` or `none`.
  mode: bundled
  bundled:
    image: rabbitmq:4
  # The RabbitmqCluster's spec.
  operator:
    replicas: 3
    resources:
      requests: { cpu: 500m, memory: 1Gi }
      limits: { memory: 1Gi }
    persistence:
      storage: 10Gi
  external:
    secret: ""
    key: amqp-url
    ports: [5671, 5672]
    cidrs: []

service:
  type: ClusterIP
  annotations: {}

ingress:
  enabled: false
  className: ""
  # Empty if the load balancer holds the certificate.
  tlsSecret: cablegram-tls
  annotations:
    # A batch may be 16 MiB. This limit is higher, so that clients get the API's own error message.
    nginx.ingress.kubernetes.io/proxy-body-size: 17m
    nginx.org/client-max-body-size: 17m

httpRoute:
  enabled: false
  # Such as `[{group: gateway.networking.k8s.io, kind: Gateway, name: public, namespace: gateway}]`.
  parentRefs: []
  # Longer than a long poll. Empty for a Gateway that does not support timeouts.
  timeout: 60s

networkPolicy:
  enabled: true
  # Who may reach the API: namespaces with one of these sets of labels, and these addresses, such as a
  # cloud load balancer's. Your own publishers' namespaces must match too.
  ingressNamespaces: [{ cablegram/ingress: "true" }]
  ingressCidrs: []
  monitoringNamespaces: [{ cablegram/monitoring: "true" }]
  # The ports that a dispatcher may reach on public addresses: ALLOWED_PORTS, and those of SMTP_URL.
  publicPorts: [443, 465, 587]
  # Further egress rules for every pod: for EGRESS_PROXY, ALLOWED_SUBNETS or a node-local DNS cache.
  extraEgress: []

monitoring:
  # For the Prometheus operator.
  podMonitor: false
  rules: false
  # kube-prometheus-stack reads only what has its own release's name in the label `release`.
  labels: {}
  # A ConfigMap for Grafana's sidecar.
  dashboard: false
  dashboardLabels: { grafana_dashboard: "1" }

# Publishes the rows of an outbox table in your own database.
relay:
  enabled: false
  replicas: 2
  # The Secret that holds that database's URL, and where the network policy finds it.
  source:
    secret: ""
    key: relay-source
    ports: [5432]
    cidrs: []
  # An operator key with the scope events:publish. By default, the one that may do everything.
  operatorKey:
    secret: ""
    key: operator-key
  resources:
    requests: { cpu: 100m, memory: 64Mi }
    limits: { memory: 512Mi }
