apiVersion: apps/v1
kind: Deployment
metadata:
  name: rollcall-agent
spec:
  replicas: 8
  selector:
    matchLabels: {app.kubernetes.io/name: rollcall, app.kubernetes.io/component: agent}
  template:
    metadata:
      labels: {app.kubernetes.io/name: rollcall, app.kubernetes.io/component: agent}
    spec:
      automountServiceAccountToken: false
      # A Service's variables would begin with ROLLCALL_, as the daemon's settings do.
      enableServiceLinks: false
      terminationGracePeriodSeconds: 10
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        fsGroup: 65532
        seccompProfile: {type: RuntimeDefault}
      volumes:
        - name: keys
          secret: {secretName: rollcall-agent, defaultMode: 0440}
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/name: rollcall, app.kubernetes.io/component: agent}
      containers:
        - name: agent
          image: rollcall
          args: [agent, --key=/keys/agent.key, "--scheduler=rollcall-scheduler:7400"]
          env:
            - {name: ROLLCALL_ALLOW_FAULTS, value: "false"}
          ports:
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
            requests: {cpu: 20m, memory: 16Mi}
            limits: {cpu: 500m, memory: 128Mi}
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
