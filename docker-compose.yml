# Written by `python -m otnode.deploy.example`. For a problem of your own, use `otnode deploy`.
#
#   docker compose up --build                          six nodes, and the monitor at http://127.0.0.1:8080
#   docker compose run --rm operator status 1 --wait   the plan
#   docker compose stop node6                          a leave
#   docker compose start node6                         a return
#   docker compose kill node4                          a crash
#   docker compose --profile join up -d node7          a newcomer
#   docker compose --profile join down --volumes       the end, keys and state included
#   docker compose up --build street                   a street of houses, at http://127.0.0.1:8081
services:
  keys:
    image: otnode-example
    entrypoint: ["python", "-m", "otnode.fleet.deploy.volumes"]
    command: ["make", "/fleet/addresses.toml", "/fleet/nodes"]
    user: "0:0"
    cap_add: ["CHOWN", "DAC_OVERRIDE", "FOWNER"]
    network_mode: none
    volumes:
      - ./deploy/example:/fleet:ro
      - node1:/volumes/node1
      - node2:/volumes/node2
      - node3:/volumes/node3
      - node4:/volumes/node4
      - node5:/volumes/node5
      - node6:/volumes/node6
      - node7:/volumes/node7
      - monitor:/volumes/monitor
      - operator:/volumes/operator
      - peers:/volumes/peers
    read_only: true
    cap_drop: ["ALL"]
    security_opt: ["no-new-privileges:true"]
    build:
      context: "."
      dockerfile: deploy/Dockerfile
  node1:
    image: otnode-example
    pull_policy: never
    hostname: node1
    command: ["node", "--config", "/var/lib/otnode/node.toml", "--peers-file", "/etc/otnode/peers/peers.toml", "--state-dir", "/var/lib/otnode"]
    restart: on-failure
    stop_grace_period: "10s"
    healthcheck:
      test: ["CMD", "bash", "-c", "exec 3<>/dev/tcp/127.0.0.1/8080 && printf 'GET /healthz HTTP/1.0\\r\\n\\r\\n' >&3 && read -r -t 10 <&3"]
      interval: "30s"
      timeout: "20s"
      start_period: "60s"
    logging:
      driver: json-file
      options:
        max-size: "5m"
        max-file: "2"
    environment:
      OTNODE_KEY_FILE: /var/lib/otnode/secret.key
      OTNODE_HEALTH: "127.0.0.1:8080"
    volumes:
      - node1:/var/lib/otnode
      - peers:/etc/otnode/peers:ro
    labels:
      otnode.id: "1"
      otnode.digest: "8fbf9ad2abca95c2"
    depends_on:
      keys:
        condition: service_completed_successfully
    read_only: true
    cap_drop: ["ALL"]
    security_opt: ["no-new-privileges:true"]
  node2:
    image: otnode-example
    pull_policy: never
    hostname: node2
    command: ["node", "--config", "/var/lib/otnode/node.toml", "--peers-file", "/etc/otnode/peers/peers.toml", "--state-dir", "/var/lib/otnode"]
    restart: on-failure
    stop_grace_period: "10s"
    healthcheck:
      test: ["CMD", "bash", "-c", "exec 3<>/dev/tcp/127.0.0.1/8080 && printf 'GET /healthz HTTP/1.0\\r\\n\\r\\n' >&3 && read -r -t 10 <&3"]
      interval: "30s"
      timeout: "20s"
      start_period: "60s"
    logging:
      driver: json-file
      options:
        max-size: "5m"
        max-file: "2"
    environment:
      OTNODE_KEY_FILE: /var/lib/otnode/secret.key
      OTNODE_HEALTH: "127.0.0.1:8080"
    volumes:
      - node2:/var/lib/otnode
      - peers:/etc/otnode/peers:ro
    labels:
      otnode.id: "2"
      otnode.digest: "875b76984fb3336c"
    depends_on:
      keys:
        condition: service_completed_successfully
    read_only: true
    cap_drop: ["ALL"]
    security_opt: ["no-new-privileges:true"]
  node3:
    image: otnode-example
    pull_policy: never
    hostname: node3
    command: ["node", "--config", "/var/lib/otnode/node.toml", "--peers-file", "/etc/otnode/peers/peers.toml", "--state-dir", "/var/lib/otnode"]
    restart: on-failure
    stop_grace_period: "10s"
    healthcheck:
      test: ["CMD", "bash", "-c", "exec 3<>/dev/tcp/127.0.0.1/8080 && printf 'GET /healthz HTTP/1.0\\r\\n\\r\\n' >&3 && read -r -t 10 <&3"]
      interval: "30s"
      timeout: "20s"
      start_period: "60s"
    logging:
      driver: json-file
      options:
        max-size: "5m"
        max-file: "2"
    environment:
      OTNODE_KEY_FILE: /var/lib/otnode/secret.key
      OTNODE_HEALTH: "127.0.0.1:8080"
    volumes:
      - node3:/var/lib/otnode
      - peers:/etc/otnode/peers:ro
    labels:
      otnode.id: "3"
      otnode.digest: "66b554312286c759"
    depends_on:
      keys:
        condition: service_completed_successfully
    read_only: true
    cap_drop: ["ALL"]
    security_opt: ["no-new-privileges:true"]
  node4:
    image: otnode-example
    pull_policy: never
    hostname: node4
    command: ["node", "--config", "/var/lib/otnode/node.toml", "--peers-file", "/etc/otnode/peers/peers.toml", "--state-dir", "/var/lib/otnode"]
    restart: on-failure
    stop_grace_period: "10s"
    healthcheck:
      test: ["CMD", "bash", "-c", "exec 3<>/dev/tcp/127.0.0.1/8080 && printf 'GET /healthz HTTP/1.0\\r\\n\\r\\n' >&3 && read -r -t 10 <&3"]
      interval: "30s"
      timeout: "20s"
      start_period: "60s"
    logging:
      driver: json-file
      options:
        max-size: "5m"
        max-file: "2"
    environment:
      OTNODE_KEY_FILE: /var/lib/otnode/secret.key
      OTNODE_HEALTH: "127.0.0.1:8080"
    volumes:
      - node4:/var/lib/otnode
      - peers:/etc/otnode/peers:ro
    labels:
      otnode.id: "4"
      otnode.digest: dc9f2b7ec7d8e107
    depends_on:
      keys:
        condition: service_completed_successfully
    read_only: true
    cap_drop: ["ALL"]
    security_opt: ["no-new-privileges:true"]
  node5:
    image: otnode-example
    pull_policy: never
    hostname: node5
    command: ["node", "--config", "/var/lib/otnode/node.toml", "--peers-file", "/etc/otnode/peers/peers.toml", "--state-dir", "/var/lib/otnode"]
    restart: on-failure
    stop_grace_period: "10s"
    healthcheck:
      test: ["CMD", "bash", "-c", "exec 3<>/dev/tcp/127.0.0.1/8080 && printf 'GET /healthz HTTP/1.0\\r\\n\\r\\n' >&3 && read -r -t 10 <&3"]
      interval: "30s"
      timeout: "20s"
      start_period: "60s"
    logging:
      driver: json-file
      options:
        max-size: "5m"
        max-file: "2"
    environment:
      OTNODE_KEY_FILE: /var/lib/otnode/secret.key
      OTNODE_HEALTH: "127.0.0.1:8080"
    volumes:
      - node5:/var/lib/otnode
      - peers:/etc/otnode/peers:ro
    labels:
      otnode.id: "5"
      otnode.digest: "9ede7b18364e06bb"
    depends_on:
      keys:
        condition: service_completed_successfully
    read_only: true
    cap_drop: ["ALL"]
    security_opt: ["no-new-privileges:true"]
  node6:
    image: otnode-example
    pull_policy: never
    hostname: node6
    command: ["node", "--config", "/var/lib/otnode/node.toml", "--peers-file", "/etc/otnode/peers/peers.toml", "--state-dir", "/var/lib/otnode"]
    restart: on-failure
    stop_grace_period: "10s"
    healthcheck:
      test: ["CMD", "bash", "-c", "exec 3<>/dev/tcp/127.0.0.1/8080 && printf 'GET /healthz HTTP/1.0\\r\\n\\r\\n' >&3 && read -r -t 10 <&3"]
      interval: "30s"
      timeout: "20s"
      start_period: "60s"
    logging:
      driver: json-file
      options:
        max-size: "5m"
        max-file: "2"
    environment:
      OTNODE_KEY_FILE: /var/lib/otnode/secret.key
      OTNODE_HEALTH: "127.0.0.1:8080"
    volumes:
      - node6:/var/lib/otnode
      - peers:/etc/otnode/peers:ro
    labels:
      otnode.id: "6"
      otnode.digest: "09f555b38d76e944"
    depends_on:
      keys:
        condition: service_completed_successfully
    read_only: true
    cap_drop: ["ALL"]
    security_opt: ["no-new-privileges:true"]
  node7:
    image: otnode-example
    pull_policy: never
    hostname: node7
    command: ["node", "--config", "/var/lib/otnode/node.toml", "--peers-file", "/etc/otnode/peers/peers.toml", "--state-dir", "/var/lib/otnode"]
    restart: on-failure
    stop_grace_period: "10s"
    healthcheck:
      test: ["CMD", "bash", "-c", "exec 3<>/dev/tcp/127.0.0.1/8080 && printf 'GET /healthz HTTP/1.0\\r\\n\\r\\n' >&3 && read -r -t 10 <&3"]
      interval: "30s"
      timeout: "20s"
      start_period: "60s"
    logging:
      driver: json-file
      options:
        max-size: "5m"
        max-file: "2"
    environment:
      OTNODE_KEY_FILE: /var/lib/otnode/secret.key
      OTNODE_HEALTH: "127.0.0.1:8080"
    volumes:
      - node7:/var/lib/otnode
      - peers:/etc/otnode/peers:ro
    labels:
      otnode.id: "7"
      otnode.digest: "88d82ca5dcc385b6"
    depends_on:
      keys:
        condition: service_completed_successfully
    read_only: true
    cap_drop: ["ALL"]
    security_opt: ["no-new-privileges:true"]
    profiles: ["join"]
  monitor:
    image: otnode-example
    pull_policy: never
    hostname: monitor
    command: ["monitor", "--listen", "tcp://0.0.0.0:7000", "--http", "0.0.0.0:8080", "--allow-host", "monitor", "--key-file", "/var/lib/otnode/secret.key", "--peers-file", "/etc/otnode/peers/peers.toml", "--control", "--operator-key-file", "/etc/otnode/operator/secret.key"]
    restart: on-failure
    stop_grace_period: "10s"
    healthcheck:
      test: ["CMD", "bash", "-c", "exec 3<>/dev/tcp/127.0.0.1/8080 && printf 'GET /healthz HTTP/1.0\\r\\n\\r\\n' >&3 && read -r -t 10 <&3"]
      interval: "30s"
      timeout: "20s"
      start_period: "60s"
    logging:
      driver: json-file
      options:
        max-size: "5m"
        max-file: "2"
    environment:
      OTNODE_MONITOR_TOKEN: null
    ports:
      - "127.0.0.1:8080:8080"
    volumes:
      - monitor:/var/lib/otnode:ro
      - operator:/etc/otnode/operator:ro
      - peers:/etc/otnode/peers:ro
    labels:
      otnode.digest: e3b0c44298fc1c14
    depends_on:
      keys:
        condition: service_completed_successfully
    read_only: true
    cap_drop: ["ALL"]
    security_opt: ["no-new-privileges:true"]
  operator:
    image: otnode-example
    pull_policy: never
    profiles: ["tools"]
    environment:
      OTNODE_KEY_FILE: /etc/otnode/operator/secret.key
      OTNODE_PEERS_FILE: /etc/otnode/peers/peers.toml
    volumes:
      - operator:/etc/otnode/operator:ro
      - peers:/etc/otnode/peers:ro
    read_only: true
    cap_drop: ["ALL"]
    security_opt: ["no-new-privileges:true"]
  street:
    image: otnode-example
    pull_policy: never
    profiles: ["street"]
    command: ["demo", "--http", "0.0.0.0:8081"]
    environment:
      OTNODE_MONITOR_TOKEN: null
    ports:
      - "127.0.0.1:8081:8081"
    tmpfs: ["/tmp"]
    stop_signal: SIGINT
    depends_on:
      keys:
        condition: service_completed_successfully
    read_only: true
    cap_drop: ["ALL"]
    security_opt: ["no-new-privileges:true"]
volumes:
  node1: {}
  node2: {}
  node3: {}
  node4: {}
  node5: {}
  node6: {}
  node7: {}
  monitor: {}
  operator: {}
  peers: {}
