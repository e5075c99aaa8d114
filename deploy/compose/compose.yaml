# Nexus and the registry on one host. docs/deployment.md has the steps.
name: protected-registry

services:
  nexus:
    image: docker.io/sonatype/nexus3:3.95.2
    restart: unless-stopped
    stop_grace_period: 2m
    ports:
      - 127.0.0.1:8081:8081 # for its administrator alone
    volumes:
      - nexus-data:/nexus-data

  # It does not wait for Nexus: it starts, and stays up, without it.
  registry:
    build: ../..
    image: protected-registry:local
    restart: unless-stopped
    stop_grace_period: 30s # longer than shutdown_timeout
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    tmpfs: [/tmp]
    ports:
      - 127.0.0.1:8080:8080 # for a front proxy that has the certificate
      - 127.0.0.1:9464:9464
    volumes:
      - registry-data:/data
    environment:
      PROTECTED_REGISTRY_PUBLIC_URL: ${PUBLIC_URL:-http://127.0.0.1:8080/}
      PROTECTED_REGISTRY_ADMIN_TOKEN: ${ADMIN_TOKEN:?set it in .env}
      PROTECTED_REGISTRY_TRUSTED_PROXIES: ${TRUSTED_PROXIES:-[]}
      PROTECTED_REGISTRY_UPSTREAM_URL: http://nexus:8081/repository/npm-hosted/
      PROTECTED_REGISTRY_UPSTREAM_USERNAME: protected-registry
      PROTECTED_REGISTRY_UPSTREAM_PASSWORD: ${NEXUS_PASSWORD:?set it in .env}

volumes:
  nexus-data:
  registry-data:
