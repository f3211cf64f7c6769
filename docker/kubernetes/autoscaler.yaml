apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: casaba
spec:
  scaleTargetRef:
    apiVersion: apps/v1
    kind: Deployment
    name: casaba
  minReplicas: 2
  maxReplicas: 10
  # Memory is no sign of load: the caches fill their share of it.
  metrics:
    - type: Resource
      resource:
        name: cpu
        target:
          type: Utilization
          averageUtilization: 70
  behavior:
    # A pod that goes takes its working pyramids with it.
    scaleDown:
      stabilizationWindowSeconds: 600
