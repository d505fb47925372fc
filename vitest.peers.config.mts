import { defineConfig } from 'vitest/config';

// `test/peers/run.mjs` installs the stack and names its folder.
const modules = `${process.env.STACK_FOLDER}/node_modules`;
// nock puts an agent of its own in the place of ours.
const agents = process.env.STACK === 'nock' ? [] : ['test/agents/{requests,outcomes}.spec.ts'];

export default defineConfig({
  resolve: {
    tsconfigPaths: true,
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
    reporters: ['dot'],
    testTimeout: 30_000,
    maxWorkers: 2,
  },
});
