# One program and one database. It takes three secrets from deploy/.env: see docs/deploy.md.
name: cablegram

services:
  cablegram:
    extends: { file: compose.yaml, service: api }
    command: [cablegram, serve]
    depends_on: !override [postgres]
    environment:
      CABLEGRAM_AMQP_URL: none

  postgres:
    extends: { file: compose.yaml, service: postgres }

volumes:
  postgres:
