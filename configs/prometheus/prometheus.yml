# Scrapes a uzvol server on this host. Run Prometheus with this file, or merge it into your own.
# The alerts and the dashboard expect the job to be called uzvol.

global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: uzvol
    static_configs:
      # The server's metrics_listen.
      - targets: ["127.0.0.1:19134"]
