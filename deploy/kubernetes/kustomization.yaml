apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

resources:
  - coordinator.yaml
  - worker.yaml
  - agent.yaml

# Set newName to where you pushed the image.
images:
  - name: sievecast
    newTag: latest

# Its name carries a hash, so a change of settings restarts the pods.
configMapGenerator:
  - name: sievecast
    files: [sievecast.toml]
