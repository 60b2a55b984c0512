# Keystead with its built-in database on a volume. Build the image, name it below, set the public URL, and then:
#
#   kubectl apply --filename config/kubernetes.yaml
apiVersion: v1
kind: Service
metadata:
  name: keystead
spec:
  selector: { app: keystead }
  ports:
    - { name: http, port: 80, targetPort: http }
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: keystead
spec:
  serviceName: keystead
  # A second replica would have a database of its own. For several, set DATABASE_URL and KEYSTEAD_SECRET_KEY.
  replicas: 1
  selector:
    matchLabels: { app: keystead }
  template:
    metadata:
      labels: { app: keystead }
    spec:
      # Requests get 8 s to finish, and then PostgreSQL writes a checkpoint.
      terminationGracePeriodSeconds: 60
      automountServiceAccountToken: false
      # The pod's first process then reaps orphans, as `docker run --init` does.
      shareProcessNamespace: true
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: keystead
          image: registry.example.com/keystead:0.1.0
          env:
            - { name: KEYSTEAD_PUBLIC_URL, value: "https://licenses.example.com" }
            # The addresses of your ingress controller.
            - { name: KEYSTEAD_TRUSTED_PROXIES, value: "" }
          ports:
            - { name: http, containerPort: 8080 }
          # Crash recovery and migrations may take minutes.
          startupProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 2
            failureThreshold: 300
          # Not /readyz: a restart does not bring back a database that is away.
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            timeoutSeconds: 5
          readinessProbe:
            httpGet: { path: /readyz, port: http }
            timeoutSeconds: 5
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: data, mountPath: /var/lib/keystead }
            # Uploads wait here.
            - { name: tmp, mountPath: /tmp }
      volumes:
        - { name: tmp, emptyDir: {} }
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: { storage: 10Gi }
