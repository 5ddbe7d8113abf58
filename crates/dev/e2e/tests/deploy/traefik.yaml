http:
  routers:
    api: { rule: PathPrefix(`/`), service: api }
  services:
    api:
      loadBalancer:
        healthCheck: { path: /readyz, interval: 500ms, timeout: 10s }
        servers:
          - url: $FIRST
          - url: $SECOND
