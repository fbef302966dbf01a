# Make the keys and name your image; then `kubectl apply -k deploy/kubernetes`.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [scheduler.yaml, agent.yaml]

images:
  - name: rollcall
    newName: registry.example.com/rollcall
    newTag: 0.1.0

# From `rollcall keygen deploy/kubernetes/keys`. The Secrets' names get a hash of their contents,
# so new keys restart every pod.
secretGenerator:
  - name: rollcall-scheduler
    files: [keys/scheduler.key, keys/operator.key]
  - name: rollcall-agent
    files: [keys/agent.key]
