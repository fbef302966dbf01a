apiVersion: v1
kind: Service
metadata:
  name: rollcall-scheduler
spec:
  # Headless: the scheduler must see each agent's own address, which a proxy may hide.
  clusterIP: None
  selector: {app.kubernetes.io/name: rollcall, app.kubernetes.io/component: scheduler}
  ports:
    - {name: quic, port: 7400, protocol: UDP}
    - {name: http, port: 7480}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: rollcall-scheduler
spec:
  replicas: 1
  # Two schedulers at once would split the agents between them.
  strategy: {type: Recreate}
  selector:
    matchLabels: {app.kubernetes.io/name: rollcall, app.kubernetes.io/component: scheduler}
  template:
    metadata:
      labels: {app.kubernetes.io/name: rollcall, app.kubernetes.io/component: scheduler}
    spec:
      automountServiceAccountToken: false
      # A Service's variables would begin with ROLLCALL_, as the daemon's settings do.
      enableServiceLinks: false
      terminationGracePeriodSeconds: 5
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        fsGroup: 65532
        seccompProfile: {type: RuntimeDefault}
      volumes:
        - name: keys
          secret: {secretName: rollcall-scheduler, defaultMode: 0440}
      containers:
        - name: scheduler
          image: rollcall
          args: [scheduler, --key=/keys/scheduler.key]
          env:
            - {name: ROLLCALL_OPERATOR_KEY, value: /keys/operator.key}
            # A new pod has a new address, and the cluster's DNS gives agents the old one for 30 s.
            - {name: ROLLCALL_WAIT_FOR_AGENTS, value: 45s}
          ports:
            - {name: quic, containerPort: 7400, protocol: UDP}
            - {name: http, containerPort: 7480}
          volumeMounts:
            - {name: keys, mountPath: /keys, readOnly: true}
          readinessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
          resources:
            requests: {cpu: 100m, memory: 32Mi}
            limits: {cpu: "1", memory: 256Mi}
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
