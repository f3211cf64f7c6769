# Name your image here and edit config.yml, then: kubectl apply -k docker/kubernetes
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - deployment.yaml
  - service.yaml
  - autoscaler.yaml
  - disruption-budget.yaml
images:
  - name: casaba
    newName: casaba
    newTag: latest
# The ConfigMap's name follows its contents, so a change rolls the pods.
configMapGenerator:
  - name: casaba
    files: [config.yml]
