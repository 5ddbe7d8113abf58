# Both services, for use with your own PostgreSQL and RabbitMQ. See docs/deploy.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

namespace: cablegram

resources:
  - namespace.yaml
  - api.yaml
  - ingress.yaml
  - dispatcher.yaml
  - network-policies.yaml

patches:
  - path: pod.yaml
    target:
      kind: Deployment

configMapGenerator:
  - name: cablegram
    literals:
      - CABLEGRAM_LISTEN=0.0.0.0:8080
      - CABLEGRAM_OPS_LISTEN=0.0.0.0:9090
      - CABLEGRAM_PUBLIC_URL=https://webhooks.example.com
      - CABLEGRAM_ATTEMPT_TIMEOUT=10s
      # The ingress keeps sending requests for a moment after a pod starts terminating.
      - CABLEGRAM_SHUTDOWN_DELAY=5s
