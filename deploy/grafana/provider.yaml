apiVersion: 1
providers:
  - name: Sievecast
    type: file
    options:
      path: /etc/grafana/dashboards
