import path from 'node:path';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { freePort, LOOPBACK, startProcess } from '../../../tools/servers/process';
import { startZooKeeper } from '../../../tools/servers/zookeeper';
import { startListeningApp } from '../../support/listening-app';
import { writeFile } from '../../support/properties';
import { classPathOf, JAVA_ENV, javaArguments } from '../jvm/peers';
import { startConsulServer } from '../servers/consul';
import { startNacosServer } from '../servers/nacos';
import { startEurekaServer } from './eureka-server';

const WAIT = { timeout: 90_000, interval: 200 };

const COMMON = `
server:
  address: ${LOOPBACK}
team: shop
spring:
  cloud:
    loadbalancer:
      cache.ttl: 1s
      retry.max-retries-on-next-service-instance: 1
`;

/** Each starts its registry, and gives the rest of the file. */
const REGISTRIES = {
  async Eureka() {
    const server = await startEurekaServer();
    const keys = `
eureka:
  client:
    serviceUrl:
      defaultZone: ${server.urlWithLogin}
    registry-fetch-interval-seconds: 1
  instance:
    prefer-ip-address: true
    ip-address: \${server.address}
    instance-id: \${spring.application.name}:\${random.value}
    lease-renewal-interval-in-seconds: 5
    metadata-map:
      team: \${team}
`;
    return { server, keys };
  },

  async Nacos() {
    const server = await startNacosServer({ password: 's3cret' });
    const keys = `
    nacos:
      server-addr: ${server.address}
      username: nacos
      password: \${NACOS_PASSWORD:s3cret}
      discovery:
        group: SHOP
        cluster-name: HZ
        ip: \${server.address}
        metadata:
          team: \${team}
`;
    return { server, keys };
  },

  async Consul() {
    const token = '11111111-1111-4111-8111-111111111111';
    const server = await startConsulServer({ token });
    const keys = `
    consul:
      host: ${LOOPBACK}
      port: ${server.port}
      discovery:
        acl-token: ${token}
        instance-id: \${spring.application.name}:\${server.port}
        hostname: \${server.address}
        heartbeat.enabled: true
        query-passing: true
        tags: blue
        default-query-tag: blue
        metadata:
          team: \${team}
`;
    return { server, keys };
  },

  async ZooKeeper() {
    const server = await startZooKeeper();
    const keys = `
    zookeeper:
      connect-string: ${server.hosts.join()}
      discovery:
        root: /shop/services
        instance-host: \${server.address}
        metadata:
          team: \${team}
`;
    return { server, keys };
  },
};

/** As in a real service, the class path holds the client of one registry. */
function classPathFor(registry: string) {
  const others = Object.keys(REGISTRIES).filter((name) => name !== registry);
  const isOfAnother = new RegExp(`^spring-cloud-.*(${others.join('|')})`, 'i');
  return classPathOf('fleet-member').filter((jar) => !isOfAnother.test(path.basename(jar)));
}

async function startSpring(registry: string, folder: string, variables: Record<string, string>) {
  const java = [
    ...['java.io.tmpdir', 'user.home'].map((name) => `-D${name}=${folder}`),
    ...javaArguments('fleet-member', 256, classPathFor(registry)),
    // Otherwise it looks up the name of the machine's outward address.
    '--spring.cloud.inetutils.ignored-interfaces=.*',
  ];
  let isUp = false;
  const spring = await startProcess('java', java, {
    env: { ...JAVA_ENV, ...variables },
    cwd: folder,
    isReady: (output) => (isUp ||= /Started \w+ in/.test(output)),
    readyWithinMs: 180_000,
  });
  onTestFinished(() => spring.kill());

  return async (url: string) => {
    const signal = AbortSignal.timeout(20_000);
    const response = await fetch(`http://${LOOPBACK}:${variables.SERVER_PORT}${url}`, { signal });
    if (!response.ok) throw new Error(`Spring failed at ${url}. It printed:\n${spring.output()}`);
    return response.json();
  };
}

describe('a Spring service and a Nest service with one application.yml', () => {
  it.each(Object.entries(REGISTRIES))(
    'call each other through %s',
    async (registry, start) => {
      const { server, keys } = await start();
      onTestFinished(() => server.stop());
      const file = writeFile('application.yml', COMMON + keys);
      const [springPort, nestPort] = [await freePort(), await freePort()];
      const named = (SPRING_APPLICATION_NAME: string, port: number) => ({
        SPRING_APPLICATION_NAME,
        SERVER_PORT: String(port),
      });

      const askSpring = await startSpring(registry, path.dirname(file), named('users', springPort));
      // Spring calls an app by its VIP, which stays "orders".
      const renamed = registry === 'Eureka' ? { EUREKA_INSTANCE_APPNAME: 'shop-orders' } : {};
      const nest = await startListeningApp(
        {
          properties: [file, named('orders', nestPort), renamed],
          springCloud: true,
          register: true,
        },
        nestPort,
      );
      expect(nest.events.filter(({ type }) => type === 'warning')).toEqual([]);

      await vi.waitFor(async () => expect(await askSpring('/call/orders')).toBe(nestPort), WAIT);
      await vi.waitFor(async () => {
        expect((await nest.axios.get('http://users/port')).data).toBe(springPort);
      }, WAIT);

      const users = await nest.client.getLoadBalancer('users');
      expect(users.getAllServers()).toMatchObject([{ metadata: { team: 'shop' } }]);
      expect(await askSpring('/metadata/orders')).toMatchObject([{ team: 'shop' }]);

      await nest.app.close();
      await vi.waitFor(async () => expect(await askSpring('/metadata/orders')).toEqual([]), WAIT);
    },
    600_000,
  );
});
