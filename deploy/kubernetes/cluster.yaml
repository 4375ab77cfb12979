# Needs the Dask operator. Set each `image` to where you pushed yours.
apiVersion: v1
kind: ServiceAccount
metadata:
  # Give this the role that holds iam-policy.json, or put keys in the Secret `photograde`.
  name: photograde
automountServiceAccountToken: false
---
apiVersion: kubernetes.dask.org/v1
kind: DaskCluster
metadata:
  name: photograde
spec:
  scheduler:
    spec:
      automountServiceAccountToken: false
      securityContext: &pod-security
        runAsNonRoot: true
        runAsUser: 10001
        seccompProfile: {type: RuntimeDefault}
      volumes: &scratch
        - name: tmp
          emptyDir: {}
      containers:
        - name: scheduler
          image: photograde:local
          args: [dask, scheduler, --host, 0.0.0.0, --port, "8786", --no-dashboard]
          ports:
            - {name: tcp-comm, containerPort: 8786, protocol: TCP}
            - {name: http-dashboard, containerPort: 8787, protocol: TCP}
          readinessProbe:
            httpGet: {port: http-dashboard, path: /health}
          resources:
            requests: {cpu: 500m, memory: 1Gi}
            limits: {memory: 1Gi}
          securityContext: &container-security
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts: &scratch-mount
            - {name: tmp, mountPath: /tmp}
    service:
      # Never NodePort or LoadBalancer: whoever reaches a Dask port can run any code.
      type: ClusterIP
      selector:
        dask.org/cluster-name: photograde
        dask.org/component: scheduler
      ports:
        - {name: tcp-comm, port: 8786, targetPort: tcp-comm, protocol: TCP}
        - {name: http-dashboard, port: 8787, targetPort: http-dashboard, protocol: TCP}
  worker:
    replicas: 4
    spec:
      serviceAccountName: photograde
      securityContext: *pod-security
      volumes: *scratch
      containers:
        - name: worker
          image: photograde:local
          # The operator sets DASK_WORKER_NAME and DASK_SCHEDULER_ADDRESS.
          args:
            [dask, worker, --name, $(DASK_WORKER_NAME), --nthreads, "2", --memory-limit, 1GiB,
             --no-dashboard]
          envFrom:
            - secretRef: {name: photograde, optional: true}
          # Each thread decodes in a child process, which Dask's limit does not see and this does.
          resources:
            requests: {cpu: "2", memory: 3Gi}
            limits: {memory: 3Gi}
          securityContext: *container-security
          volumeMounts: *scratch-mount
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: photograde-dask
spec:
  podSelector:
    matchLabels: {dask.org/cluster-name: photograde}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: {dask.org/cluster-name: photograde}
        - podSelector:
            matchLabels: {app.kubernetes.io/name: photograde-audit}
        # The operator asks the scheduler which workers to retire.
        - namespaceSelector:
            matchLabels: {kubernetes.io/metadata.name: dask-operator}
