apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  name: cablegram
spec:
  selector:
    matchLabels:
      app.kubernetes.io/part-of: cablegram
  podMetricsEndpoints:
    - port: ops
      interval: 15s
