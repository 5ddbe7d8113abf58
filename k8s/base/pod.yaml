# Pod settings that both services share, applied as a patch to each Deployment.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: each
spec:
  strategy:
    rollingUpdate:
      maxUnavailable: 0
      maxSurge: 25%
  template:
    metadata:
      labels:
        app.kubernetes.io/part-of: cablegram
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "9090"
    spec:
      # Keep it above ATTEMPT_TIMEOUT plus DATABASE_TIMEOUT: a stopping dispatcher finishes and
      # records its in-flight attempts.
      terminationGracePeriodSeconds: 45
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: cablegram
          image: cablegram:0.1.0
          envFrom:
            - configMapRef:
                name: cablegram
          env:
            - name: CABLEGRAM_DATABASE_URL
              valueFrom:
                secretKeyRef: { name: cablegram, key: database-url }
            - name: CABLEGRAM_AMQP_URL
              valueFrom:
                secretKeyRef: { name: cablegram, key: amqp-url }
            - name: CABLEGRAM_ENCRYPTION_KEY
              valueFrom:
                secretKeyRef: { name: cablegram, key: encryption-key }
          ports:
            - name: ops
              containerPort: 9090
          livenessProbe:
            httpGet: { path: /healthz, port: ops }
            periodSeconds: 10
            timeoutSeconds: 5
          readinessProbe:
            periodSeconds: 5
            timeoutSeconds: 3
          resources:
            requests: { cpu: 500m, memory: 128Mi }
            limits: { memory: 512Mi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
