# Exposes only the API's port. Metrics stay inside the cluster.
apiVersion: v1
kind: Service
metadata:
  name: cablegram-api
spec:
  selector:
    app.kubernetes.io/name: cablegram-api
  ports:
    - name: http
      port: 80
      targetPort: http
---
apiVersion: networking.k8s.io/v1
kind: Ingress
metadata:
  name: cablegram
  annotations:
    # A batch may be 16 MiB. This limit is higher, so that clients get the API's own error message.
    nginx.ingress.kubernetes.io/proxy-body-size: 17m
    nginx.org/client-max-body-size: 17m
spec:
  tls:
    - hosts: [webhooks.example.com]
      secretName: cablegram-tls
  rules:
    - host: webhooks.example.com
      http:
        paths:
          - path: /
            pathType: Prefix
            backend:
              service:
                name: cablegram-api
                port: { name: http }
