# The dispatcher. The pod settings that both services share are in pod.yaml.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: cablegram-dispatcher
spec:
  selector:
    matchLabels:
      app.kubernetes.io/name: cablegram-dispatcher
  template:
    metadata:
      labels:
        app.kubernetes.io/name: cablegram-dispatcher
    spec:
      containers:
        - name: cablegram
          command: [cablegram-dispatcher]
          readinessProbe:
            httpGet: { path: /readyz, port: ops }
      topologySpreadConstraints:
        - topologyKey: topology.kubernetes.io/zone
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: cablegram-dispatcher
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: cablegram-dispatcher
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: cablegram-dispatcher
spec:
  scaleTargetRef: { apiVersion: apps/v1, kind: Deployment, name: cablegram-dispatcher }
  minReplicas: 2
  maxReplicas: 10
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: { type: Utilization, averageUtilization: 80 }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: cablegram-dispatcher
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      app.kubernetes.io/name: cablegram-dispatcher
