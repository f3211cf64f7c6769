apiVersion: v1
kind: Service
metadata:
  name: casaba
spec:
  selector:
    app.kubernetes.io/name: casaba
  ports:
    - name: http
      port: 80
      targetPort: http
