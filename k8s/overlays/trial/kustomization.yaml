# For trying Cablegram: it includes one PostgreSQL and one RabbitMQ, with no replica or backup.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

namespace: cablegram

resources:
  - ../../base
  - postgres.yaml
  - rabbitmq.yaml
  - network-policy.yaml

patches:
  - path: connections.yaml
    target:
      kind: Deployment
      name: cablegram-.*
  - target:
      kind: HorizontalPodAutoscaler
    patch: |-
      - { op: replace, path: /spec/minReplicas, value: 1 }
      - { op: replace, path: /spec/maxReplicas, value: 2 }

configMapGenerator:
  - name: cablegram
    behavior: merge
    literals:
      # The API's address under `kubectl port-forward`.
      - CABLEGRAM_PUBLIC_URL=http://127.0.0.1:8080
