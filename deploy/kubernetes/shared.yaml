# Daemons that share one model, as many as the load needs. Their state is in Kafka,
# so their disks are scratch. Set the image, the brokers and maxReplicas, then:
#   kubectl create secret generic valued --from-literal=token="$(openssl rand -hex 24)"
#   kubectl apply -f shared.yaml
apiVersion: v1
kind: ConfigMap
metadata:
  name: valued
data:
  config.yaml: |
    listen: 0.0.0.0:8080
    data_dir: /data/store
    auth: {token: "${VALUED_TOKEN}"}
    log: {format: json}
    kafka:
      brokers: [kafka:9092]
      mode: shared
      group: valued
    models:
      - name: default
        topic: transitions
---
apiVersion: v1
kind: Service
metadata:
  name: valued
spec:
  selector: {app.kubernetes.io/name: valued}
  ports:
    - {name: http, port: 8080, targetPort: http}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: valued
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: valued}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: valued
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: valued}
  minReplicas: 2
  maxReplicas: 12   # beyond the topic's partitions, a member only answers queries
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: {type: Utilization, averageUtilization: 50}
  behavior:   # each change is a rebalance, so make few
    scaleUp:
      stabilizationWindowSeconds: 60
      policies: [{type: Percent, value: 100, periodSeconds: 120}]
    scaleDown:
      stabilizationWindowSeconds: 600
      policies: [{type: Pods, value: 1, periodSeconds: 300}]
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: valued
spec:
  strategy:
    rollingUpdate: {maxSurge: 1, maxUnavailable: 0}
  selector:
    matchLabels: {app.kubernetes.io/name: valued}
  template:
    metadata:
      labels: {app.kubernetes.io/name: valued}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false   # they would be VALUED_* variables
      terminationGracePeriodSeconds: 60
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        fsGroup: 65532
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/name: valued}
      containers:
        - name: valued
          image: valued:local   # built from deploy/Dockerfile
          args: [serve, --config, /etc/valued/config.yaml]
          env:
            - name: VALUED_TOKEN
              valueFrom:
                secretKeyRef: {name: valued, key: token}
            - name: POD_IP
              valueFrom:
                fieldRef: {fieldPath: status.podIP}
            - name: VALUED_ADVERTISE   # members ask each other for episodes; with IPv6, add brackets
              value: http://$(POD_IP):8080
          ports:
            - {name: http, containerPort: 8080}
          startupProbe:   # the port opens once the store is loaded
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            failureThreshold: 150
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
          resources:   # the autoscaler goes by the requested CPU
            requests: {cpu: "2", memory: 2Gi}
            limits: {memory: 4Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: config, mountPath: /etc/valued, readOnly: true}
            - {name: data, mountPath: /data}
      volumes:
        - name: config
          configMap: {name: valued}
        - name: data
          emptyDir: {sizeLimit: 10Gi}
