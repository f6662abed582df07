# For the Compose file. On Kubernetes, see kubernetes.yml.
global:
  scrape_interval: 5s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: sievecast
    # By DNS, so that every replica of a scaled service is found.
    dns_sd_configs:
      - names: [coordinator, standby, worker, agent]
        type: A
        port: 9470
        refresh_interval: 10s
