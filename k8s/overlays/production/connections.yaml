# Points both services at the PostgreSQL and RabbitMQ clusters, with the credentials that their
# Kubernetes operators generate.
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
            - name: DATABASE_PASSWORD
              valueFrom:
                secretKeyRef: { name: postgres-app, key: password }
            - name: AMQP_USER
              valueFrom:
                secretKeyRef: { name: rabbitmq-default-user, key: username }
            - name: AMQP_PASSWORD
              valueFrom:
                secretKeyRef: { name: rabbitmq-default-user, key: password }
            - name: CABLEGRAM_DATABASE_URL
              value: postgres://cablegram:$(DATABASE_PASSWORD)@postgres-rw:5432/cablegram?sslmode=verify-full&sslrootcert=/etc/postgres/ca.crt
              valueFrom: null
            - name: CABLEGRAM_AMQP_URL
              value: amqp://$(AMQP_USER):$(AMQP_PASSWORD)@rabbitmq:5672
              valueFrom: null
          volumeMounts:
            - { name: postgres-ca, mountPath: /etc/postgres, readOnly: true }
      volumes:
        - name: postgres-ca
          secret:
            secretName: postgres-ca
            # The same Secret holds the CA's private key, which must stay out of these pods.
            items:
              - { key: ca.crt, path: ca.crt }
