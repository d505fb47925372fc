# A service either has servers or a ping, so that nothing is ever connected to.
shared: &shared
  ConnectTimeout: 750
  read-timeout: 4s
spring.profiles.active: prod
ribbon:
  <<: *shared
  MaxAutoRetriesNextServer: 4
  retryableStatusCodes: 500, 503
users:
  ribbon:
    listOfServers:
      - ${users.first:127.0.0.1:8081}
      - { host: 127.0.0.1, port: 8082, zone: eu-1, weight: 3, metadata: { version: 1.10 } }
    NFLoadBalancerRuleClassName: com.netflix.loadbalancer.RandomRule
    hedge: { afterMs: 40 }
order-history:
  ribbon:
    ping: { type: PingUrl, path: /health }
    NFLoadBalancerPingInterval: 7
    circuitBreaker: off
---
spring.config.activate.on-profile: prod & !eu
users.ribbon.MaxAutoRetries: 2
---
spring.profiles: dev
users.ribbon.MaxAutoRetries: 9
