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
    # Synchronous replication: an event that got a 202 is also on at least one standby.
    synchronous:
      method: any
      number: 1
      # A standby is promoted only if it is known to have every commit. Needs CloudNativePG 1.28+.
      failoverQuorum: true
    parameters:
      # Must exceed DATABASE_POOL_SIZE times the peak number of API and dispatcher pods, which
      # is reached during a rolling update.
      max_connections: "200"
      shared_buffers: 2GB
      max_wal_size: 8GB
  resources:
    requests: { cpu: "2", memory: 8Gi }
    limits: { memory: 8Gi }
  storage:
    size: 200Gi
