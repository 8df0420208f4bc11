# kubectl apply -n NAMESPACE -f rbac.yaml
# The JobManager's account may make exactly the calls that it makes. The TaskManagers' account has no rights.
apiVersion: v1
kind: ServiceAccount
metadata:
  name: millrace
---
apiVersion: v1
kind: ServiceAccount
metadata:
  name: millrace-taskmanager
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: millrace
rules:
  - apiGroups: [""]
    resources: [pods]
    verbs: [create, delete, list]
  - apiGroups: [apps]
    resources: [deployments]
    verbs: [delete, get]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: millrace
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: Role
  name: millrace
subjects:
  - kind: ServiceAccount
    name: millrace
