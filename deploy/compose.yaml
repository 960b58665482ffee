# The gateway behind nginx. Edit gateway.toml, put certificate.pem and key.pem in tls/, and run
# `docker compose up --detach`. docs/deployment.md has the steps.

services:
  gateway:
    # For the image with printer drivers: build: {context: .., target: drivers}
    build: ..
    image: ipp-gateway
    restart: unless-stopped
    # Enough for the requests under way, and then for the transfers to printers.
    stop_grace_period: 40s
    environment:
      IPP_GATEWAY_CONFIG: /etc/ipp-gateway/gateway.toml
      # No port at all: only nginx, which shares the socket's volume, can pose as the proxy.
      IPP_GATEWAY_LISTEN: unix:/run/ipp-gateway/gateway.sock
    volumes:
      - ./gateway.toml:/etc/ipp-gateway/gateway.toml:ro
      - state:/var/lib/ipp-gateway
      - socket:/run/ipp-gateway
    read_only: true
    tmpfs:
      - /tmp
    cap_drop:
      - ALL
    security_opt:
      - no-new-privileges:true

  nginx:
    image: nginx:stable
    restart: unless-stopped
    depends_on:
      - gateway
    ports:
      - "631:631"
      - "443:443"
    volumes:
      - ./nginx.conf:/etc/nginx/nginx.conf:ro
      - ./upstream-one.conf:/etc/nginx/upstream.conf:ro
      - ./tls:/etc/ipp-gateway/tls:ro
      - socket:/run/ipp-gateway:ro
    security_opt:
      - no-new-privileges:true

volumes:
  state:
  socket:
