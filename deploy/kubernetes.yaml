# First: kubectl create secret generic oddsmith --from-literal=worker=... --from-literal=admin=...
#
# The kubelet's gRPC probes do not speak TLS, so the daemon runs with tokens alone. Keep the Service
# inside a cluster whose network you trust or encrypt.
apiVersion: v1
kind: Service
metadata:
  name: oddsmith
spec:
  selector: { app: oddsmith }
  ports:
    - { name: grpc, port: 7411 }
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: oddsmith
spec:
  serviceName: oddsmith
  replicas: 1
  selector:
    matchLabels: { app: oddsmith }
  template:
    metadata:
      labels: { app: oddsmith }
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: daemon
          image: oddsmith:0.1.0
          args: [serve, --listen, "0.0.0.0:7411", --insecure, --allow-host, oddsmith]
          env:
            - name: ODDSMITH_WORKER_TOKEN
              valueFrom: { secretKeyRef: { name: oddsmith, key: worker } }
            - name: ODDSMITH_ADMIN_TOKEN
              valueFrom: { secretKeyRef: { name: oddsmith, key: admin } }
          ports:
            - { name: grpc, containerPort: 7411 }
          startupProbe: { grpc: { port: 7411 }, failureThreshold: 60 }
          readinessProbe: { grpc: { port: 7411 }, timeoutSeconds: 5 }
          livenessProbe: { grpc: { port: 7411 }, timeoutSeconds: 5 }
          resources:
            requests: { cpu: "1", memory: 1Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: data, mountPath: /data }
            - { name: scratch, mountPath: /tmp }
      volumes:
        - { name: scratch, emptyDir: {} }
  volumeClaimTemplates:
    - metadata: { name: data }
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: { storage: 10Gi }
---
# Put your own simulator's image here, and scale it freely.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: oddsmith-worker
spec:
  replicas: 4
  selector:
    matchLabels: { app: oddsmith-worker }
  template:
    metadata:
      labels: { app: oddsmith-worker }
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      # A worker holds nothing that its end would lose.
      terminationGracePeriodSeconds: 1
      containers:
        - name: worker
          image: oddsmith:0.1.0
          args: [worker, --example, gambler, --connect, "http://oddsmith:7411"]
          env:
            - name: ODDSMITH_TOKEN
              valueFrom: { secretKeyRef: { name: oddsmith, key: worker } }
          securityContext:
            runAsNonRoot: true
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
