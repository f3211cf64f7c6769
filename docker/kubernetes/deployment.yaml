apiVersion: apps/v1
kind: Deployment
metadata:
  name: casaba
  labels:
    app.kubernetes.io/name: casaba
spec:
  # The autoscaler sets the number of replicas.
  selector:
    matchLabels:
      app.kubernetes.io/name: casaba
  strategy:
    rollingUpdate:
      maxUnavailable: 0
      maxSurge: 1
  template:
    metadata:
      labels:
        app.kubernetes.io/name: casaba
    spec:
      # The pause below, server.shutdown_timeout, and time to write out caches and logs.
      terminationGracePeriodSeconds: 45
      automountServiceAccountToken: false
      # The Service would otherwise add variables such as CASABA_PORT, which look like settings.
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 1000
        runAsGroup: 1000
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: casaba
          image: casaba
          args: [serve, --config, /etc/casaba/config.yml]
          envFrom:
            - secretRef:
                name: casaba
                optional: true
          ports:
            - name: http
              containerPort: 8182
          resources:
            requests:
              cpu: "2"
              memory: 2Gi
            limits:
              memory: 2Gi
          startupProbe:
            httpGet: { path: /health, port: http }
            periodSeconds: 2
            failureThreshold: 30
          readinessProbe:
            httpGet: { path: /health, port: http }
            periodSeconds: 5
            timeoutSeconds: 3
          livenessProbe:
            httpGet: { path: /health, port: http }
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          lifecycle:
            # Requests keep arriving until every proxy has heard that the pod is going.
            preStop:
              exec:
                command: [sleep, "10"]
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - { name: config, mountPath: /etc/casaba, readOnly: true }
            - { name: images, mountPath: /images, readOnly: true }
            - { name: cache, mountPath: /cache }
            - { name: tmp, mountPath: /tmp }
      volumes:
        - name: config
          configMap: { name: casaba }
        - name: images
          persistentVolumeClaim: { claimName: casaba-images, readOnly: true }
        - name: cache
          emptyDir: { sizeLimit: 20Gi }
        - name: tmp
          emptyDir: {}
