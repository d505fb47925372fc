// The ends of the ranges that the package accepts. `stack.spec.ts` holds the lower ones to package.json.
const OLDEST_NODE = '20.19.0';
const NEWEST_NODE = '26.10.0';
const OLDEST_AXIOS = '1.8.0';
const NEWEST_AXIOS = '1.22.0';

/** What each run installs, by its name. undici 8 needs Node 22. */
export const STACKS = {
  oldest: { node: OLDEST_NODE, axios: OLDEST_AXIOS, undici: '7.30.4' },
  newest: { node: NEWEST_NODE, axios: NEWEST_AXIOS, undici: '8.14.1' },
  'new-node': { node: NEWEST_NODE, axios: OLDEST_AXIOS, undici: '7.30.4' },
  // These two have the hooks of `preload.ts`. First, the newest peers that the oldest Node can run.
  nock: { node: OLDEST_NODE, axios: NEWEST_AXIOS, undici: '7.30.5', nock: '14.0.17' },
  // Then the oldest Node that undici 8 takes, and an early axios with HTTP/2. 1.13.0 empties
  // the stream of every error status.
  otel: {
    node: '22.19.0',
    axios: '1.13.1',
    undici: '8.14.1',
    '@opentelemetry/api': '1.9.1',
    '@opentelemetry/instrumentation-http': '0.223.2',
    '@opentelemetry/instrumentation-undici': '0.33.0',
    '@opentelemetry/sdk-trace-node': '2.12.1',
  },
};

const nest = (version, axios) => ({
  ...Object.fromEntries(
    ['common', 'core', 'microservices', 'platform-express', 'platform-fastify', 'testing'].map(
      (name) => [`@nestjs/${name}`, version],
    ),
  ),
  '@nestjs/axios': axios,
  node: OLDEST_NODE,
});

/** These run the suites of the TCP and gRPC clients, which build on Nest's own. */
export const NEST_STACKS = {
  'nest-10': nest('10.4.22', '3.1.3'),
  // The Fastify adapter has no release of that number.
  'nest-11': { ...nest('11.2.12', '4.0.1'), '@nestjs/platform-fastify': '11.2.8' },
};
