# Two gateways on one PostgreSQL database, behind nginx. Prepare gateway.toml and tls/ as for
# compose.yaml, and put DATABASE_PASSWORD=... in .env. docs/postgresql.md has the steps.

x-gateway: &gateway
  extends:
    file: compose.yaml
    service: gateway
  depends_on:
    postgres:
      condition: service_healthy

x-database: &database
  IPP_GATEWAY_DATABASE: &url postgresql://gateway@postgres/printing
  # Not in the URL, where some characters would need escaping.
  PGPASSWORD: &password ${DATABASE_PASSWORD:?put it in .env}

services:
  gateway1:
    <<: *gateway
    hostname: gateway1
    environment:
      <<: *database
      IPP_GATEWAY_LISTEN: unix:/run/ipp-gateway/gateway1.sock
    volumes:
      - state1:/var/lib/ipp-gateway

  gateway2:
    <<: *gateway
    hostname: gateway2
    environment:
      <<: *database
      IPP_GATEWAY_LISTEN: unix:/run/ipp-gateway/gateway2.sock
    volumes:
      - state2:/var/lib/ipp-gateway

  # Runs only when it is named, and copies the volume `state` of compose.yaml into the database.
  migrate:
    <<: *gateway
    profiles:
      - migrate
    restart: "no"
    command: [migrate, --to, *url]
    environment:
      PGPASSWORD: *password

  postgres:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_DB: printing
      POSTGRES_USER: gateway
      POSTGRES_PASSWORD: *password
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      # By TCP, since the server that makes the database at the first start has only a socket.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=gateway, --dbname=printing]
      interval: 5s
      start_period: 60s
    security_opt:
      - no-new-privileges:true

  nginx:
    image: nginx:stable
    restart: unless-stopped
    depends_on:
      - gateway1
      - gateway2
    ports:
      - "631:631"
      - "443:443"
    volumes:
      - ./nginx.conf:/etc/nginx/nginx.conf:ro
      - ./upstream-two.conf:/etc/nginx/upstream.conf:ro
      - ./tls:/etc/ipp-gateway/tls:ro
      - socket:/run/ipp-gateway:ro
    security_opt:
      - no-new-privileges:true

volumes:
  database:
  socket:
  state:
  state1:
  state2:
