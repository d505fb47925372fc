import { availableParallelism } from 'node:os';
import { defineConfig } from 'vitest/config';

export default defineConfig({
  resolve: { tsconfigPaths: true },
  test: {
    include: ['{libs,apps,test}/**/*.spec.ts'],
    // These need more than npm and Debian packages, or minutes; each has its own npm script.
    exclude: ['**/node_modules/**', 'test/{interop,package,peers,release,browser}/**'],
    testTimeout: 30_000,
    hookTimeout: 60_000,
    // The default is one worker on two cores, though the slowest suites mostly wait for real servers.
    maxWorkers: Math.max(2, availableParallelism() - 1),
  },
});
