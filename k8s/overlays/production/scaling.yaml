# Scales dispatchers on the backlog of sendable deliveries. RabbitMQ's queue length is a poor signal:
# retries never pass through it, and more dispatchers do not help when a receiver is down.
apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata:
  name: cablegram-dispatcher
spec:
  scaleTargetRef:
    name: cablegram-dispatcher
  # Never scale to zero: the dispatchers are what report the backlog metric.
  minReplicaCount: 2
  maxReplicaCount: 10
  triggers:
    - type: prometheus
      metadata:
        serverAddress: http://prometheus-operated.monitoring.svc:9090
        query: max(avg_over_time(cablegram_backlog_sendable{namespace="cablegram"}[1m]))
        threshold: "1000"
    - type: cpu
      metricType: Utilization
      metadata:
        value: "80"
