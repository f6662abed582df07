# One leads, and the other stands by.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: sievecast-coordinator
spec:
  replicas: 2
  selector:
    matchLabels: &labels
      app.kubernetes.io/name: sievecast
      app.kubernetes.io/component: coordinator
  template:
    metadata:
      labels: *labels
    spec:
      # Or a Service's variables, such as SIEVECAST_KAFKA_PORT, would be taken for settings.
      enableServiceLinks: false
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        seccompProfile: { type: RuntimeDefault }
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector: { matchLabels: *labels }
      containers:
        - name: coordinator
          image: sievecast
          args: [coordinator]
          env:
            - { name: SIEVECAST_CONFIG, value: /etc/sievecast/sievecast.toml }
          envFrom:
            - secretRef: { name: sievecast-kafka, optional: true }
          ports:
            - { name: http, containerPort: 9470 }
          startupProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 2
            failureThreshold: 60
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            timeoutSeconds: 5
          readinessProbe:
            httpGet: { path: /readyz, port: http }
            timeoutSeconds: 5
          resources:
            requests: { cpu: 250m, memory: 640Mi }
            limits: { memory: 1Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: settings, mountPath: /etc/sievecast }
            - { name: tls, mountPath: /etc/sievecast-tls }
            - { name: tmp, mountPath: /tmp }
      volumes:
        - { name: settings, configMap: { name: sievecast } }
        - { name: tls, secret: { secretName: sievecast-tls, optional: true } }
        - { name: tmp, emptyDir: {} }
---
apiVersion: v1
kind: Service
metadata:
  name: sievecast-coordinator
spec:
  # A stalled pipeline is not ready, and that is when its page is wanted.
  publishNotReadyAddresses: true
  sessionAffinity: ClientIP
  selector:
    app.kubernetes.io/name: sievecast
    app.kubernetes.io/component: coordinator
  ports:
    - { name: http, port: 9470, targetPort: http }
