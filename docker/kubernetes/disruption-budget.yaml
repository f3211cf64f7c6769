apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: casaba
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: casaba
