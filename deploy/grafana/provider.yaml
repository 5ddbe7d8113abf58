# Makes the Compose stack's Grafana load dashboard.json.
apiVersion: 1
providers:
  - name: Cablegram
    options:
      path: /etc/grafana/dashboards
