# Add your own backups: where they go depends on your object store.
apiVersion: postgresql.cnpg.io/v1
kind: Cluster
metadata:
  name: postgres
spec:
  instances: 3
  bootstrap:
    initdb:
      database: cablegram
      owner: cablegram
  postgresql:
    # A commit waits for one standby, so a failover loses no event that got a 202.
    synchronous:
      method: any
      number: 1
    parameters:
      # Above DATABASE_POOL_SIZE times the most replicas of both services, during an upgrade.
      max_connections: "200"
      shared_buffers: 2GB
      max_wal_size: 8GB
  resources:
    requests: { cpu: "2", memory: 8Gi }
    limits: { memory: 8Gi }
  storage:
    size: 200Gi
