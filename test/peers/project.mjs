import { NEST_STACKS } from './stacks.mjs';

/** The Vitest project of the stack that `run.mjs` has installed and named. */
export function peersProject() {
  const { STACK, STACK_FOLDER } = process.env;
  if (!STACK) throw new Error('The peers suite needs a stack: npm run test:peers');
  const modules = `${STACK_FOLDER}/node_modules`;
  return STACK in NEST_STACKS ? onOtherNest(modules) : onOtherClients(modules, STACK);
}

function onOtherNest(modules) {
  return {
    resolve: { alias: [{ find: /^@nestjs\/([\w-]+)$/, replacement: `${modules}/@nestjs/$1` }] },
    test: {
      include: ['test/{chain,microservices,propagate}/*.spec.ts'],
      // That Nest takes gRPC from the checkout, as the two must share one copy of it.
      env: { NODE_PATH: `${process.cwd()}/node_modules` },
    },
  };
}

function onOtherClients(modules, stack) {
  // nock puts an agent of its own in the place of ours.
  const agents = stack === 'nock' ? [] : ['test/agents/{requests,outcomes}.spec.ts'];
  return {
    resolve: {
      alias: [
        { find: /^axios$/, replacement: `${modules}/axios/index.js` },
        { find: /^undici$/, replacement: `${modules}/undici/index.js` },
        { find: /^undici\//, replacement: `${modules}/undici/` },
      ],
    },
    test: {
      include: ['test/{calls,transports,peers}/*.spec.ts', ...agents],
      setupFiles: ['test/peers/preload.ts'],
      // Or it would import the checkout's axios.
      server: { deps: { inline: ['@nestjs/axios'] } },
    },
  };
}
