# Points both services at this overlay's servers.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: each
spec:
  template:
    spec:
      containers:
        - name: cablegram
          env:
            - name: PASSWORD
              valueFrom:
                secretKeyRef: { name: cablegram, key: password }
            - name: CABLEGRAM_DATABASE_URL
              value: postgres://cablegram:$(PASSWORD)@postgres:5432/cablegram
              valueFrom: null
            - name: CABLEGRAM_AMQP_URL
              value: amqp://cablegram:$(PASSWORD)@rabbitmq:5672
              valueFrom: null
          resources:
            requests: { cpu: 100m }
