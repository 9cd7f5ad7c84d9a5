# Gives a new volume to the user of the pods. By default, Kubernetes does not apply fsGroup to a ReadWriteMany volume.
# It changes only the top folder, and only if root owns it. This is the one pod that runs as root.
apiVersion: batch/v1
kind: Job
metadata: {name: tecluster-volume-owner}
spec:
  backoffLimit: 2
  ttlSecondsAfterFinished: 86400
  template:
    spec:
      restartPolicy: Never
      enableServiceLinks: false
      automountServiceAccountToken: false
      securityContext:
        runAsUser: 0
        seccompProfile: {type: RuntimeDefault}
      volumes:
        - {name: data, persistentVolumeClaim: {claimName: tecluster-data}}
      containers:
        - name: volume-owner
          image: tecluster:0.2.0
          workingDir: /
          command: [find, /data, -maxdepth, "0", -user, "0", -exec, chown, --verbose, "1000:1000", "{}", +]
          resources: {requests: {cpu: 10m, memory: 16Mi}}
          securityContext: {allowPrivilegeEscalation: false, capabilities: {drop: [ALL], add: [CHOWN]}}
          volumeMounts: [{name: data, mountPath: /data}]
