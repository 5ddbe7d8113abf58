# For a cluster that runs CloudNativePG, the RabbitMQ cluster operator, KEDA and the Prometheus
# operator.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

namespace: cablegram

resources:
  - ../../base
  - postgres.yaml
  - rabbitmq.yaml
  - monitoring.yaml
  - scaling.yaml

patches:
  - path: connections.yaml
    target:
      kind: Deployment
  # KEDA creates its own HorizontalPodAutoscaler.
  - patch: |-
      $patch: delete
      apiVersion: autoscaling/v2
      kind: HorizontalPodAutoscaler
      metadata:
        name: cablegram-dispatcher

configMapGenerator:
  - name: cablegram
    behavior: merge
    literals:
      - CABLEGRAM_QUEUE_TYPE=quorum
