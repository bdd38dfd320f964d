# A cluster for the Dask operator. Push the image to a registry of yours and name it below. Then:
#   sh make-certificates.sh
#   kubectl create secret generic gravdist-certificates --from-file=certificates
#   kubectl create configmap gravdist-tls --from-env-file=tls.env
#   kubectl create secret generic gravdist-s3 --from-env-file=YOUR_S3_KEYS
#   kubectl apply -f kubernetes.yaml
#   kubectl port-forward service/gravdist-scheduler 8786 8787
# and run gravdist with --scheduler tls://127.0.0.1:8786, and with inputs and --out on s3://.
apiVersion: kubernetes.dask.org/v1
kind: DaskCluster
metadata:
  name: gravdist
spec:
  scheduler:
    spec:
      securityContext: &user {runAsNonRoot: true, runAsUser: 1000}
      volumes: &volumes
        - {name: certificates, secret: {secretName: gravdist-certificates}}
      containers:
        - name: scheduler
          image: &image gravdist
          args: [dask, scheduler, --protocol, tls, --port, "8786", --dashboard-address, ":8787"]
          envFrom: [{configMapRef: {name: gravdist-tls}}]
          env:
            # The operator has no certificate, so it retires workers through the HTTP API on port 8787.
            # That has no password: the network policy below is what guards it.
            - name: DASK_DISTRIBUTED__SCHEDULER__HTTP__ROUTES
              value: >-
                ["distributed.http.scheduler.api", "distributed.http.scheduler.prometheus",
                "distributed.http.scheduler.info", "distributed.http.scheduler.json",
                "distributed.http.health", "distributed.http.statics"]
          volumeMounts: &mounts [{name: certificates, mountPath: /certificates, readOnly: true}]
          ports:
            - {name: tcp-comm, containerPort: 8786}
            - {name: http-dashboard, containerPort: 8787}
    service:
      type: ClusterIP
      selector: {dask.org/cluster-name: gravdist, dask.org/component: scheduler}
      ports:
        - {name: tcp-comm, port: 8786, targetPort: tcp-comm}
        - {name: http-dashboard, port: 8787, targetPort: http-dashboard}
  worker:
    replicas: 8
    spec:
      securityContext: *user
      volumes: *volumes
      containers:
        - name: worker
          image: *image
          args: [dask, worker, "tls://gravdist-scheduler:8786", --name, $(DASK_WORKER_NAME), --nthreads, "1"]
          envFrom: [{configMapRef: {name: gravdist-tls}}, {secretRef: {name: gravdist-s3}}]
          volumeMounts: *mounts
          resources:
            requests: {cpu: "1", memory: 4Gi}
            limits: {cpu: "1", memory: 4Gi}
---
# Only the cluster's own pods, and the operator that manages them, may connect.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: gravdist
spec:
  podSelector:
    matchLabels: {dask.org/cluster-name: gravdist}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: {dask.org/cluster-name: gravdist}
        - namespaceSelector: {}
          podSelector:
            matchLabels: {app.kubernetes.io/name: dask-kubernetes-operator}
