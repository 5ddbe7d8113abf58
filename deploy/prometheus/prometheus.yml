# Scrapes the Compose stack, whose DNS gives one address for each replica.
global:
  scrape_interval: 15s

rule_files: [alerts.yaml]

scrape_configs:
  - job_name: cablegram
    dns_sd_configs:
      - names: [api, dispatcher]
        type: A
        port: 9090
