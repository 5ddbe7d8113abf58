# The API. The pod settings that both services share are in pod.yaml.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: cablegram-api
spec:
  selector:
    matchLabels:
      app.kubernetes.io/name: cablegram-api
  template:
    metadata:
      labels:
        app.kubernetes.io/name: cablegram-api
    spec:
      containers:
        - name: cablegram
          command: [cablegram-api]
          env:
            - name: CABLEGRAM_OPERATOR_KEY
              valueFrom:
                secretKeyRef: { name: cablegram, key: operator-key }
          ports:
            - name: http
              containerPort: 8080
          # GKE's load balancer copies a probe that is on the serving port.
          readinessProbe:
            httpGet: { path: /readyz, port: http }
      topologySpreadConstraints:
        - topologyKey: topology.kubernetes.io/zone
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: cablegram-api
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: cablegram-api
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: cablegram-api
spec:
  scaleTargetRef: { apiVersion: apps/v1, kind: Deployment, name: cablegram-api }
  minReplicas: 2
  maxReplicas: 6
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: { type: Utilization, averageUtilization: 80 }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: cablegram-api
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      app.kubernetes.io/name: cablegram-api
