# Adds dispatchers for deliveries that one more could send. The queue's length would mislead:
# retries never pass through it, and no dispatcher helps a receiver that is down.
apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata:
  name: cablegram-dispatcher
spec:
  scaleTargetRef:
    name: cablegram-dispatcher
  # Never zero: dispatchers measure the backlog.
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
