# Both services are denied all traffic that these policies do not allow. For the dispatcher they are
# a second layer of SSRF protection, behind its own check of every address.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: cablegram
spec:
  podSelector:
    matchLabels:
      app.kubernetes.io/part-of: cablegram
  policyTypes: [Ingress, Egress]
  ingress:
    # Prometheus scrapes
    - from:
        - namespaceSelector:
            matchLabels: { cablegram/monitoring: "true" }
      ports:
        - port: ops
  egress:
    # DNS
    - to:
        - namespaceSelector:
            matchLabels: { kubernetes.io/metadata.name: kube-system }
      ports:
        - { port: 53, protocol: UDP }
        - { port: 53, protocol: TCP }
    # PostgreSQL and RabbitMQ in this namespace
    - to:
        - podSelector: {}
      ports:
        - port: 5432
        - port: 5671
        - port: 5672
    # OTLP trace export
    - to:
        - namespaceSelector:
            matchLabels: { cablegram/monitoring: "true" }
      ports:
        - port: 4318
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: cablegram-api
spec:
  podSelector:
    matchLabels:
      app.kubernetes.io/name: cablegram-api
  policyTypes: [Ingress]
  ingress:
    - from:
        - namespaceSelector:
            matchLabels: { cablegram/ingress: "true" }
      ports:
        - port: http
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: cablegram-dispatcher
spec:
  podSelector:
    matchLabels:
      app.kubernetes.io/name: cablegram-dispatcher
  policyTypes: [Egress]
  egress:
    - to:
        - ipBlock:
            cidr: 0.0.0.0/0
            except:
              - 0.0.0.0/8
              - 10.0.0.0/8
              - 100.64.0.0/10
              - 127.0.0.0/8
              - 169.254.0.0/16
              - 172.16.0.0/12
              - 192.0.0.0/24
              - 192.168.0.0/16
              - 198.18.0.0/15
              - 224.0.0.0/3
        - ipBlock:
            cidr: 2000::/3
            # Teredo and 6to4, which can wrap a private IPv4 address
            except: ["2001::/32", "2002::/16"]
      ports:
        # Keep this the same as ALLOWED_PORTS.
        - port: 443
        # SMTP_URL, if it is a public server
        - port: 465
        - port: 587
