apiVersion: v1
kind: ConfigMap
metadata:
  name: photograde-audit
data:
  audit.toml: |
    source = "s3://photos/in"
    store = "s3://photos/store"

    [[rules]]
    measure = "share_flagged"
    flag = "blurry"
    max = 0.3

    [[rules]]
    measure = "drift"

    [outputs]
    json = "s3://photos/reports/audit.json"
    html = "s3://photos/reports/audit.html"
---
apiVersion: batch/v1
kind: CronJob
metadata:
  name: photograde-audit
spec:
  schedule: "0 2 * * *"
  timeZone: Etc/UTC
  concurrencyPolicy: Forbid
  # A run that is later than this is dropped. The next one covers its photos.
  startingDeadlineSeconds: 21600
  jobTemplate:
    spec:
      # An audit waits for ever on a cluster that has no workers.
      activeDeadlineSeconds: 72000
      backoffLimit: 3
      # Exit 3 is retried. A retry after exit 1 would find no new photos, pass, and hide the alarm.
      podFailurePolicy:
        rules:
          - action: FailJob
            onExitCodes: {containerName: audit, operator: In, values: [1, 2]}
      template:
        metadata:
          labels: {app.kubernetes.io/name: photograde-audit}
        spec:
          restartPolicy: Never
          serviceAccountName: photograde
          securityContext:
            runAsNonRoot: true
            runAsUser: 10001
            seccompProfile: {type: RuntimeDefault}
          containers:
            - name: audit
              image: photograde:local
              args:
                - photograde
                - audit
                - /etc/photograde/audit.toml
                - --scheduler
                - tcp://photograde-scheduler:8786
              envFrom:
                - secretRef: {name: photograde, optional: true}
              resources:
                requests: {cpu: "1", memory: 2Gi}
                limits: {memory: 2Gi}
              securityContext:
                allowPrivilegeEscalation: false
                readOnlyRootFilesystem: true
                capabilities: {drop: [ALL]}
              volumeMounts:
                - {name: config, mountPath: /etc/photograde, readOnly: true}
                - {name: tmp, mountPath: /tmp}
          volumes:
            - name: config
              configMap: {name: photograde-audit}
            - name: tmp
              emptyDir: {}
