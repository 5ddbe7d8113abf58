apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  name: cablegram
  labels:
    # kube-prometheus-stack reads only what has its own release's name here.
    release: kube-prometheus-stack
spec:
  selector:
    matchLabels:
      app.kubernetes.io/part-of: cablegram
  podMetricsEndpoints:
    - port: ops
      interval: 15s
