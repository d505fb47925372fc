import { defineConfig } from 'vitest/config';

// `test/peers/run.mjs` installs an older Nest and names its folder.
const modules = `${process.env.STACK_FOLDER}/node_modules`;

export default defineConfig({
  resolve: {
    tsconfigPaths: true,
    alias: [{ find: /^@nestjs\/([\w-]+)$/, replacement: `${modules}/@nestjs/$1` }],
  },
  test: {
    include: ['test/microservices/*.spec.ts'],
    // That Nest takes gRPC from the checkout, as the two must share one copy of it.
    env: { NODE_PATH: `${process.cwd()}/node_modules` },
    reporters: ['dot'],
    testTimeout: 30_000,
    maxWorkers: 2,
  },
});
