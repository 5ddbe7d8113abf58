# For a cluster that runs CloudNativePG, the RabbitMQ cluster operator, KEDA and the Prometheus
# operator. Put your own values in a second file, starting with `host`.

host: webhooks.example.com

api:
  minReplicas: 2
  maxReplicas: 6
  resources:
    requests: { cpu: 500m }

dispatcher:
  autoscaler: keda
  minReplicas: 2
  maxReplicas: 10
  resources:
    requests: { cpu: 500m }

postgresql:
  mode: operator

rabbitmq:
  mode: operator

ingress:
  enabled: true

monitoring:
  podMonitor: true
  rules: true
  dashboard: true
  labels: { release: kube-prometheus-stack }
